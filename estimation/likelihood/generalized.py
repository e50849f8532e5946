"""Least squares with a run's whole covariance, whose unknown parts are estimated by REML."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import minimize

from estimation.likelihood.components import Components
from estimation.likelihood.objectives import Weighted
from estimation.likelihood.small_samples import WeightUncertainty
from estimation.likelihood.weighting import Weighting, loadings_at
from estimation.problem import FitProblem, Point
from simulators.model import Array
from simulators.noise import Noise
from simulators.scatter.neighbours import Chain

_FLAT = 2e-3  # a slope of the deviance at which the components are left as they are
_STEP = 0.02  # in the components, for their curvature


@dataclass(frozen=True)
class Generalized(Weighted):
    """It starts from a fit that took the errors as independent, and found the noise `first`."""

    first: tuple[Noise, ...]

    def reweigh(self, problem: FitProblem, point: Point, last: Weighting) -> Weighting:
        linear = _Linearized(problem, point, last, self.first)
        components = linear.components
        vector = (
            components.packed(last.noise, last.sharing) if last.estimated else components.start()
        )
        if len(vector):
            found = minimize(
                linear.deviance,
                vector,
                method="L-BFGS-B",
                bounds=components.bounds,
                options={"gtol": _FLAT, "ftol": 1e-13, "eps": 1e-6, "maxiter": 100},
            )
            vector = found.x
        return replace(linear.weighting(vector), estimated=True)

    def deviance(self, problem: FitProblem, point: Point, weighting: Weighting) -> float:
        constant = weighting.worth.sum() * np.log(2 * np.pi)
        return float(constant + _log_det(weighting) + weighting.sum_of_squares(point))

    def _doubt(
        self, problem: FitProblem, point: Point, weighting: Weighting, root: Array, dof: Array
    ) -> WeightUncertainty | None:
        """The same corrections as for independent errors, by differences in the components."""
        linear = _Linearized(problem, point, weighting, self.first, root)
        vector = linear.components.packed(weighting.noise, weighting.sharing)
        if not (len(vector) and root.size):
            return None
        values, vectors = np.linalg.eigh(_curvature(linear.deviance, vector) / 2)
        covariance = (vectors / np.maximum(values, 0.02)) @ vectors.T
        steps = _STEP * np.eye(len(vector))
        ends = [[linear.solved(linear.weighting(vector + s)) for s in (h, -h)] for h in steps]
        shares = np.array([up[0] - down[0] for up, down in ends]) / (2 * _STEP)
        moves = np.array([up[1] - down[1] for up, down in ends]) / (2 * _STEP)
        dof = np.where([each.known for each in weighting.noise], np.inf, np.maximum(dof, 1.0))
        return WeightUncertainty(root, shares, covariance, 2 * moves.T @ covariance @ moves, dof)


class _Linearized:
    """The model as a linear one about a point, under any values of the components."""

    def __init__(
        self,
        problem: FitProblem,
        point: Point,
        last: Weighting,
        first: tuple[Noise, ...],
        root: Array | None = None,
    ) -> None:
        root = last.inverse_information(problem, point).root if root is None else root
        self.components = Components.around(problem, first)
        self._problem, self._point = (
            problem,
            replace(point, sensitivities=point.sensitivities @ root),
        )
        self._others = tuple(
            stated if stated.known else replace(found, kind=stated.kind, rounding=stated.rounding)
            for stated, found in zip(problem.noise, first, strict=True)
        )
        self._loadings = loadings_at(problem, point.values)
        counted = Weighting.of(problem, self._others, point.predicted).cells > 0
        self._chain = Chain.of(problem.runs, counted)

    def weighting(self, vector: Array) -> Weighting:
        noise, sharing = self.components.unpacked(vector, self._others)
        predicted = self._point.predicted
        return Weighting.of(self._problem, noise, predicted, sharing, self._loadings, self._chain)

    def solved(self, weighting: Weighting) -> tuple[Array, Array, float]:
        """The information, the step of least squares, and the sum of squares that it leaves."""
        if not self._point.sensitivities.size:
            return np.empty((0, 0)), np.empty(0), weighting.sum_of_squares(self._point)
        residuals, rows = weighting.linearize(self._point)
        information = rows.T @ rows + 1e-14 * np.eye(rows.shape[1])
        step = np.asarray(np.linalg.solve(information, residuals @ rows), dtype=float)
        left = residuals - rows @ step
        return information, step, float(left @ left)

    def deviance(self, vector: Array) -> float:
        """Restricted: of the residuals, and not of the data."""
        weighting = self.weighting(vector)
        try:
            information, _, squares = self.solved(weighting)
        except np.linalg.LinAlgError:
            return 1e300
        total = _log_det(weighting) + np.linalg.slogdet(information)[1] + squares
        return float(np.nan_to_num(total + self.components.penalty(vector), nan=1e300))


def _log_det(weighting: Weighting) -> float:
    own = -2 * float(np.log(weighting.cells[weighting.cells > 0]).sum())
    return own + (weighting.decorrelation.log_det if weighting.decorrelation else 0.0)


def _curvature(function: Callable[[Array], float], at: Array) -> Array:
    units = _STEP * np.eye(len(at))

    @cache
    def bend(*along: int) -> float:
        step = units[list(along)].sum(axis=0)
        return function(at + step) + function(at - step) - 2 * middle

    middle, indices = function(at), range(len(at))
    table = [
        [bend(i) if i == j else (bend(*sorted([i, j])) - bend(i) - bend(j)) / 2 for j in indices]
        for i in indices
    ]
    return np.asarray(np.array(table) / _STEP**2)
