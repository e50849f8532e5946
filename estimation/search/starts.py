"""Starting points around the guess, so that one poor guess does not decide a fit."""

from collections.abc import Callable

import numpy as np

from estimation.search.coordinates import Coordinates
from estimation.search.descent import Descent
from simulators.model import Array
from simulators.quiet import quiet_optuna

_GLOBAL_DECADES = 3.0
_FAILED = 1e300


def start_at(descent: Descent, shares: Array, decades: float) -> Array:
    """The start that `shares`, each from 0 to 1, pick out of a box around the guess.

    A rate constant moves at the reference temperature, so a new E does not throw it off.
    """
    problem = descent.problem
    guess, low, high = problem.guess, problem.low, problem.high
    offsets = 2 * shares - 1
    # Exponents and other signed parameters are seldom wrong by as much as a rate constant.
    spans = np.where(low >= 0, decades, min(decades / 2, 1.5))
    for pair in descent.pairs:
        spans[pair.prefactor], spans[pair.energy] = decades, min(decades / 4, 0.5)
    sign = np.where(low >= 0, 1.0, np.where(high <= 0, -1.0, np.sign(offsets)))
    from_zero = sign * 10 ** (2 * decades * np.where(sign == np.sign(offsets), 1, -1) * offsets**2)
    values = np.where(guess == 0, from_zero, guess * 10 ** (spans * offsets))

    boxed = np.isfinite(high - low) & ((values < low) | (values > high) | (guess == 0))
    values = np.where(boxed, low + shares * (high - low), np.clip(values, low, high))
    for pair in descent.pairs:
        values[pair.prefactor] *= np.exp(pair.slope * (values - guess)[pair.energy])
    clipped: Array = np.clip(values, low, high)
    return clipped


def screened_starts(
    descent: Descent, rng: np.random.Generator, tried: int, kept: int, widest: float
) -> list[Array]:
    """The `kept` best of `tried` random points, up to `widest` decades from the guess."""
    count = len(descent.problem.guess)
    starts = [
        start_at(descent, rng.random(count), decades)
        for decades in np.geomspace(0.5, widest, tried)
    ]
    misfits = _misfits(descent, starts)
    return [starts[i] for i in np.argsort(misfits)[:kept] if np.isfinite(misfits[i])]


def with_the_guess(descent: Descent, estimates: list[Array]) -> list[Array]:
    """The closest to the data first, since only the first start is sure of a full budget.

    Estimates that explain little, and less than the guess, are left out: they can be slow to solve.
    """
    starts = [*estimates, descent.problem.guess]
    if not estimates:
        return starts
    misfits = _misfits(descent, starts)
    return [
        starts[i] for i in misfits.argsort(kind="stable") if misfits[i] <= max(misfits[-1], 0.5)
    ]


def _misfits(descent: Descent, starts: list[Array]) -> Array:
    """The length of the residuals as a share of that of the data; inf where the model fails."""
    problem = descent.problem
    weighting = descent.objective.first_weights(problem)
    descent.evaluations += len(starts)
    errors = [np.where(problem.present, problem.predict(s) - problem.observed, 0) for s in starts]
    lengths = np.array([np.linalg.norm(weighting.vector(each)) for each in errors])
    size = float(np.linalg.norm(weighting.vector(problem.observed))) or 1.0
    return np.where(np.isnan(lengths), np.inf, lengths / size)


def search_with_optuna(
    descent: Descent, rng: np.random.Generator, count: int, descend: Callable[[Array], float]
) -> None:
    """Call `descend` from `count` starts; it returns the deviance that it reached."""
    problem = descent.problem
    positive = problem.low > 0
    bounded = np.isfinite(problem.high - problem.low)
    scale = Coordinates((), positive & bounded)
    low, high = scale.box(problem)
    with quiet_optuna() as optuna:
        # Half the starts are random: the aim is to list the optima, not only to find the best.
        sampler = optuna.samplers.TPESampler(
            n_startup_trials=count // 2, seed=int(rng.integers(2**31))
        )
        study = optuna.create_study(sampler=sampler)
        for _ in range(count):
            trial = study.ask()
            shares = np.array([trial.suggest_float(name, 0, 1) for name in problem.names])
            inside = scale.backward(low + shares * (high - low))
            start = np.where(bounded, inside, start_at(descent, shares, _GLOBAL_DECADES))
            study.tell(trial, min(descend(start), _FAILED))
