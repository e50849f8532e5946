"""From one start to a local optimum, alternating the solver with new weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.likelihood.objectives import Objective
from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from estimation.search.coordinates import ArrheniusPair, Coordinates, Form
from estimation.search.reweighting import Reweighting
from estimation.search.solvers import Solver
from estimation.search.stage import HUGE, Stage
from estimation.search.stationarity import NEGLIGIBLE_GAIN, Stationarity, judge, target_offset
from simulators.model import Array, Mask
from simulators.progress import tally

_MAX_PASSES = 100
_CYCLING_PASSES = 40
_HAIR = 1e-12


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
        tally("evaluations", 1)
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
        problem = self.problem
        point = self.evaluate(np.clip(start, problem.low, problem.high))
        first = weighting or self.objective.first_weights(problem)
        if point is None or not _is_moderate(point, first, problem):
            return None
        optimum = self._descend(point, budget, first, known, frozen)
        if weighting is None and first.mixing is not None:
            # Least squares is the safer way from afar, but it hides the determinant's other optima.
            whitening = self.objective.reweigh(problem, point, first)
            other = self._descend(point, budget // 4, whitening, known, frozen)
            if other.converged and other.deviance < optimum.deviance - NEGLIGIBLE_GAIN:
                return other
        return optimum

    def _descend(
        self,
        point: Point,
        budget: int,
        weighting: Weighting,
        known: Sequence[Optimum],
        frozen: bool,
    ) -> Optimum:
        problem, objective = self.problem, self.objective
        path, end = [point], self.evaluations + budget
        free = movable = problem.low < problem.high
        tried = ~movable  # to hold on a bound
        noise = max(target_offset(problem) ** 2, problem.model.accuracy)
        logarithms, stalls = True, 0
        reweighting = Reweighting(problem, follows=objective.name == "weighted")
        if weighting.estimated and not frozen:
            weighting = reweighting.next(
                point, weighting, weighting, self.coordinates(point.values)
            )

        def enough(reached: Point, dwindling: bool) -> bool:
            if any(each.is_near(reached) for each in known):
                return True
            if not (dwindling and problem.model.costly):
                return False
            verdict = judge(problem, reached, weighting)
            return verdict.settled or bool((verdict.at_bound & ~tried).any())

        for count in range(_MAX_PASSES):
            before = weighting.cost(point)
            coordinates = self.coordinates(point.values, logarithms=logarithms)
            stage = Stage(
                problem,
                self.evaluate,
                point,
                weighting=weighting,
                coordinates=coordinates,
                free=free,
                enough=enough,
            )
            allowed = min(end - self.evaluations, max(budget // 4, 25))
            stage.solve(self.solver, allowed, well_scaled=logarithms)
            point = stage.point
            path += stage.steps
            if arrived_at := next((each for each in known if each.is_near(point)), None):
                return arrived_at
            gain = before - weighting.cost(point)
            improved = gain > before * noise
            latest = weighting if frozen else objective.reweigh(problem, point, weighting)
            # Two estimates of mixed noise can each favour the other, within a standard error.
            frozen |= (
                count >= _CYCLING_PASSES and stage.settled and gain < 1 and latest.mixing is None
            )
            weighting = (
                latest
                if frozen
                else reweighting.next(
                    point, weighting, latest, self.coordinates(point.values, logarithms=logarithms)
                )
            )
            stationarity = judge(problem, point, latest)
            stalls = 0 if improved else stalls + 1
            if stationarity.settled or stalls >= 2 or self.evaluations >= end:
                break
            if not improved and stationarity.acceptable and not stationarity.at_bound.any():
                break
            # The solver only creeps toward a bound, and drags the other parameters with it.
            held = np.zeros_like(movable)
            if problem.model.costly and (improved or (stationarity.at_bound & ~tried).any()):
                point, held = self._hold(point, weighting, stationarity.at_bound)
            if (held & ~tried).any():
                stalls, logarithms = 0, True  # which straighten the valley of those that are left
            elif not (improved and stage.settled):
                logarithms = not logarithms
            free, tried = movable & ~held, tried | stationarity.at_bound
        deviance = objective.deviance(problem, point, latest)
        deviance = deviance if np.isfinite(deviance) else np.inf
        trace = tuple((each.values, float((each.residuals**2).sum())) for each in path)
        return Optimum(point, latest, deviance, stationarity, trace)

    def _hold(self, point: Point, weighting: Weighting, pressed: Mask) -> tuple[Point, Mask]:
        """With the `pressed` parameters on their bounds, unless that is worse; and those held.

        They stay a hair inside, so that a rate of 0 does not hide the steps that follow it.
        """
        problem, values = self.problem, point.values
        bounds, hair = problem.nearest_bounds(values), _HAIR * problem.typical_sizes(values)
        moved = np.where(pressed, bounds + np.clip(values - bounds, -hair, hair), values)
        trial = point if (moved == values).all() else self.evaluate(moved)
        if trial and weighting.cost(trial) <= weighting.cost(point) * (1 + problem.model.accuracy):
            return trial, pressed
        return point, np.zeros_like(pressed)


def _is_moderate(point: Point, weighting: Weighting, problem: FitProblem) -> bool:
    size = np.linalg.norm(weighting.vector(problem.observed)) or 1.0
    return bool(np.abs(weighting.vector(point.residuals)).max() < HUGE * size)
