"""Fitting a spec's model to runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.estimators import estimator_of
from campaigns.engine.readings import Readings, about_readings
from campaigns.engine.setup import Setup
from campaigns.numbers import number
from estimation import DirectEstimator, Estimate, Fit, FitProblem
from estimation.inference import cautions
from estimation.likelihood.prior import with_priors
from estimation.update import update
from simulators.errors import ComputationError, InputError
from simulators.findings import Finding
from simulators.kinds.function import FunctionModel
from simulators.language.variables import ArrheniusTerm
from simulators.model import Array, Order, Runs
from simulators.ordered import at_order
from simulators.progress import stage

_TRIALS = 8  # sets of parameter values


class TooFewDataError(InputError):
    """There are fewer measurements than parameters."""


def fit_problem(setup: Setup, runs: Sequence[Run]) -> FitProblem:
    readings = Readings.of(setup, runs)
    conditions, (measured, sides, sigmas) = readings.conditions, readings.cells
    censored, objective = np.nan_to_num(sides).any(), setup.spec.fit.objective
    if censored and objective != "weighted":
        raise InputError(
            f'{setup.source.name}: fit.objective = "{objective}" cannot use a censored value, or '
            'one below its detection_limit. Set it to "weighted".'
        )
    return FitProblem(
        model=at_order(setup.model, readings.upcoming),
        declared=setup.parameters,
        responses=setup.layout.responses,
        noise=readings.noise,
        runs=conditions,
        measured=measured,
        run_labels=tuple(run.label or str(count) for count, run in enumerate(runs, 1)),
        reference_temperatures={
            t: _reference_temperature(setup, t, conditions) for t in setup.graph.arrhenius_terms
        },
        sides=np.nan_to_num(sides) if censored else None,
        sigmas=None if np.isnan(sigmas).all() else sigmas,
        sharing=setup.sharing,
    )


@stage("Fitting", unit="evaluations")
def fit_runs(
    setup: Setup,
    runs: Sequence[Run],
    rng: np.random.Generator,
    previous: Mapping[str, float] | None = None,
    like: Fit | None = None,
) -> Fit:
    """A simulation gives the `previous` estimates, if only an empty mapping, to be quicker.

    To be compared with the fit `like`, it takes the same responses as shares.
    """
    problem = with_priors(fit_problem(setup, runs), setup.priors)
    if like and problem.sharing.shares_are == "sought":
        found = {like.problem.responses[index] for index in like.problem.sharing.shares}
        shares = tuple(i for i, name in enumerate(problem.responses) if name in found)
        problem = replace(
            problem, sharing=replace(problem.sharing, shares=shares, shares_are="recognized")
        )
    count, needed = int(problem.present.sum()), len(problem.parameters)
    if count < needed:
        raise TooFewDataError(
            f"{count} measurement(s) cannot determine {needed} parameters. Add runs, or set "
            "fixed = true for some parameters."
        )
    estimator = estimator_of(setup)
    try:
        if previous is not None and isinstance(estimator, DirectEstimator):
            return update(estimator, problem, rng, previous) or estimator.fit(
                problem, rng, previous
            )
        return estimator.fit(problem, rng, previous)
    except ComputationError as error:
        if isinstance(setup.model, FunctionModel) and setup.model.last_failure:
            raise ComputationError(f"{error} It raised {setup.model.last_failure}") from None
        if undefined := undefined_cells(setup, runs):
            raise ComputationError(undefined) from None
        raise


def undefined_cells(setup: Setup, runs: Sequence[Run]) -> str | None:
    """Says where the model has no value whatever the parameters, although it has one elsewhere."""
    readings, low, high = (
        Readings.of(setup, runs),
        *np.array([(p.low, p.high) for p in setup.parameters]).T,
    )
    factors = np.exp(
        np.random.default_rng(0).normal(size=(_TRIALS, len(low))) * np.arange(_TRIALS)[:, None] / 2
    )
    present, defined = ~np.isnan(readings.cells[0]), np.zeros(readings.vanished.shape, dtype=bool)
    for values in np.clip(setup.guess * factors, low, high):
        with np.errstate(all="ignore"):
            jet = setup.model.predict(values, readings.conditions, Order.SENSITIVITIES).jet
        defined |= np.isfinite(jet[:, : present.shape[1]]).all(axis=(2, 3))
        if defined[present].all():
            return None
    if not defined[present].any():
        return None
    layout, cells = setup.layout, np.argwhere(present & ~defined)
    rows = [(run, row) for run in runs for row in range(len(run.measured))]
    (run, row), name = rows[cells[0, 0]], layout.responses[cells[0, 1]]
    known = layout.rows([run])[row]
    names = [layout.axis.name] if layout.axis else [each.name for each in layout.factors][:4]
    where = ", ".join(f"{each} = {number(known[each])}" for each in names)
    more = f" The same holds for {len(cells) - 1} more value(s)." if len(cells) > 1 else ""
    return (
        f"{run.place(row).capitalize()} ({where}): the model gives no finite {name} there at any "
        f"parameter values tried, as for a logarithm of 0 or a division by it.{more} Empty that "
        f"cell, or write responses.{name} so that it has a value there."
    )


def about_fit(setup: Setup, runs: Sequence[Run], fit: Fit | None) -> list[Finding]:
    """What to know before a design rests on the fit."""
    return [*about_readings(setup, runs), *(cautions.about_estimates(fit) if fit else [])]


def quantity_gradients(setup: Setup, fit: Fit) -> dict[str, tuple[float, Array]]:
    """The value and the gradient of each parameter and each quantity of `[derived]`."""
    pairs = zip(fit.values.tolist(), np.eye(len(fit.values)), strict=True)
    return dict(zip(fit.problem.names, pairs, strict=True)) | _derived(setup, fit)


def derived_estimates(setup: Setup, fit: Fit) -> dict[str, Estimate]:
    return {name: fit.quantity(*each) for name, each in _derived(setup, fit).items()}


def _derived(setup: Setup, fit: Fit) -> dict[str, tuple[float, Array]]:
    """The quantities of `[derived]`; one for each run, if they use a per-run parameter."""
    if not setup.derived.names:
        return {}
    problem, estimates = fit.problem, {}
    per_run = np.array([each.per_run for each in problem.declared])
    for run, index in enumerate(problem.index_by_run[: None if per_run.any() else 1]):
        values, gradients = setup.derived(fit.values[index])
        for name, value, own in zip(setup.derived.names, values.tolist(), gradients, strict=True):
            gradient = np.zeros(len(fit.values))
            gradient[index] = own
            suffix = f"[{problem.run_labels[run]}]" if own[per_run].any() else ""
            estimates[name + suffix] = (value, gradient)
    return estimates


def _reference_temperature(setup: Setup, term: ArrheniusTerm, runs: Runs) -> float | None:
    """The spec's, or else the middle of the region, or else that of the data."""
    if setup.spec.fit.reference_temperature:
        return setup.spec.fit.reference_temperature
    factor = next((f for f in setup.layout.factors if f.name == term.temperature), None)
    if factor and factor.low is not None and factor.high is not None:
        span = np.array([factor.low, factor.high])
    elif factor and runs.count:
        span = runs.settings[:, setup.layout.slices[factor.name]]
    elif term.temperature and term.temperature in setup.system.constants:
        span = np.array([setup.system.constants[term.temperature]])
    else:
        return None
    kelvin = term.to_kelvin[0] * float(span.min() + span.max()) / 2 + term.to_kelvin[1]
    return kelvin if kelvin > 0 else None
