"""Whether a point is an optimum, judged apart from the solver that found it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from simulators.information import column_norms
from simulators.model import Array, Mask

_ACCEPTABLE_OFFSET = 1e-3  # the criterion of Bates and Watts (1981)
_FLAT = 1e-4  # doubling a parameter moves the residuals by less than this share of their length
NEGLIGIBLE_GAIN = 0.01  # in deviance, where 3.84 is the edge of a 95% interval
_GROWN = 5  # times the guess


def target_offset(problem: FitProblem) -> float:
    """The relative offset that is worth iterating for."""
    return max(1e-8, 0.03 * float(np.sqrt(problem.model.accuracy)))


@dataclass(frozen=True)
class Stationarity:
    settled: bool  # nothing is left to gain
    acceptable: bool  # what is left is far below the statistical error
    at_bound: Mask
    unresponsive: bool  # no parameter has any effect here
    runaway: tuple[int, ...] = ()  # the parameters that tend to infinity


def judge(problem: FitProblem, point: Point, weighting: Weighting) -> Stationarity:
    """By the relative offset: the share of the residuals that a linearized step could remove.

    The step keeps to the bounds, and is damped so that it cannot profit from a direction in which
    the objective only creeps toward a limit.
    """
    residuals, rows = weighting.residuals(point), weighting.slopes(point)
    floor = 10 * problem.model.accuracy * np.linalg.norm(weighting.vector(problem.observed))
    length = max(float(np.linalg.norm(residuals)), float(floor), 1e-150)
    free = problem.low < problem.high
    values, sizes = point.values[free], problem.typical_sizes(point.values)[free]
    slopes = rows[:, free] * sizes / length
    if not (np.isfinite(length) and np.isfinite(slopes).all()):
        return Stationarity(False, False, np.zeros_like(free), False)
    reach = column_norms(slopes)
    room = [(bound[free] - values) / sizes for bound in (problem.low, problem.high)]
    step = _step(slopes, residuals / length, room, np.full(len(sizes), _FLAT))
    settled = step.offset <= max(2 * target_offset(problem), floor / length)
    acceptable = step.offset <= max(_ACCEPTABLE_OFFSET, 100 * floor / length)

    # Toward infinity the linear model promises what no step delivers, and solves start to fail.
    grown = np.abs(values) > _GROWN * np.abs(problem.guess[free])
    grown &= np.isinf(np.where(values > 0, room[1], room[0]))
    runaway = grown & ((step.shares * np.sign(values) > 1) | ((reach < 1e-6) & (reach > 0)))
    if runaway.any() and not settled:
        flat = NEGLIGIBLE_GAIN / (2 * np.count_nonzero(weighting.cells) * _ACCEPTABLE_OFFSET)
        damping = np.where(runaway, max(flat, _FLAT), _FLAT)
        if _step(slopes, residuals / length, room, damping).offset <= _ACCEPTABLE_OFFSET:
            settled, acceptable = problem.model.costly, True

    at_bound = (point.values == problem.low) | (point.values == problem.high)
    at_bound[free] |= step.to_bound < 10 * _ACCEPTABLE_OFFSET
    # With no slope at all, as after an underflow, a bound explains nothing.
    inert = not rows.any() or ((reach < 1e-8).all() and not at_bound.any())
    return Stationarity(
        bool(settled),
        bool(acceptable),
        at_bound,
        unresponsive=bool(free.any() and inert),
        runaway=tuple(np.flatnonzero(free)[runaway].tolist()),
    )


@dataclass(frozen=True)
class _Step:
    shares: Array  # of each parameter's size
    offset: float
    to_bound: Array  # how far the residuals move on the way to a bound that stops the step


def _step(slopes: Array, residuals: Array, room: list[Array], damping: Array) -> _Step:
    # In these units each column of the damped system has length 1.
    unit = 1 / np.hypot(column_norms(slopes), damping)
    system = np.vstack([slopes, np.diag(damping)]) * unit
    target = np.concatenate([residuals, np.zeros(len(unit))])
    low, high = room[0] / unit, room[1] / unit
    step = np.linalg.lstsq(system, target)[0]
    pressed = np.zeros(len(unit), dtype=int)
    if ((step < low) | (step > high)).any():
        bounded = lsq_linear(system, target, bounds=(low, high), method="bvls", tol=1e-14)
        step, pressed = bounded.x, bounded.active_mask
    change = system @ step
    offset = float(np.sqrt(max(change @ (2 * target - change), 0.0)))
    distance = np.where(pressed < 0, -low, np.where(pressed > 0, high, np.inf))
    return _Step(step * unit, offset, distance)
