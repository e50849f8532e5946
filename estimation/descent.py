"""From one start to a local optimum, alternating the solver with new weights."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from estimation.coordinates import ArrheniusPair, Coordinates, Form
from estimation.objectives import Objective, Weighting
from estimation.problem import FitProblem, Point
from estimation.solvers import LeastSquares, Solver
from estimation.stationarity import Stationarity, judge, target_offset
from simulators.model import Array

_MAX_PASSES = 300
_UNDAMPED_PASSES = 12
_HUGE = 1e60  # relative to the data: squares and their products must not overflow


@dataclass(frozen=True)
class Optimum:
    """Where a descent ended. `trace` has the values and the plain sum of squares of each step."""

    point: Point
    weighting: Weighting
    deviance: float
    stationarity: Stationarity
    trace: tuple[tuple[Array, float], ...]

    @property
    def converged(self) -> bool:
        return self.stationarity.acceptable and not self.stationarity.unresponsive

    def is_near(self, point: Point) -> bool:
        """Within a fraction of a standard error, both in the predictions and in the values."""
        weighting = self.weighting
        linear = self.point.sensitivities @ (point.values - self.point.values)
        changes = (linear, point.predicted - self.point.predicted)
        variance = weighting.sum_of_squares(self.point) / weighting.cells.size
        return all((weighting.vector(each) ** 2).sum() <= 0.1 * variance for each in changes)


@dataclass
class Descent:
    """The settings of a local search, and the count of the evaluations that it has spent."""

    problem: FitProblem
    objective: Objective
    solver: Solver
    form: Form
    pairs: tuple[ArrheniusPair, ...]
    evaluations: int = 0

    def evaluate(self, values: Array) -> Point | None:
        self.evaluations += 1
        return self.problem.at(values)

    def coordinates(self, values: Array, *, logarithms: bool = True) -> Coordinates:
        return Coordinates.for_solver(
            self.form, self.pairs, self.problem, values, logarithms=logarithms
        )

    def run(
        self,
        start: Array,
        budget: int,
        weighting: Weighting | None = None,
        known: Sequence[Optimum] = (),
        *,
        frozen: bool = False,
    ) -> Optimum | None:
        """None if the model fails at the start; one of `known` if the descent arrives there."""
        problem, objective = self.problem, self.objective
        point = self.evaluate(np.clip(start, problem.low, problem.high))
        weighting = weighting or objective.first_weights(problem)
        if point is None or not _is_moderate(point, weighting, problem):
            return None
        trace = [(point.values, float((point.residuals**2).sum()))]
        end = self.evaluations + budget
        logarithms, stalls = True, 0
        for count in range(_MAX_PASSES):
            before = weighting.sum_of_squares(point)
            stage = _Stage(self, point, weighting, logarithms, known)
            stage.solve(min(end - self.evaluations, max(budget // 4, 25)))
            if stage.arrived_at:
                return stage.arrived_at
            point = stage.point
            trace += stage.trace
            improved = weighting.sum_of_squares(point) < before * (1 - target_offset(problem) ** 2)
            if not frozen:
                latest = objective.reweigh(problem, point, weighting)
                if count >= _UNDAMPED_PASSES and latest.mixing is None:  # weights can oscillate
                    blend = np.where(latest.cells > 0, (latest.cells + weighting.cells) / 2, 0.0)
                    weighting = replace(latest, cells=blend)
                else:
                    weighting = latest
            else:
                latest = weighting
            stationarity = judge(problem, point, latest)
            stalls = 0 if improved else stalls + 1
            if stationarity.settled or stalls >= 2 or self.evaluations >= end:
                break
            if not improved and stationarity.acceptable and not stationarity.at_bound.any():
                break
            if not (improved and stage.settled):
                logarithms = not logarithms
        deviance = objective.deviance(problem, point, latest)
        deviance = deviance if np.isfinite(deviance) else np.inf
        return Optimum(point, latest, deviance, stationarity, tuple(trace))


def _is_moderate(point: Point, weighting: Weighting, problem: FitProblem) -> bool:
    size = np.linalg.norm(weighting.vector(problem.observed)) or 1.0
    return bool(np.abs(weighting.vector(point.residuals)).max() < _HUGE * size)


@dataclass
class _Stage:
    """One call of the solver, with fixed weights and fixed coordinates."""

    descent: Descent
    point: Point
    weighting: Weighting
    logarithms: bool
    known: Sequence[Optimum]
    settled: bool = False
    arrived_at: Optimum | None = None
    trace: list[tuple[Array, float]] = field(default_factory=list)

    def solve(self, max_evaluations: int) -> None:
        problem, values = self.descent.problem, self.point.values
        self._free = free = problem.low < problem.high
        self._coordinates = self.descent.coordinates(values, logarithms=self.logarithms)
        self._origin = self._coordinates.forward(values)
        self._scales = self._coordinates.scales(problem, values)[free]
        self._size = float(np.linalg.norm(self.weighting.vector(problem.observed))) or 1.0
        if not (free.any() and np.isfinite(self._origin).all()):
            return
        start = np.ones(len(self._scales))
        self._last = (start, self.point, self._linearize(self.point))
        low, high = (
            1 + (bound - self._origin)[free] / self._scales
            for bound in self._coordinates.box(problem)
        )
        tolerance = max(problem.model.accuracy / 10, 1e-15)
        self.descent.solver.minimize(
            LeastSquares(
                self._evaluate,
                self._accept,
                np.minimum(low, 1.0),
                np.maximum(high, 1.0 + tolerance),
                tolerance,
                max(max_evaluations, 2),
                well_scaled=self.logarithms,
            )
        )

    def _evaluate(self, scaled: Array) -> tuple[Array, Array] | None:
        if not (scaled == self._last[0]).all():
            problem = self.descent.problem
            position = self._origin.copy()
            position[self._free] += (scaled - 1) * self._scales
            values = np.clip(self._coordinates.backward(position), problem.low, problem.high)
            point = self.descent.evaluate(values)
            if point is None:
                return None
            self._last = (scaled.copy(), point, self._linearize(point))
        return self._last[2]

    def _linearize(self, point: Point) -> tuple[Array, Array] | None:
        chain = self._coordinates.jacobian(point.values)[:, self._free] * self._scales
        jacobian = self.weighting.matrix(point.sensitivities) @ chain / -self._size
        residuals = self.weighting.vector(point.residuals) / self._size
        moderate = np.abs(jacobian).max() < _HUGE and np.abs(residuals).max() < _HUGE
        return (residuals, jacobian) if moderate else None

    def _accept(self, scaled: Array) -> bool:
        linear = self._evaluate(scaled)
        if linear is None:
            return True
        problem, point = self.descent.problem, self._last[1]
        if point is not self.point:
            self.point = point
            self.trace.append((point.values, float((point.residuals**2).sum())))
        self.arrived_at = next((each for each in self.known if each.is_near(point)), None)
        residuals, jacobian = linear
        removable = np.linalg.norm(jacobian @ np.linalg.lstsq(jacobian, residuals)[0])
        wanted = max(target_offset(problem) * np.linalg.norm(residuals), problem.model.accuracy)
        self.settled = bool(removable <= wanted)
        return self.settled or self.arrived_at is not None
