"""An integral fit, held against one solve of the model.

The integral estimates set certain combinations Q of the errors y - x(θ) to zero, up to what the
curves miss. So at the estimates, the size of Q (y - x) is the bias, in standard errors.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from estimation.integral.search import Solution
from estimation.objectives import Objective, Weighting
from estimation.problem import FitProblem, Point
from simulators.information import Covariance
from simulators.model import Array, Mask
from simulators.noise import deviations, weights

_NOISE_PASSES = 3


@dataclass(frozen=True)
class Check:
    """The solved model at some values, seen through the combinations that the estimates use."""

    problem: FitProblem
    objective: Objective
    solution: Solution
    point: Point
    at_bound: Mask

    @cached_property
    def weighting(self) -> Weighting:
        weighting = self.objective.first_weights(self.problem)
        if all(each.known for each in self.problem.noise):
            return self.objective.reweigh(self.problem, self.point, weighting)
        for _ in range(_NOISE_PASSES):
            weighting = self.objective.reweigh(self.problem, self.closest(weighting), weighting)
        return weighting

    def closest(self, weighting: Weighting) -> Point:
        """With the residuals that least squares would leave, to first order.

        Those of an integral fit are larger, by the error of its estimates.
        """
        point, free = self.point, ~self.at_bound
        rows = weighting.matrix(point.sensitivities)[:, free]
        root = Covariance.from_rows(rows, self.problem.model.accuracy).root
        step = root @ (rows @ root).T @ weighting.vector(point.residuals)
        return replace(point, residuals=point.residuals - point.sensitivities[:, :, free] @ step)

    @cached_property
    def meat(self) -> Array:
        """Q Σ^½"""
        levels = deviations(self.weighting.noise, self.point.predicted) * self.problem.present
        return self.solution.influence * levels.ravel()

    @cached_property
    def combinations(self) -> Array:
        return self._standardized(self.meat)

    @cached_property
    def rows(self) -> Array:
        """The sensitivities of the combinations."""
        return self.combinations @ self.point.sensitivities.reshape(-1, len(self.point.values))

    def sandwich(self) -> Covariance:
        bread = self.solution.bread
        return replace(bread, root=bread.root @ np.asarray(np.linalg.qr(self.meat.T, mode="r")).T)

    def solved_sandwich(self) -> Covariance:
        """With the model's own sensitivities in place of those of the noisy curves."""
        accuracy = self.problem.model.accuracy
        size = np.linalg.norm(
            weights(self.weighting.noise, self.point.predicted) * self.point.predicted
        )
        negligible = accuracy * size / self.problem.typical_sizes(self.point.values)
        return Covariance.from_rows(self.rows, accuracy, negligible)

    def bias(self) -> float:
        """The largest that any function of the parameters has, in its standard errors."""
        residuals = self.point.residuals.ravel()
        errors = self.combinations @ residuals
        if self.at_bound.any():  # one that the data hold against its bound has no equation to meet
            root = self.solved_sandwich().root
            step = root @ (self.rows @ root).T @ errors
            values, low, high = self.point.values, self.problem.low, self.problem.high
            held = self.at_bound & np.where(values - low < high - values, step <= 0, step >= 0)
            if held.any():
                pinned = self.solution.bread.root[held]
                free = null_space(pinned / (np.abs(pinned).max(axis=1, keepdims=True) + 1e-300))
                errors = self._standardized(free.T @ self.meat) @ residuals
        return float(np.linalg.norm(errors))

    def _standardized(self, meat: Array) -> Array:
        """The same combinations of the cells, remixed to be uncorrelated and of variance 1."""
        precision = weights(self.weighting.noise, self.point.predicted) * self.problem.present
        return np.asarray(np.linalg.qr(meat.T)[0].T * precision.ravel(), dtype=float)
