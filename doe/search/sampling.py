"""The points at which a region is first screened."""

from functools import lru_cache

import numpy as np

from doe.region.box import Region
from simulators.model import Array

_COARSE_LINE = np.array([0, 1e-3, 0.03, 0.25, 0.5, 0.75, 1])
_FINE_LINE = np.concatenate([np.linspace(0, 1, 21), np.geomspace(1e-7, 0.03, 19)])


def even_points(count: int, dimension: int) -> Array:
    """A Kronecker sequence: as even as Sobol's, without the slow import of `scipy.stats`."""
    return _even_points(count, dimension).copy()


@lru_cache(maxsize=32)
def _even_points(count: int, dimension: int) -> Array:
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    strides = ratio ** -np.arange(1.0, dimension + 1)
    if dimension > 4:  # the strides above crowd together; square roots of primes do not
        primes = [n for n in range(2, 12 * dimension) if all(n % k for k in range(2, n))]
        strides = np.sqrt(primes[:dimension])
    return np.asarray((0.5 + np.outer(np.arange(1, count + 1), strides)) % 1, dtype=float)


def varied_points(region: Region, count: int, rng: np.random.Generator) -> Array:
    """Random points, drawn where optimal runs tend to lie and even points are scarce."""
    points = rng.random((count, region.dimension))
    kinds = np.arange(count)[:, None] % 4
    continuous = ~region.discrete
    # Near the low end on a log scale, where a saturation constant or a fast step may sit.
    warped = (kinds == 0) & (rng.random(points.shape) < 0.6) & continuous
    points[warped] = 10 ** (-4 * points[warped] ** 1.5)
    decades = np.flatnonzero(kinds[:, 0] == 0)[::2]
    points[decades] = np.where(
        warped[decades], 10 ** (-7 * rng.random(points.shape)[decades]), points[decades]
    )
    on_a_face = (rng.random(points.shape) < np.array([0.3, 0.4, 0.7, 0.9])[kinds]) & continuous
    if region.window:
        on_a_face[:, region.setting_count :] &= rng.random((count, region.window.count)) < 0.3
    points[on_a_face] = rng.integers(2, size=on_a_face.sum())
    for steps in region.profiles():
        # Good profiles are mostly flat, with a pulse or a single switch.
        block = points[:, steps]
        width = block.shape[1]
        first = rng.integers(width, size=(count, 1))
        length = np.where(rng.random((count, 1)) < 0.6, 1, rng.integers(1, width + 1, (count, 1)))
        inside = (np.arange(width) >= first) & (np.arange(width) < first + length)
        simple = np.where(inside, rng.random((count, 1)), block[:, :1])
        points[:, steps] = np.where(rng.random((count, 1)) < 0.75, simple, block)
    return points


def lines_through(region: Region, point: Array, *, coarse: bool) -> Array:
    """Points that differ from `point` in one coordinate, spread evenly and by decades."""
    grid = _COARSE_LINE if coarse else _FINE_LINE
    movable = np.flatnonzero(region.movable)
    lines = np.tile(point, (len(movable), len(grid), 1))
    lines[np.arange(len(movable)), :, movable] = grid
    return lines.reshape(len(movable) * len(grid), region.dimension)


def shifted_profiles(region: Region, point: Array) -> Array:
    """`point` with each profile moved earlier or later."""
    shifted = []
    for steps in region.profiles():
        width = steps.stop - steps.start
        for shift in sorted({-2 % width, -1 % width, 1, 2 % width} - {0}):
            shifted.append(point.copy())
            shifted[-1][steps] = np.roll(point[steps], shift)
    return np.array(shifted).reshape(len(shifted), region.dimension)


def regrouped_samples(region: Region, point: Array) -> Array:
    """`point` with one sample moved to the next cluster of them, where optimal samples gather."""
    first, point = region.setting_count, region.canonical(point[None])[0]
    moved = []
    for gap in first + np.flatnonzero(np.diff(point[first:]) > 0.01):
        for mover, target in ((gap, gap + 1), (gap + 1, gap)):
            moved.append(point.copy())
            moved[-1][mover] = point[target]
    return np.array(moved).reshape(len(moved), region.dimension)
