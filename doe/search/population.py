"""A population search that selects on the determinant itself.

It slows down as the criterion's surface flattens, and gradient searches do not. Its evaluation
count is therefore the one that the stop rule of Agarwal and Brisk (1985) watches.
"""

from collections.abc import Callable

import numpy as np

from doe.search.surface import Surface, Survey
from simulators.model import Array

_STEP = 0.04
_PRESSURE = 2.0  # a member's offspring go as exp(pressure × gain)
_CONCENTRATED = 0.85  # the population's mean gain, as a share of the best seen


def population_search(
    surface: Surface, gain: Callable[[Array], Array], starts: Survey, rng: np.random.Generator
) -> tuple[Survey, int]:
    """The best run seen, and the number of runs evaluated. `starts` are feasible."""
    size, max_rounds = (16, 100) if surface.costly else (64, 200)
    members = starts.take(np.arange(size) % len(starts.points))
    points, gains = members.points, gain(members.terms)
    best, best_gain = members.take([int(gains.argmax())]), gains.max()
    ticks, before = np.arange(size) / size, surface.tally.evaluations
    for round_number in range(1, max_rounds + 1):
        cumulative = np.exp(_PRESSURE * (gains - best_gain)).cumsum()
        chosen = cumulative[:-1].searchsorted((ticks + rng.random() / size) * cumulative[-1])
        points, gains = points[chosen], gains[chosen]

        moved = points + _STEP * rng.standard_normal(points.shape)
        proposed = surface.survey(np.minimum(np.maximum(moved, 0.0), 1.0))
        new_gains = np.where(proposed.violation == 0, gain(proposed.terms), -np.inf)
        accepted = (gains - new_gains) * (_PRESSURE * round_number) < rng.standard_exponential(size)
        points = np.where(accepted[:, None], proposed.points, points)
        gains = np.where(accepted, new_gains, gains)
        if new_gains[leader := int(new_gains.argmax())] > best_gain:
            best, best_gain = proposed.take([leader]), new_gains[leader]
        if best_gain - gains.sum() / size <= (1 - _CONCENTRATED) * abs(best_gain):
            break
    return best, surface.tally.evaluations - before
