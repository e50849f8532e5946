"""From the solution of the integral equations to a `Fit` of the model."""

from dataclasses import replace

import numpy as np

from estimation.coordinates import arrhenius_pairs
from estimation.descent import Descent, Optimum
from estimation.fit import Fit
from estimation.integral.check import Check
from estimation.integral.search import Searcher, Solution, Surrogate
from estimation.problem import FitProblem, Point
from simulators.errors import ComputationError
from simulators.model import Array

_WORTH_CORRECTING = 0.5  # a bias of this many standard errors takes a 95% interval to 92%
_WORTH_A_WARNING = 1.0
_WORTH_A_NOTICE = 3.0  # even after the correction
_CORRECTION_BUDGET = 60
_RIVALS = 3


def conclude(searcher: Searcher, solution: Solution, *, correct: bool) -> Fit:
    """With `correct`, a bias that matters is removed; without, it is only reported."""
    problem, settings, search = searcher.problem, searcher.settings, solution.search
    count = len(problem.parameters)
    at_bound = search.optimum.stationarity.at_bound[:count]
    check = Check(problem, settings.objective, solution, _solve(problem, solution.values), at_bound)
    stationarity = replace(search.optimum.stationarity, at_bound=at_bound)
    details, warnings = dict(solution.details), list(solution.warnings)
    evaluations, steps = search.evaluations, search.optimum.trace

    bias = check.bias() if search.converged else 0.0
    if correct and bias > _WORTH_CORRECTING:
        corrected, point = _without_bias(searcher, check)
        evaluations += corrected.evaluations
        stationarity = corrected.optimum.stationarity
        check = replace(check, point=point, at_bound=stationarity.at_bound)
        details["correction"] = (
            f"a bias of {bias:.2g} standard errors was removed by solving the model"
        )
        if bias > _WORTH_A_NOTICE:
            warnings.append(
                "The curves cannot follow the model between the samples, which biased the integral "
                f"estimates by {bias:.2g} standard errors. That has been corrected, but "
                'fit.method = "direct" may give narrower intervals.'
            )
    elif bias > _WORTH_A_WARNING:
        warnings.append(
            f"The approximant biases the estimates by up to {bias:.2g} standard errors, so the "
            "intervals are not to be trusted. Leave out fit.integral.approximant and form, or set "
            'fit.method = "direct".'
        )

    point, weighting = check.point, check.weighting
    spread = settings.objective.spread(problem, point, weighting)
    # Noise in the curves can tell apart parameters that the model cannot.
    solved = correct or spread.covariance.singular
    spread = replace(
        spread,
        covariance=check.solved_sandwich() if solved else check.sandwich(),
        warnings=(*spread.warnings, *warnings),
    )
    deviance = settings.objective.deviance(problem, point, weighting)
    trace = tuple((values[:count], squares) for values, squares in steps)
    best = Optimum(point, weighting, deviance, stationarity, trace)
    pairs = search.descent.pairs if search.problem.names[:count] == problem.names else None
    descent = Descent(
        problem,
        settings.objective,
        settings.solver,
        settings.form,
        arrhenius_pairs(problem) if pairs is None else pairs,
    )
    rivals = _rivals(best, search, problem)
    return Fit(descent, best, spread, rivals, evaluations, details, check.closest(weighting))


def _solve(problem: FitProblem, values: Array) -> Point:
    if (point := problem.at(values)) is None:
        shown = ", ".join(f"{n} = {v:.4g}" for n, v in zip(problem.names, values, strict=True))
        raise ComputationError(
            f"The model cannot be solved at the integral estimates ({shown}). Set bounds on the "
            'parameters, or set fit.method = "direct".'
        )
    return point


def _without_bias(searcher: Searcher, check: Check) -> tuple[Fit, Point]:
    """Solves Q (y - x(θ)) = 0, which has no bias however poor the curves are."""
    problem, combinations = check.problem, check.combinations
    solved: dict[bytes, Point | None] = {check.point.values.tobytes(): check.point}

    def at(values: Array) -> Point | None:
        if (key := values.tobytes()) not in solved:
            solved[key] = problem.at(values)
        return solved[key]

    def jet(values: Array) -> Array:
        if (point := at(values)) is None:
            return np.full((len(combinations), 1 + len(values)), np.nan)
        table = np.concatenate([point.predicted[:, :, None], point.sensitivities], axis=2)
        return combinations @ table.reshape(-1, 1 + len(values))

    target = combinations @ problem.observed.ravel()
    none = np.zeros(len(problem.parameters), dtype=bool)
    surrogate = Surrogate(searcher.parameters, target, jet, none, problem.model.accuracy)
    fit = searcher.locally(surrogate, check.point.values, _CORRECTION_BUDGET)
    return fit, at(fit.values) or check.point


def _rivals(best: Optimum, search: Fit, problem: FitProblem) -> tuple[Optimum, ...]:
    """Other minima of the integral equations, each as far behind as it is there."""
    count = len(problem.parameters)
    points = [(each, problem.at(each.point.values[:count])) for each in search.rivals[:_RIVALS]]
    return tuple(
        replace(best, point=point, deviance=best.deviance + each.deviance - search.optimum.deviance)
        for each, point in points
        if point is not None
    )
