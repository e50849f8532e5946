"""The direct estimator: solve the model, compare with the data, from several starts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from estimation.fit import Fit
from estimation.likelihood.objectives import Objective, Weighted
from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem
from estimation.refinement import generalized
from estimation.search.coordinates import Form, arrhenius_pairs
from estimation.search.descent import Descent, Optimum
from estimation.search.solvers import Solver, TrustRegion
from estimation.search.starts import screened_starts, search_with_optuna, with_the_guess
from simulators.errors import ComputationError
from simulators.model import Array

Search = Literal["local", "multistart", "global"]

_TIE = 1e-3  # in deviance: among equivalent optima the earliest start wins
_WORTH_FINISHING = 10.0
_REFINED_RIVALS = 2


class Estimator(Protocol):
    """A way to fit a model. Pass your own as `estimator`."""

    def fit(
        self, problem: FitProblem, rng: np.random.Generator, previous: Mapping[str, float] | None
    ) -> Fit:
        """Returns the best fit that is found.

        Args:
            problem: The model and the data.
            rng: The only source of randomness.
            previous: The estimates from fewer runs by name, if there are any.
        """


@dataclass(frozen=True)
class DirectEstimator:
    """Solves the model and compares it with the data, from several starts.

    Attributes:
        objective: What is minimized.
        solver: The local search.
        form: How Arrhenius terms are reparameterized.
        search: "local", "multistart" or "global".
        global_starts: How many starts a global search tries.
        max_evaluations: The budget of each start.
        first_estimates: Gives starts by a cheaper method.
    """

    objective: Objective = field(default_factory=Weighted)
    solver: Solver = field(default_factory=TrustRegion)
    form: Form = "auto"
    search: Search = "multistart"
    global_starts: int = 30
    max_evaluations: int | None = None
    first_estimates: Callable[[FitProblem], list[Array]] | None = None

    def fit(
        self, problem: FitProblem, rng: np.random.Generator, previous: Mapping[str, float] | None
    ) -> Fit:
        """Returns the best fit that is found.

        Args:
            problem: The model and the data.
            rng: The only source of randomness.
            previous: The estimates from fewer runs by name, if there are any.
        """
        costly = problem.model.costly
        with np.errstate(all="ignore"):
            descent = Descent(
                problem, self.objective, self.solver, self.form, arrhenius_pairs(problem)
            )
            found = Optima(descent, self.max_evaluations or (600 if costly else 4000))
            if previous:
                found.descend(np.array([previous.get(p.name, p.guess) for p in problem.parameters]))
            estimates = []
            if self.first_estimates and self.search != "local" and not found.sound():
                estimates = self.first_estimates(problem)
            # An early fit can end where a warm start never leaves, so the guess is tried too.
            for start in with_the_guess(descent, estimates):
                found.descend(start)
            if self.search == "global":
                search_with_optuna(descent, rng, self.global_starts, found.descend)
            elif self.search == "multistart":
                if not previous or not found.sound():
                    tried, kept = (16, 2) if costly else (96, 6)
                    for start in screened_starts(descent, rng, tried, kept, widest=3):
                        found.descend(start)
                if found.stuck():
                    tried, kept = (48, 4) if costly else (384, 12)
                    for start in screened_starts(descent, rng, tried, kept, widest=16):
                        found.descend(start)
            return found.refined().fit()


class Optima:
    """The distinct ends of the descents so far, the best first."""

    def __init__(self, descent: Descent, budget: int, found: Sequence[Optimum] = ()) -> None:
        self._descent, self._budget = descent, budget
        self._found = list(found)

    @property
    def best(self) -> Optimum:
        return self._found[0]

    def descend(self, start: Array, weighting: Weighting | None = None) -> float:
        descent, found = self._descent, self._found
        known = [each for each in found if each.converged]
        # Once an optimum is in hand, a rival start gets a short trial before the full budget.
        optimum = descent.run(start, self._budget // (20 if known else 1), weighting, known)
        if optimum and known and not optimum.stationarity.settled:
            close = optimum.deviance < found[0].deviance + _WORTH_FINISHING
            if close and not any(optimum is each for each in known):
                optimum = descent.run(optimum.point.values, self._budget, optimum.weighting, known)
        if optimum is None:
            return np.inf
        if not any(optimum is each for each in found):
            wins = not found or _beats(optimum, found[0], descent.problem)
            found.insert(0 if wins else len(found), optimum)
        return optimum.deviance

    def refined(self) -> "Optima":
        """The best few ends, followed on under each run's whole covariance."""
        if not (self._found and self.best.converged):
            return self
        descent = generalized(self._descent, self.best.point, self.best.weighting)
        if descent is None:
            return self
        found = Optima(descent, self._budget)
        others = sorted(
            (each for each in self._found[1:] if each.converged), key=lambda o: o.deviance
        )
        for each in (self.best, *others[:_REFINED_RIVALS]):
            found.descend(
                each.point.values,
                descent.objective.reweigh(descent.problem, each.point, each.weighting),
            )
        return found

    def sound(self) -> bool:
        return not self.stuck() and not self._found[0].stationarity.at_bound.any()

    def stuck(self) -> bool:
        """Whether the best end so far is no optimum, or lies on a plateau."""
        if not self._found or not self._found[0].converged:
            return True
        problem, best = self._descent.problem, self._found[0]
        sizes = problem.typical_sizes(best.point.values)
        effects = np.linalg.norm(best.weighting.matrix(best.point.sensitivities) * sizes, axis=0)
        length = np.sqrt(best.weighting.sum_of_squares(best.point))
        explains_little = length > 0.5 * np.linalg.norm(best.weighting.vector(problem.observed))
        flat = (effects < 1e-4 * length).any() and not best.stationarity.at_bound.any()
        return bool(explains_little or flat)

    def fit(self) -> Fit:
        if not self._found:
            raise ComputationError(
                "The model has no finite value at the guesses, nor at any start tried near them. "
                "Look for a division by zero, a logarithm of zero or a failed solve at these "
                "runs, and give better guesses."
            )
        best, *others = self._found
        others = sorted((each for each in others if each.converged), key=lambda o: o.deviance)
        return Fit.at_optimum(self._descent, best, others)


def _beats(challenger: Optimum, holder: Optimum, problem: FitProblem) -> bool:
    gain = holder.deviance - challenger.deviance
    # The nearer the fit is to exact, the more of the deviance is numerical noise.
    error = problem.model.accuracy * np.linalg.norm(holder.weighting.vector(problem.observed))
    length = max(np.sqrt(holder.weighting.sum_of_squares(holder.point)), error, 1e-300)
    tie = _TIE + float(2 * problem.present.sum() * error / length)
    if challenger.converged == holder.converged:
        return gain > tie
    return gain > (-tie if challenger.converged else 1.0)
