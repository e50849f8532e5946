"""The weights of a fit, held fixed while a solver works."""

from dataclasses import dataclass

import numpy as np

from estimation.problem import FitProblem, Point
from simulators.information import Covariance
from simulators.model import Array
from simulators.noise import Noise


@dataclass(frozen=True)
class Weighting:
    """Frozen weights, and the noise levels that go with them."""

    cells: Array  # (rows, responses), 0 where nothing counts
    noise: tuple[Noise, ...]
    mixing: Array | None = None  # (responses, combinations), for correlated responses

    def vector(self, table: Array) -> Array:
        weighted = table * self.cells
        return (weighted if self.mixing is None else weighted @ self.mixing).ravel()

    def matrix(self, sensitivities: Array) -> Array:
        weighted = sensitivities * self.cells[:, :, None]
        if self.mixing is not None:
            weighted = self.mixing.T @ weighted
        return weighted.reshape(-1, sensitivities.shape[2])

    def sum_of_squares(self, point: Point) -> float:
        residuals = self.vector(point.residuals)
        return float(residuals @ residuals)

    def linearize(self, point: Point) -> tuple[Array, Array]:
        """The residuals whose squares the solver sums, and the sensitivities that go with them."""
        return self.vector(point.residuals), self.matrix(point.sensitivities)

    def cost(self, point: Point) -> float:
        """What the solver lowers."""
        return self.sum_of_squares(point)

    def inverse_information(self, problem: FitProblem, point: Point) -> Covariance:
        """(GᵀWG)⁻¹. A parameter whose effect is below the model's own error has none."""
        accuracy = problem.model.accuracy
        resolution = accuracy * np.linalg.norm(self.vector(point.predicted))
        negligible = resolution / problem.typical_sizes(point.values)
        return Covariance.from_rows(self.matrix(point.sensitivities), accuracy, negligible)
