"""A population search that selects on the determinant itself.

It slows down as the criterion's surface flattens, and gradient searches do not. Its evaluation
count is therefore the one that the stop rule of Agarwal and Brisk (1985) watches.
"""

import numpy as np

from doe.surface import Surface, Survey

_STEP = 0.03
_CONCENTRATED = 0.85  # the population's mean gain, as a share of the best seen


def population_search(
    surface: Surface, starts: Survey, rng: np.random.Generator
) -> tuple[Survey, int]:
    """The best run seen, and the number of runs evaluated. `starts` are feasible."""
    size, max_rounds = (16, 100) if surface.costly else (64, 200)
    members = starts.take(np.arange(size) % len(starts.points))
    points, gains = members.points, surface.scores(members)
    best, best_gain = members.take([int(gains.argmax())]), gains.max()
    before = surface.tally.evaluations
    for round_number in range(1, max_rounds + 1):
        cumulative = np.cumsum(np.exp(gains - gains.max()))
        ticks = (rng.random() + np.arange(size)) / size * cumulative[-1]
        chosen = np.minimum(np.searchsorted(cumulative, ticks), size - 1)
        points, gains = points[chosen], gains[chosen]

        proposed = surface.survey(np.clip(points + _STEP * rng.standard_normal(points.shape), 0, 1))
        new_gains = surface.scores(proposed)
        accepted = np.log(rng.random(size)) < (new_gains - gains) * round_number
        points[accepted], gains[accepted] = proposed.points[accepted], new_gains[accepted]
        if new_gains.max() > best_gain:
            best, best_gain = proposed.take([int(new_gains.argmax())]), new_gains.max()
        if best_gain - gains.mean() <= (1 - _CONCENTRATED) * abs(best_gain):
            break
    return best, surface.tally.evaluations - before
