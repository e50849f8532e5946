"""An integral fit, held against one solve of the model.

The integral estimates set certain combinations Q of the errors y - x(θ) to zero, up to what the
curves miss. So at the estimates, the size of Q (y - x) is the bias, in standard errors.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from estimation.integral.search import Influence
from estimation.likelihood.objectives import Objective
from estimation.likelihood.weighting import Weighting, loadings_at, noise_levels
from estimation.problem import FitProblem, Point
from simulators.information import Covariance
from simulators.model import Array, Mask
from simulators.scatter.errors import Errors

_NOISE_PASSES = 3
_FEW = 4  # among many parameters, small biases add up in some function that nobody asks for


@dataclass(frozen=True)
class Check:
    """The solved model at some values, seen through the combinations that the estimates use."""

    problem: FitProblem
    objective: Objective
    influence: Influence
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
        levels = noise_levels(self.problem, self.weighting.noise, self.point.predicted)
        return self.influence.matrix * (levels * self.problem.present).ravel()

    def sandwich(self, weighting: Weighting) -> Covariance:
        """Under that weighting's noise and sharing."""
        bread, problem, predicted = self.influence.bread, self.problem, self.point.predicted
        if weighting.decorrelation:
            levels = noise_levels(problem, weighting.noise, predicted) * problem.present
            loadings = loadings_at(problem, self.point.values)
            errors = Errors(weighting.sharing, problem.runs, predicted, levels, loadings)
            root = errors.combined(self.influence.matrix.T.reshape(*predicted.shape, -1))
            return replace(bread, root=bread.root @ root.T)
        return replace(bread, root=bread.root @ np.asarray(np.linalg.qr(self.meat.T, mode="r")).T)

    def solved_sandwich(self) -> Covariance:
        """With the model's own sensitivities in place of those along the curves."""
        return self._newton(self.meat, np.zeros_like(self.at_bound))[0]

    def bias(self) -> float:
        """In standard errors: the largest of any parameter, or of any function of a few."""
        covariance, errors = self._newton(self.meat, np.zeros_like(self.at_bound))
        # A parameter that the data hold against its bound has no equation to meet.
        step, values = covariance.root @ errors, self.point.values
        at_low = values - self.problem.low < self.problem.high - values
        if (held := self.at_bound & np.where(at_low, step <= 0, step >= 0)).any():
            pinned = self.influence.bread.root[held]
            free = null_space(pinned / (np.abs(pinned).max(axis=1, initial=1e-300)[:, None]))
            covariance, errors = self._newton(free.T @ self.meat, held)
        each = np.abs(covariance.root @ errors) / np.linalg.norm(covariance.root, axis=1)
        overall = np.linalg.norm(errors) / np.sqrt(max(len(errors) / _FEW, 1))
        return float(each[~held & ~covariance.undetermined].max(initial=overall))

    def _newton(self, meat: Array, held: Mask) -> tuple[Covariance, Array]:
        """The covariance of the root of Q (y - x), and the e for which root @ e steps to it."""
        problem, point = self.problem, self.point
        precision = Weighting.of(problem, self.weighting.noise, point.predicted).cells
        standardized = np.linalg.qr(meat.T)[0].T * precision.ravel()
        rows = standardized @ point.sensitivities.reshape(-1, len(held)) * ~held
        resolution = problem.model.accuracy * np.linalg.norm(precision * point.predicted)
        negligible = resolution / problem.typical_sizes(point.values)
        covariance = Covariance.from_rows(rows, problem.model.accuracy, negligible)
        return covariance, (rows @ covariance.root).T @ standardized @ point.residuals.ravel()
