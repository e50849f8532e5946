"""From the solution of the integral equations to a `Fit` of the model."""

from dataclasses import replace

import numpy as np

from estimation.direct import Optima
from estimation.fit import Fit
from estimation.integral.check import Check
from estimation.integral.search import Searcher, Solution
from estimation.problem import FitProblem, Point
from estimation.refinement import generalized
from estimation.search.coordinates import arrhenius_pairs
from estimation.search.descent import Descent, Optimum
from simulators.errors import ComputationError
from simulators.findings import Finding
from simulators.information import Covariance
from simulators.model import Array

_TOO_BIASED = 0.5  # standard errors, which take the coverage of a 95% interval to 92%
_WASTEFUL = 5.0  # times the standard error of a direct fit
_RIVALS = 3
_NEARBY = 3.0  # standard errors, within which one descent finishes a fit
_NEARBY_BUDGET = 30


def conclude(searcher: Searcher, solution: Solution, *, rescue: bool) -> Fit:
    """With `rescue`, the direct method finishes a biased fit; without, the bias is reported."""
    problem, settings, search = searcher.problem, searcher.settings, solution.search
    count = len(problem.parameters)
    at_bound = search.optimum.stationarity.at_bound[:count]
    point = _solve(problem, solution.values)
    check = Check(problem, settings.objective, solution.influence(point.residuals), point, at_bound)
    bias = check.bias() if search.converged else 0.0
    whole = search.problem.names[:count] == problem.names
    pairs = search.descent.pairs if whole else arrhenius_pairs(problem)
    descent = Descent(problem, settings.objective, settings.solver, settings.form, pairs)
    if rescue and bias > _TOO_BIASED:
        return _finished_directly(searcher, descent, solution, bias)

    weighting = check.weighting
    if general := generalized(descent, check.closest(weighting), weighting):
        descent, weighting = general, general.objective.reweigh(general.problem, point, weighting)
    spread = descent.objective.spread(descent.problem, point, weighting)
    # Curves can seem to tell apart parameters that the model cannot.
    covariance = check.sandwich(weighting)
    if spread.covariance.singular:
        covariance = check.solved_sandwich()
    findings = [*spread.findings, *solution.findings]
    if bias > _TOO_BIASED:
        findings.append(
            Finding(
                "integral-bias",
                f"The approximant biases the estimates by up to {bias:.3g} standard errors, so the "
                "intervals cover the truth too seldom. Leave out the keys of fit.integral, or set "
                'fit.method = "direct".',
            )
        )
    if (ratio := _widening(covariance, spread.covariance)) > _WASTEFUL:
        findings.append(
            Finding(
                "integral-inefficient",
                "The integral method makes poor use of these data: its intervals are up to "
                f'{ratio:.3g} times as wide as those of fit.method = "direct".',
            )
        )
    best = Optimum(
        point,
        weighting,
        descent.objective.deviance(descent.problem, point, weighting),
        replace(search.optimum.stationarity, at_bound=at_bound),
        tuple((values[:count], squares) for values, squares in search.optimum.trace),
    )
    return Fit(
        descent,
        best,
        replace(spread, covariance=covariance, findings=tuple(findings)),
        rivals=_rivals(best, search, problem),
        evaluations=search.evaluations,
        details=solution.details,
        closest=check.closest(weighting),
    )


def _solve(problem: FitProblem, values: Array) -> Point:
    if (point := problem.at(values)) is None:
        shown = ", ".join(f"{n} = {v:.4g}" for n, v in zip(problem.names, values, strict=True))
        raise ComputationError(
            f"The model cannot be solved at the integral estimates ({shown}). Set bounds on the "
            'parameters, or set fit.method = "direct".'
        )
    return point


def _finished_directly(
    searcher: Searcher, descent: Descent, solution: Solution, bias: float
) -> Fit:
    problem, found = searcher.problem, Optima(descent, _NEARBY_BUDGET)
    if bias < _NEARBY:
        found.descend(solution.values)
    if found.stuck():
        start = dict(zip(problem.names, solution.values.tolist(), strict=True))
        fit = searcher.settings.fit(problem, searcher.rng, start)
    else:
        fit = found.refined().fit()
    finding = Finding(
        "finished-directly",
        "The curves do not follow the model well enough: they biased the integral estimates by "
        f"{bias:.3g} standard errors. So the direct method finished the fit, and the estimates "
        'and intervals are its own. Sample more densely, or set fit.method = "direct".',
    )
    return replace(
        fit,
        spread=replace(fit.spread, findings=(*fit.spread.findings, finding)),
        details=solution.details | {"covariance": "direct", "finished_by": "direct"},
    )


def _widening(covariance: Covariance, direct: Covariance) -> float:
    each = np.eye(len(direct.norms))
    own, least = covariance.std_errors(each), direct.std_errors(each)
    return float((own / least)[np.isfinite(own + least)].max(initial=0.0))


def _rivals(best: Optimum, search: Fit, problem: FitProblem) -> tuple[Optimum, ...]:
    """Other minima of the integral equations, each as far behind as it is there."""
    count = len(problem.parameters)
    points = [(each, problem.at(each.point.values[:count])) for each in search.rivals[:_RIVALS]]
    return tuple(
        replace(best, point=point, deviance=best.deviance + each.deviance - search.optimum.deviance)
        for each, point in points
        if point is not None
    )
