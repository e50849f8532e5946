"""Whether a point is an optimum, judged apart from the solver that found it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from estimation.objectives import Weighting
from estimation.problem import FitProblem, Point
from simulators.information import column_norms
from simulators.model import Mask

_ACCEPTABLE_OFFSET = 1e-3  # the criterion of Bates and Watts (1981)
_FLAT = 1e-4  # doubling a parameter moves the residuals by less than this share of their length


def target_offset(problem: FitProblem) -> float:
    """The relative offset that is worth iterating for."""
    return max(1e-8, 0.03 * float(np.sqrt(problem.model.accuracy)))


@dataclass(frozen=True)
class Stationarity:
    settled: bool  # nothing is left to gain
    acceptable: bool  # what is left is far below the statistical error
    at_bound: Mask
    unresponsive: bool  # no parameter has any effect here


def judge(problem: FitProblem, point: Point, weighting: Weighting) -> Stationarity:
    """By the relative offset: the share of the residuals that a linearized step could remove.

    The step keeps to the bounds, and is damped so that it cannot profit from a direction in which
    the objective only creeps toward a limit.
    """
    residuals, rows = weighting.vector(point.residuals), weighting.matrix(point.sensitivities)
    floor = 10 * problem.model.accuracy * np.linalg.norm(weighting.vector(problem.observed))
    length = max(float(np.linalg.norm(residuals)), float(floor), 1e-150)
    free = problem.low < problem.high
    norms = column_norms(rows)[free]
    reach = norms * problem.typical_sizes(point.values)[free] / length
    if not (np.isfinite(length) and np.isfinite(reach).all()):
        return Stationarity(False, False, np.zeros_like(free), False)
    # In these units each column of the damped system has length 1.
    unit = problem.typical_sizes(point.values)[free] / np.hypot(reach, _FLAT)
    system = np.vstack([rows[:, free] * unit / length, np.diag(_FLAT / np.hypot(reach, _FLAT))])
    target = np.concatenate([residuals / length, np.zeros(len(unit))])
    low = (problem.low - point.values)[free] / unit
    high = (problem.high - point.values)[free] / unit
    step = np.linalg.lstsq(system, target)[0]
    pressed = np.zeros(len(unit), dtype=int)
    if ((step < low) | (step > high)).any():
        bounded = lsq_linear(system, target, bounds=(low, high), method="bvls", tol=1e-14)
        step, pressed = bounded.x, bounded.active_mask
    change = system @ step
    offset = float(np.sqrt(max(change @ (2 * target - change), 0.0)))

    distance = np.where(pressed < 0, -low, np.where(pressed > 0, high, np.inf))
    at_bound = (point.values == problem.low) | (point.values == problem.high)
    at_bound[free] |= distance < 10 * _ACCEPTABLE_OFFSET
    return Stationarity(
        settled=bool(offset <= max(2 * target_offset(problem), floor / length)),
        acceptable=bool(offset <= max(_ACCEPTABLE_OFFSET, 100 * floor / length)),
        at_bound=at_bound,
        unresponsive=bool(free.any() and (reach < 1e-8).all() and not at_bound.any()),
    )
