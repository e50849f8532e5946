"""From an optimum to runs that can be set on the rig, and that are still feasible."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np

from doe.merits.merit import Repeated
from doe.search.optimizers import without
from doe.search.polish import polish
from doe.search.surface import Surface, Survey
from simulators.errors import InputError
from simulators.model import Array, Mask

_MAX_CORNERS = 64
_ROUNDING_ERROR = 1e-13
_NEGLIGIBLE = 2e-5  # in the score


def settable(surface: Surface, batch: Survey, pool: Survey, rng: np.random.Generator) -> Survey:
    """Each point in turn goes to the best multiple of the steps, and then to few digits."""
    assert surface.merit is not None
    weights = batch.counts
    for place, weight in enumerate(weights.tolist()):
        rest, run = without(batch, 0), batch.take([0])
        others = np.roll(weights, -place)[1:] @ rest.terms / weight
        own = surface if weight == 1 else replace(surface, merit=Repeated(surface.merit, weight))
        if surface.region.stepped.any():
            run = _on_steps(own, run.points[0], others, pool, rng)
        batch = rest.join(_shortened(own, run, others, rng))
    return replace(batch, weights=weights)


def _corners(mask: Mask, rng: np.random.Generator, limit: int) -> Array:
    """Shifts that round each masked coordinate down or up."""
    count = int(mask.sum())
    if 2**count <= limit:
        signs = np.array(list(product((-1, 1), repeat=count)))
    else:
        signs = rng.choice((-1, 1), (limit, count))
    shifts = np.zeros((len(signs), len(mask)))
    shifts[:, mask] = 0.499999 * signs
    return shifts


def _moves(mask: Mask) -> Array:
    """One step along a coordinate, or along two at once so as to follow a constraint."""
    single = np.eye(len(mask))[mask]
    pairs = [a + sign * b for a, b in combinations(single[:6], 2) for sign in (1, -1)]
    moves = np.vstack([single, *pairs])
    return np.vstack([moves, -moves])


def _on_steps(
    surface: Surface, point: Array, others: Array, pool: Survey, rng: np.random.Generator
) -> Survey:
    region = surface.region
    smooth = region.movable & ~region.stepped

    def best_of(points: Array) -> tuple[Survey, float]:
        survey = surface.survey(np.unique(points, axis=0))
        if smooth.any():  # the factors without a step can make up for the rounding
            leaders = [
                *np.argsort(-surface.score(survey.terms + others))[:2],
                *np.argsort(-surface.scores(survey, others))[:2],
                survey.violation.argmin(),
            ]
            for row in set(leaders):
                survey = survey.join(polish(surface, survey.points[[row]], others, free=smooth))
        scores = surface.scores(survey, others)
        return survey.take([int(scores.argmax())]), float(scores.max())

    on_steps = pool.take(np.abs(region.snap(pool.points) - pool.points).max(axis=1) < 1e-12)
    fallback = on_steps.points[np.argsort(-surface.scores(on_steps, others))[:2]]
    corners = region.snap(point[None], _corners(region.stepped, rng, _MAX_CORNERS))
    best, score = best_of(np.vstack([corners, region.snap(point[None]), fallback]))
    if score == -np.inf:
        origins = np.vstack([point, pool.points])[np.arange(512) % (1 + len(pool.points))]
        best, score = best_of(region.snap(origins, rng.normal(size=origins.shape)))
    if score == -np.inf:
        raise InputError(
            "design.constraints: no run on the factors' steps was found that satisfies "
            f"{', '.join(repr(label) for label in dict.fromkeys(surface.labels))}. Use a smaller "
            "step, or relax a constraint."
        )
    for _ in range(100):
        neighbour, new_score = best_of(region.snap(best.points, _moves(region.stepped)))
        if new_score <= score + 1e-9:
            break
        best, score = neighbour, new_score
    return best


def _shortened(surface: Surface, run: Survey, others: Array, rng: np.random.Generator) -> Survey:
    region = surface.region
    smooth = region.movable & ~region.stepped
    if not smooth.any():
        return run
    score = surface.total_score(run, others)
    # An optimum at 2 or 0 is found as 1.99997 or 1e-8.
    if found := _strictly_feasible(surface, region.coarsen(run.points), others, score - 1e-8):
        return found
    moves = _moves(smooth)[: 16 if surface.costly else 99]
    for digits in (6, 8):
        nearest = region.shorten(run.points, digits)
        if found := _strictly_feasible(surface, nearest, others, score - _NEGLIGIBLE):
            return found
        around = region.shorten(run.points, digits, np.vstack([_corners(smooth, rng, 16), moves]))
        if found := _strictly_feasible(surface, around, others, score - _NEGLIGIBLE):
            return found
    return run


def _strictly_feasible(
    surface: Surface, points: Array, others: Array, wanted: float
) -> Survey | None:
    """Of those that score what is `wanted`, the shortest to write: 0.4 before 0.399999."""
    runs = surface.region.runs(points)
    survey = surface.survey(points, runs=runs)
    scores = surface.scores(survey, others)
    scores[surface.violation(survey.margins, _ROUNDING_ERROR) != 0] = -np.inf
    rows = [row for row in np.argsort(-scores).tolist() if scores[row] >= wanted]
    written = runs.settings.tolist()
    return survey.take([min(rows, key=lambda row: len(str(written[row])))]) if rows else None
