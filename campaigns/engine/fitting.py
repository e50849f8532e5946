"""Fitting a spec's model to runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.estimators import estimator_of
from campaigns.engine.failures import explained
from campaigns.engine.readings import Readings, about_readings
from campaigns.engine.setup import Setup
from estimation import DirectEstimator, Estimate, Fit, FitProblem
from estimation.inference import cautions
from estimation.likelihood.prior import with_priors
from estimation.update import update
from simulators.errors import ComputationError, InputError
from simulators.findings import Finding
from simulators.model import Array
from simulators.ordered import at_order
from simulators.progress import stage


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
            term: reference_temperature(setup, term.temperature, term.to_kelvin, runs)
            for term in setup.graph.arrhenius_terms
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
        raise ComputationError(explained(error, setup, runs)) from None


@stage("Checking the fit")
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


def reference_temperature(
    setup: Setup, name: str | None, to_kelvin: tuple[float, float], runs: Sequence[Run]
) -> float | None:
    """In kelvin: the spec's, or else the middle of the region, or else that of the data."""
    if setup.spec.fit.reference_temperature:
        return setup.spec.fit.reference_temperature
    factor = next((f for f in setup.layout.factors if f.name == name), None)
    if factor and factor.low is not None and factor.high is not None:
        span = np.array([factor.low, factor.high])
    elif factor and runs:
        span = setup.layout.reached(runs, factor.name)
    elif name and name in setup.system.constants:
        span = np.array([setup.system.constants[name]])
    else:
        return None
    kelvin = to_kelvin[0] * float(span.min() + span.max()) / 2 + to_kelvin[1]
    return kelvin if kelvin > 0 else None
