"""Fitting a spec's model to runs."""

from collections.abc import Mapping, Sequence

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.estimators import estimator_of
from campaigns.engine.setup import Setup
from estimation import DirectEstimator, Estimate, Fit, FitProblem
from estimation.likelihood.prior import with_priors
from estimation.update import update
from simulators.errors import ComputationError, InputError
from simulators.kinds.function import FunctionModel
from simulators.language.variables import ArrheniusTerm
from simulators.model import Runs
from simulators.progress import stage


class TooFewDataError(InputError):
    """There are fewer measurements than parameters."""


def fit_problem(setup: Setup, runs: Sequence[Run]) -> FitProblem:
    if any(run.sides is not None or run.sigmas is not None for run in runs):
        raise InputError("Censored values and columns of standard deviations cannot be fitted.")
    conditions, measured = setup.layout.stack(runs)
    return FitProblem(
        model=setup.model,
        declared=setup.parameters,
        responses=setup.layout.responses,
        noise=setup.noise,
        runs=conditions,
        measured=measured,
        run_labels=tuple(run.label or str(count) for count, run in enumerate(runs, 1)),
        reference_temperatures={
            t: _reference_temperature(setup, t, conditions) for t in setup.graph.arrhenius_terms
        },
    )


@stage("Fitting", unit="evaluations")
def fit_runs(
    setup: Setup,
    runs: Sequence[Run],
    rng: np.random.Generator,
    previous: Mapping[str, float] | None = None,
) -> Fit:
    """A simulation gives the `previous` estimates, if only an empty mapping, to be quicker."""
    problem = with_priors(fit_problem(setup, runs), setup.priors)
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
        raise


def derived_estimates(setup: Setup, fit: Fit) -> dict[str, Estimate]:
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
            estimates[name + suffix] = fit.quantity(value, gradient)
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
