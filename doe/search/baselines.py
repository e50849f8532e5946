"""Designs that ignore the information, to compare the criteria with. They keep the constraints."""

from collections.abc import Callable

import numpy as np

from doe.search.polish import nearest_feasible
from doe.search.sampling import even_points
from doe.search.surface import Surface, Survey
from simulators.model import Array

_DRAWS = 20

# From the surface, feasible points and the settings of the runs so far, to the next run.
Baseline = Callable[[Surface, Survey, Array, np.random.Generator], Survey]


def random_run(surface: Surface, pool: Survey, done: Array, rng: np.random.Generator) -> Survey:
    """Uniform over the feasible region."""
    for _ in range(_DRAWS):
        found = settable_points(
            surface, rng.random((2 if surface.costly else 32, surface.region.dimension))
        )
        if len(found.points):
            return found.take([0])
    return pool.take([int(rng.integers(len(pool.points)))])  # the region is thin


def space_filling_run(
    surface: Surface, pool: Survey, done: Array, rng: np.random.Generator
) -> Survey:
    """As far as possible from every run so far."""
    region = surface.region
    points = (even_points(32 if surface.costly else 256, region.dimension) + rng.random()) % 1
    found = settable_points(surface, region.with_even_samples(points))
    found = found if len(found.points) else pool
    if not len(done):
        return found.take([0])
    return found.take([int(_distances(surface, found.points, done).min(axis=1).argmax())])


def factorial_run(surface: Surface, pool: Survey, done: Array, rng: np.random.Generator) -> Survey:
    """The least used corner of the region, each forbidden one moved to the nearest allowed run."""
    region = surface.region
    corners = region.with_even_samples(region.corners(64, rng))
    feasible = surface.survey(corners).feasible
    for row in np.flatnonzero(~feasible):
        moved = nearest_feasible(surface, corners[row]).points
        # Rounding may undo the move, so points a little further in are tried too.
        inner = pool.points[np.linalg.norm(pool.points - moved, axis=1).argmin()]
        shares = np.append(0, np.geomspace(1e-5, 1, 7))[:, None]
        found = settable_points(
            surface, np.where(region.discrete, moved, moved + shares * (inner - moved))
        )
        corners[row] = found.points[0] if len(found.points) else inner
    if not len(done):
        return surface.survey(corners[:1])
    distances = _distances(surface, corners, done)
    uses = (distances < 0.15).sum(axis=1)
    return surface.survey(corners[[np.lexsort([-distances.mean(axis=1), uses])[0]]])


BASELINES: dict[str, Baseline] = {
    "random": random_run,
    "space-filling": space_filling_run,
    "factorial": factorial_run,
}


def settable_points(surface: Surface, points: Array) -> Survey:
    survey = surface.survey(surface.region.shorten(surface.region.snap(points), 6))
    return survey.take(survey.feasible)


def _distances(surface: Surface, points: Array, done: Array) -> Array:
    region = surface.region
    own, others = region.spread(region.runs(points).settings), region.spread(done)
    return np.asarray(np.linalg.norm(own[:, None] - others, axis=2))
