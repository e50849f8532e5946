"""The search for one run, with any others held."""

import numpy as np

from doe.search.polish import polish
from doe.search.sampling import lines_through, regrouped_samples, shifted_profiles
from doe.search.surface import Surface, Survey
from simulators.model import Array

WORTHWHILE = 1e-6  # in the score
_APART = 0.2  # between two starts, in the unit box
_ESCAPES = 20


def best_single(surface: Surface, pool: Survey, others: Array | float, starts: int) -> Survey:
    """The best run to add to `others`."""
    points = diverse(surface, pool, others, starts)
    best = polish(surface, points[:1], others)
    score, known = surface.total_score(best, others), best.points
    for start, hope in zip(points[1:], _hopes(surface, points[1:], others), strict=True):
        if not hope < score:
            rival = polish(surface, start[None], others, known=known)
            known = np.vstack([known, rival.points])
            if surface.total_score(rival, others) > score:
                best = polish(surface, rival.points, others)  # it may have ended early
                score = surface.total_score(best, others)
    for _ in range(_ESCAPES):
        score = surface.total_score(best, others)
        found = [polish(surface, start[None], others) for start in _escapes(surface, best, others)]
        rival = max(found, key=lambda each: surface.total_score(each, others), default=best)
        if surface.total_score(rival, others) <= score + WORTHWHILE:
            break
        best = rival
    return best


def _hopes(surface: Surface, points: Array, others: Array | float) -> Array:
    """The scores that starts would reach, were they to climb at their present slope for a good way.

    Only a dense screen of few factors lies close enough to every peak for that to tell.
    """
    if surface.costly or surface.region.dimension > 3 or not len(points):
        return np.full(len(points), np.inf)
    assert surface.merit is not None
    survey = surface.survey(points, slopes=True)
    assert survey.term_slopes is not None and survey.margin_slopes is not None
    by_term = np.array([surface.merit.gradient(terms + others) for terms in survey.terms])
    slopes = (by_term[:, None] @ survey.term_slopes)[:, 0]
    # By duality, the climb under any one constraint is at most that of its Lagrangian.
    normals, lengths = survey.margin_slopes, (survey.margin_slopes**2).sum(axis=2) + 1e-300
    prices = np.maximum(-(normals @ slopes[:, :, None])[:, :, 0] / lengths, 0)
    tilted = np.concatenate(
        [slopes[:, None], slopes[:, None] + prices[:, :, None] * normals], axis=1
    )
    room = np.minimum(np.where(tilted > 0, 1 - points[:, None], points[:, None]), _APART)
    climbs = (np.abs(tilted) * room).sum(axis=2)
    climbs[:, 1:] += prices * survey.margins
    return np.asarray(surface.score(survey.terms + others) + climbs.min(axis=1))


def _escapes(surface: Surface, run: Survey, others: Array | float) -> Array:
    """Starts that a gradient cannot reach: another level, timing or cluster; one far move."""
    region, point = surface.region, run.points[0]
    starts = [np.empty((0, region.dimension))]
    families = (
        (region.other_levels(point), 3),
        (shifted_profiles(region, point), 3),
        (regrouped_samples(region, point), 1),
    )
    for jumps, count in families:
        if len(jumps):
            survey = surface.survey(jumps)
            leaders = np.argsort(-surface.score(survey.terms + others))[:count].tolist()
            starts.append(jumps[sorted({*leaders, int(surface.scores(survey, others).argmax())})])
    if len(lines := lines_through(region, point, coarse=surface.costly)):
        scores = surface.scores(surface.survey(lines), others)
        if scores.max() > surface.total_score(run, others) + WORTHWHILE:
            starts.append(lines[[scores.argmax()]])
    return np.vstack(starts)


def diverse(surface: Surface, pool: Survey, others: Array | float, count: int) -> Array:
    """The best points of `pool` that have no better one close by, so one for each hill."""
    scores = surface.scores(pool, others)
    order = np.argsort(-scores)[: max(int(np.isfinite(scores).sum()), 1)][:128]
    points = surface.region.canonical(pool.points[order])
    # The root spreads out the low end, where distinct optima lie close together.
    spread = np.hstack([points, np.sqrt(points)]) / np.sqrt(2)
    squares = (spread**2).sum(axis=1)
    distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * spread @ spread.T, 0))
    distances[~np.tri(len(points), k=-1, dtype=bool)] = np.inf
    apart = _APART * np.sqrt(min(surface.region.dimension, 3) / 3)
    return pool.take(order[distances.min(axis=1) > apart][:count]).points
