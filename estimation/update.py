"""A short cut for the many similar fits of a simulated campaign."""

from collections.abc import Mapping

import numpy as np

from estimation.direct import DirectEstimator, Optima
from estimation.fit import Fit
from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from estimation.search.coordinates import arrhenius_pairs
from estimation.search.descent import Descent, Optimum
from estimation.search.solvers import TrustRegion
from estimation.search.starts import screened_starts
from estimation.search.stationarity import judge
from simulators.model import Array

_OFFSET = 1e-5  # the share of the residuals that is left removable
_BUDGET = 600
_STEPS, _HALVINGS, _REWEIGHINGS = 30, 3, 8


def update(
    estimator: DirectEstimator,
    problem: FitProblem,
    rng: np.random.Generator,
    previous: Mapping[str, float],
) -> Fit | None:
    """Plain Gauss-Newton from the `previous` estimates and from the guess, or from several starts.

    None unless they all end at one regular optimum inside the bounds: anything harder is left to
    the estimator itself.
    """
    usual = isinstance(estimator.solver, TrustRegion) and estimator.search == "multistart"
    if not usual or estimator.objective.name == "determinant" or estimator.max_evaluations:
        return None
    with np.errstate(all="ignore"):
        pairs = arrhenius_pairs(problem)
        descent = Descent(problem, estimator.objective, estimator.solver, estimator.form, pairs)
        best = _optimum(
            descent, np.array([previous.get(p.name, p.guess) for p in problem.parameters])
        )
        if best is None or (problem.model.costly and not previous):
            return None
        starts = [problem.guess] if previous else screened_starts(descent, rng, 96, 6, widest=3)
        if not all(_descend(descent, start, best.weighting, best) for start in starts):
            return None
        fit = Optima(descent, _BUDGET, [best]).refined().fit()
        length = np.linalg.norm(best.weighting.vector(problem.observed))
        explains = best.weighting.sum_of_squares(best.point) < (length / 2) ** 2
    return fit if explains and fit.converged and not fit.spread.covariance.singular else None


def _optimum(descent: Descent, start: Array) -> Optimum | None:
    problem, objective = descent.problem, descent.objective
    weighting = objective.first_weights(problem)
    for _ in range(_REWEIGHINGS):
        if (found := _descend(descent, start, weighting, None)) is None:
            return None
        point, used = found
        start, weighting = point.values, objective.reweigh(problem, point, used)
        ratios = (weighting.cells / used.cells)[used.cells > 0]
        if np.ptp(ratios) < 1e-3 * ratios.max():
            stationarity = judge(problem, point, weighting)
            deviance = objective.deviance(problem, point, weighting)
            best = Optimum(point, weighting, deviance, stationarity, ())
            regular = best.converged and not (stationarity.at_bound.any() or stationarity.runaway)
            return best if regular else None
    return None


def _descend(
    descent: Descent, start: Array, weighting: Weighting, goal: Optimum | None
) -> tuple[Point, Weighting] | None:
    """To a stationary point, with weights that follow the predictions; or else to the `goal`."""
    problem, coordinates = descent.problem, descent.coordinates(start)
    follows = descent.objective.name == "weighted" and any(n.fraction for n in weighting.noise)
    position, point = coordinates.forward(start), descent.evaluate(start)
    tolerance = max(_OFFSET, 3 * problem.model.accuracy**0.5) ** 2
    for _ in range(_STEPS):
        if point is None:
            return None
        if goal and goal.is_near(point):
            return point, weighting
        if follows and not goal:
            weighting = Weighting.of(problem, weighting.noise, point.predicted)
        residuals = weighting.residuals(point)
        rows = weighting.slopes(point) @ coordinates.jacobian(point.values)
        slope, squares = residuals @ rows, residuals @ residuals
        try:
            step = np.linalg.solve(rows.T @ rows, slope)
        except np.linalg.LinAlgError:
            return None
        if 0 <= step @ slope <= tolerance * squares:
            return None if goal else (point, weighting)
        for _ in range(_HALVINGS + 1):
            values = coordinates.backward(position + step)
            inside = ((problem.low < values) & (values < problem.high)).all()
            point = descent.evaluate(values) if inside else None
            if point and weighting.sum_of_squares(point) < squares:
                break
            point, step = None, step / 2
        position = position + step
    return None
