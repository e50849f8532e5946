"""A batch whose runs all have the same value of some factors, as in one heating block."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from doe.search.optimizers import Optimizer, exchange, polish_batch
from doe.search.polish import polish
from doe.search.sampling import even_points
from doe.search.screening import screen
from doe.search.surface import Surface, Survey
from simulators.errors import SeqdoeError
from simulators.model import Array

_GRID = 5
_FINEST = 2e-3  # of a range


@dataclass(frozen=True)
class Held:
    """A surface on which the shared factors stand where `point`, of the whole region, has them."""

    point: Array
    surface: Surface
    pool: Survey
    batch: Survey

    @property
    def score(self) -> float:
        return self.surface.total_score(self.batch)


def held_at(surface: Surface, point: Array, rng: np.random.Generator) -> tuple[Surface, Survey]:
    """With its feasible points. The merit stays, so that the scores can be compared."""
    bare = replace(_holding(surface, point), merit=None, scales={})
    bare, survey, runs, _ = screen(bare, rng)
    surface = replace(bare, merit=surface.merit)
    pool = surface.survey(survey.points, runs=runs)
    return surface, pool.take(pool.feasible)


def shared_batch(
    surface: Surface, pool: Survey, count: int, optimizer: Optimizer, rng: np.random.Generator
) -> Held:
    """A quick batch for each of some values; then a full search, and steps, at the best."""
    trials = []
    for point in _values(surface, pool, count, rng):
        try:
            own, feasible = held_at(surface, point, rng)
        except SeqdoeError:  # no run is allowed at that value
            continue
        if len(feasible.points):
            batch = exchange(own, feasible, count, rng)
            batch = batch if own.costly else polish_batch(own, batch)
            trials.append(Held(point, own, feasible, batch))
    leaders = sorted(trials, key=lambda each: -each.score)[: 2 if surface.costly else 3]
    found = (replace(e, batch=optimizer.optimize(e.surface, e.pool, count, rng)) for e in leaders)
    best = _stepped(surface, max([*found, *leaders], key=lambda each: each.score))
    pool = best.surface.survey(best.pool.points).join(best.batch)
    return replace(best, pool=pool.take(pool.feasible))


def _holding(surface: Surface, point: Array) -> Surface:
    region = surface.region.holding(surface.region.runs(point[None]).settings[0])
    return replace(surface, region=region, shortcut=None)


def _values(surface: Surface, pool: Survey, count: int, rng: np.random.Generator) -> Array:
    """Points that differ in the shared factors: of a free batch, the corners, and in between."""
    region, free = surface.region, exchange(surface, pool, count, rng).points
    between = even_points(4 * _GRID, region.dimension)
    between[:_GRID, : region.setting_count] = np.linspace(0, 1, _GRID)[:, None]
    between = between[: _GRID if len(_moving(surface)) <= 1 else None]
    points = np.vstack([free[:4], between[:_GRID], region.corners(512, rng), between[_GRID:]])
    points = region.coarsen(region.snap(points))
    points = np.vstack([points, pool.points[:1]])
    first = np.unique(region.runs(points).settings[:, region.shared], axis=0, return_index=True)[1]
    return np.asarray(points[[*np.sort(first)[: 12 if surface.costly else 32]]])


def _moving(surface: Surface) -> list[int]:
    """The coordinates of the shared factors that have a range."""
    region = surface.region
    movable = np.flatnonzero(region.movable[: region.setting_count]).tolist()
    return [index for index in movable if region.shared[index]]


def _stepped(whole: Surface, best: Held) -> Held:
    """A pattern search over the shared factors, with the batch polished at each move."""
    region, step = whole.region, 0.5 / (_GRID - 1)

    def moves() -> Iterator[Array]:
        for index in _moving(whole):
            for sign in (1, -1):
                point = np.clip(best.point + sign * step * np.eye(region.dimension)[index], 0, 1)
                point = region.coarsen(region.snap(point[None]))[0]
                if abs(point[index] - best.point[index]) > 1e-9:
                    yield point

    while step > _FINEST * (4 if whole.costly else 1):
        for point in moves():
            surface = replace(best.surface, region=_holding(whole, point).region)
            moved = Held(point, surface, best.pool, polish(surface, best.batch.points))
            if moved.score > best.score + 1e-6:
                best = moved
                break
        else:
            step /= 2
    return best
