"""One call of a solver, with fixed weights and fixed coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from estimation.search.coordinates import Coordinates
from estimation.search.solvers import LeastSquares, Solver
from estimation.search.stationarity import target_offset
from simulators.model import Array, Mask

HUGE = 1e60  # relative to the data: squares and their products must not overflow
_LEAP = 30


@dataclass
class Stage:
    """`point` follows the solver, which moves only the `free` parameters.

    `enough` can end the stage early. It gets each new point, and whether progress is dwindling.
    """

    problem: FitProblem
    evaluate: Callable[[Array], Point | None]
    point: Point
    weighting: Weighting
    coordinates: Coordinates
    free: Mask
    enough: Callable[[Point, bool], bool]
    settled: bool = False
    steps: list[Point] = field(default_factory=list)
    _gain: float = 0.0  # of the last step, in deviance

    def solve(self, solver: Solver, max_evaluations: int, *, well_scaled: bool) -> None:
        problem, values, free = self.problem, self.point.values, self.free
        self._origin = self.coordinates.forward(values)
        self._scales = self.coordinates.scales(problem, values)[free]
        self._size = float(np.linalg.norm(self.weighting.vector(problem.observed))) or 1.0
        if not (free.any() and np.isfinite(self._origin).all()):
            return
        start = np.ones(len(self._scales))
        self._last = (start, self.point, self._linearize(self.point))
        low, high = (
            1 + (bound - self._origin)[free] / self._scales
            for bound in self.coordinates.box(problem)
        )
        tolerance = max(problem.model.accuracy / 10, 1e-15)
        solver.minimize(
            LeastSquares(
                self._evaluate,
                self._accept,
                low=np.minimum(low, 1.0),
                high=np.maximum(high, 1.0 + tolerance),
                tolerance=tolerance,
                max_evaluations=max(max_evaluations, 2),
                well_scaled=well_scaled,
            )
        )

    def _evaluate(self, scaled: Array) -> tuple[Array, Array] | None:
        if not (scaled == self._last[0]).all():
            problem = self.problem
            position = self._origin.copy()
            position[self.free] += (scaled - 1) * self._scales
            values = np.clip(self.coordinates.backward(position), problem.low, problem.high)
            point = None if self._overshoots(values) else self.evaluate(values)
            if point is None:
                return None
            self._last = (scaled.copy(), point, self._linearize(point))
        return self._last[2]

    def _overshoots(self, values: Array) -> bool:
        """A runaway parameter would leap to where the model is too stiff to solve."""
        if not self.problem.model.costly:
            return False
        leaping = values > _LEAP * self.problem.typical_sizes(self.point.values)
        leaping[[pair.prefactor for pair in self.coordinates.pairs]] = False
        # Without logarithms, one leap is the way off the plateau around a tiny guess.
        grown = self.point.values > _LEAP**2 * np.abs(self.problem.guess)
        grown &= self.problem.guess > 0
        return bool((leaping & (self.coordinates.logged | grown)).any())

    def _linearize(self, point: Point) -> tuple[Array, Array] | None:
        chain = self.coordinates.jacobian(point.values)[:, self.free] * self._scales
        residuals, rows = self.weighting.linearize(point)
        residuals, jacobian = residuals / self._size, rows @ chain / -self._size
        moderate = np.abs(jacobian).max() < HUGE and np.abs(residuals).max() < HUGE
        return (residuals, jacobian) if moderate else None

    def _accept(self, scaled: Array) -> bool:
        linear = self._evaluate(scaled)
        if linear is None:
            return True
        problem, point, dwindling = self.problem, self._last[1], False
        if point is not self.point:
            before, after = (self.weighting.cost(each) for each in (self.point, point))
            gain = int(np.count_nonzero(self.weighting.cells)) * (before - after) / (before or 1.0)
            dwindling = gain < min(self._gain, 1.0)
            self.point, self._gain = point, gain
            self.steps.append(point)
        residuals, jacobian = linear
        removable = np.linalg.norm(jacobian @ np.linalg.lstsq(jacobian, residuals)[0])
        wanted = max(target_offset(problem) * np.linalg.norm(residuals), problem.model.accuracy)
        self.settled = bool(removable <= wanted)
        return self.enough(point, dwindling) or self.settled
