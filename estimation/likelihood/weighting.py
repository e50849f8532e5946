"""The weights of a fit, held fixed while a solver works."""

from dataclasses import dataclass, field, replace

import numpy as np

from estimation.problem import FitProblem, Point
from simulators.information import Covariance
from simulators.model import Array, Indices, Order
from simulators.noise import Noise, deviations, inverse
from simulators.scatter.censoring import deviance_residual, observed_share
from simulators.scatter.neighbours import Chain
from simulators.scatter.sharing import Sharing
from simulators.scatter.whitening import Decorrelation


@dataclass(frozen=True)
class Limited:
    """The censored cells. Each is taken as independent of the others, with its whole variance."""

    cells: Indices  # into the flattened (rows, responses)
    sides: Array
    precision: Array  # 1/σ
    weights: Array  # the root of each one's information, where the weights were set

    @classmethod
    def of(cls, problem: FitProblem, levels: Array, residuals: Array) -> "Limited":
        assert problem.sides is not None
        cells = np.flatnonzero(problem.censored)
        least = 1e-9 * np.broadcast_to(problem.magnitudes, levels.shape).ravel()[cells]
        sides, precision = problem.sides.ravel()[cells], 1 / np.hypot(levels.ravel()[cells], least)
        depths = -sides * precision * residuals.ravel()[cells]
        return cls(cells, sides, precision, precision * np.sqrt(observed_share(depths)))

    def depths(self, point: Point) -> Array:
        """In standard deviations, how far each prediction lies on the side that was reported."""
        return -self.sides * self.precision * point.residuals.ravel()[self.cells]


@dataclass(frozen=True)
class Weighting:
    """Frozen weights, and the noise levels and the sharing that go with them."""

    cells: Array  # (rows, responses), 0 where nothing counts or the value is censored
    noise: tuple[Noise, ...]
    mixing: Array | None = None  # (responses, combinations), of the determinant objective
    sharing: Sharing = field(default_factory=Sharing)
    decorrelation: Decorrelation | None = None
    limited: Limited | None = None
    estimated: bool = False  # `noise` and `sharing` were found together

    @classmethod
    def of(
        cls,
        problem: FitProblem,
        noise: tuple[Noise, ...],
        predicted: Array,
        sharing: Sharing | None = None,
        loadings: Array | None = None,
        chain: Chain | None = None,
    ) -> "Weighting":
        """V^(-½) at these predictions; without `sharing`, for independent errors."""
        levels = noise_levels(problem, noise, predicted)
        found = cls(inverse(levels) * problem.quantified, noise)
        if sharing and not sharing.independent:
            own = Decorrelation.of(sharing, problem.runs, found.cells, predicted, loadings, chain)
            found = replace(found, sharing=sharing, decorrelation=own)
            if loadings is not None:
                levels = np.hypot(levels, np.linalg.norm(loadings * sharing.sizes, axis=2))
        if problem.sides is not None:
            limited = Limited.of(problem, levels, problem.observed - predicted)
            found = replace(found, limited=limited)
        return found

    @property
    def worth(self) -> Array:
        """(rows, responses): how much of a measurement each cell is. Shares are one fewer."""
        lost = self.decorrelation.lost if self.decorrelation else None
        return np.asarray((self.cells > 0) - (0.0 if lost is None else lost**2))

    def by_level(self, sums: Array) -> Array:
        """From a sum for each response to that over the responses with which it has one noise."""
        pooled = sums.copy()
        pooled[list(self.sharing.shares)] = sums[list(self.sharing.shares)].sum()
        return pooled

    def vector(self, table: Array) -> Array:
        if self.decorrelation or self.limited:
            return self.matrix(table[:, :, None]).ravel()
        weighted = table * self.cells
        return (weighted if self.mixing is None else weighted @ self.mixing).ravel()

    def matrix(self, sensitivities: Array) -> Array:
        weighted = sensitivities * self.cells[:, :, None]
        if self.mixing is not None:
            weighted = self.mixing.T @ weighted
        if self.decorrelation:
            weighted = self.decorrelation(weighted)
        rows = weighted.reshape(-1, sensitivities.shape[2])
        if limited := self.limited:
            own = sensitivities.reshape(rows.shape)[limited.cells]
            rows[limited.cells] = own * limited.weights[:, None]
        return rows

    def residuals(self, point: Point) -> Array:
        """Weighted, and for a censored value the root of its deviance."""
        residuals = self.vector(point.residuals)
        if limited := self.limited:
            residuals[limited.cells] = limited.sides * deviance_residual(limited.depths(point))[0]
        return residuals

    def slopes(self, point: Point) -> Array:
        """How fast `residuals` fall with each parameter."""
        rows = self.matrix(point.sensitivities)
        if limited := self.limited:
            falls = limited.precision * deviance_residual(limited.depths(point))[1]
            own = point.sensitivities.reshape(rows.shape)[limited.cells]
            rows[limited.cells] = own * falls[:, None]
        return rows

    def sum_of_squares(self, point: Point) -> float:
        residuals = self.residuals(point)
        return float(residuals @ residuals)

    def linearize(self, point: Point) -> tuple[Array, Array]:
        """The residuals whose squares the solver sums, and the sensitivities that go with them."""
        return self.residuals(point), self.slopes(point)

    def cost(self, point: Point) -> float:
        """What the solver lowers."""
        return self.sum_of_squares(point)

    def inverse_information(self, problem: FitProblem, point: Point) -> Covariance:
        """(GᵀWG)⁻¹. A parameter whose effect is below the model's own error has none."""
        accuracy = problem.model.accuracy
        resolution = accuracy * np.linalg.norm(self.vector(point.predicted))
        negligible = resolution / problem.typical_sizes(point.values)
        return Covariance.from_rows(self.matrix(point.sensitivities), accuracy, negligible)


def noise_levels(problem: FitProblem, noise: tuple[Noise, ...], predicted: Array) -> Array:
    """The standard deviation of each cell: its own, or else its response's."""
    levels = deviations(noise, predicted)
    if problem.sigmas is None:
        return levels
    return np.where(np.isnan(problem.sigmas), levels, problem.sigmas)


def loadings_at(problem: FitProblem, values: Array) -> Array | None:
    """Z for sizes of 1, (rows, responses, variations); None if nothing is said to vary."""
    if not problem.sharing.variations:
        return None
    model, runs, by_run = problem.model, problem.runs, values[problem.index_by_run]
    real = slice(len(problem.responses) - problem.prior_count)
    prediction = model.predict(by_run, runs, Order.SENSITIVITIES)
    own = problem.sharing.loadings(model, by_run, runs, prediction, real)[..., 0]
    own = np.pad(own, [(0, 0), (0, problem.prior_count), (0, 0)])
    return np.where(problem.present[:, :, None], own, 0.0)
