"""Searches for the best runs: the protocol, and the gradient multistart."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from doe.polish import polish
from doe.sampling import lines_through, regrouped_samples, shifted_profiles
from doe.surface import Surface, Survey
from simulators.model import Array, Mask

_WORTHWHILE = 1e-6  # in the score
_APART = 0.2  # between two starts, in the unit box
_SWEEPS = 3
_ESCAPES = 20
_SMALL_BATCH = 12


class Optimizer(Protocol):
    def optimize(
        self, surface: Surface, pool: Survey, count: int, rng: np.random.Generator
    ) -> Survey:
        """`count` feasible runs with the highest total score. `pool` holds feasible points."""


class GradientMultistart:
    """Polishes diverse starts. A batch is exchanged, polished jointly, then revised run by run."""

    def optimize(
        self, surface: Surface, pool: Survey, count: int, rng: np.random.Generator
    ) -> Survey:
        if count == 1:
            dimension = surface.region.dimension
            few = surface.costly and not surface.region.discrete.any()
            return best_single(surface, pool, 0.0, 4 if few else min(4 + dimension, 12))
        restarts = max(min(4 if surface.costly else 8, 160 // count), 1)
        batches = [exchange(surface, pool, count, rng) for _ in range(restarts)]
        distinct = {round(surface.total_score(each), 6): each for each in batches}
        leaders = [distinct[key] for key in sorted(distinct)[-(2 if surface.costly else 4) :]]
        best = max((polish_batch(surface, each) for each in leaders), key=surface.total_score)
        return refined(surface, pool, best)


def refined(surface: Surface, pool: Survey, batch: Survey) -> Survey:
    """Swap runs, search afresh for each, and polish them together, while any of that helps."""
    for _ in range(_SWEEPS):
        before = surface.total_score(batch)
        chosen = list(range(len(pool.points), len(pool.points) + len(batch.points)))
        pool = pool.join(batch)
        batch = _revised(surface, pool, pool.take(_swapped(surface, pool, chosen)))
        if surface.total_score(batch) < before + _WORTHWHILE:
            break
        batch = polish_batch(surface, batch)
    return batch


def polish_batch(surface: Surface, batch: Survey) -> Survey:
    """In a large batch replicates move as one, which keeps the search small."""
    if len(batch.points) <= _SMALL_BATCH:
        return max(batch, polish(surface, batch.points), key=surface.total_score)
    groups = grouped(batch, 2)
    moved = polish(surface, groups)
    return max(batch, ungrouped(moved), key=surface.total_score)


def grouped(batch: Survey, decimals: int) -> Survey:
    """One weighted point for the runs that agree to so many decimals, on a root scale."""
    keys = np.sqrt(batch.points).round(decimals)
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    return replace(batch.take(first), weights=counts.astype(float))


def ungrouped(groups: Survey) -> Survey:
    return groups.take(np.repeat(np.arange(len(groups.points)), groups.counts.round().astype(int)))


def best_single(surface: Surface, pool: Survey, others: Array | float, starts: int) -> Survey:
    """The best run to add to `others`."""
    points = diverse(surface, pool, others, starts)
    best = polish(surface, points[:1], others)
    for start in points[1:][_promising(surface, points[1:], others, best)]:
        rival = polish(surface, start[None], others)
        best = max(best, rival, key=lambda each: surface.total_score(each, others))
    for _ in range(_ESCAPES):
        score = surface.total_score(best, others)
        found = [polish(surface, start[None], others) for start in _escapes(surface, best, others)]
        rival = max(found, key=lambda each: surface.total_score(each, others), default=best)
        if surface.total_score(rival, others) <= score + _WORTHWHILE:
            break
        best = rival
    return best


def _promising(surface: Surface, points: Array, others: Array | float, best: Survey) -> Mask:
    """Which starts could pass `best`, were they to climb at their present slope for a good way.

    Only a dense screen of few factors lies close enough to every peak for that to tell.
    """
    if surface.costly or surface.region.dimension > 3 or not len(points):
        return np.ones(len(points), dtype=bool)
    assert surface.merit is not None
    survey = surface.survey(points, slopes=True)
    assert survey.term_slopes is not None
    by_term = np.array([surface.merit.gradient(terms + others) for terms in survey.terms])
    slopes = (by_term[:, None] @ survey.term_slopes)[:, 0]
    room = np.minimum(np.where(slopes > 0, 1 - points, points), _APART)
    hopes = surface.score(survey.terms + others) + (np.abs(slopes) * room).sum(axis=1)
    return np.asarray(~(hopes < surface.total_score(best, others)))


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
        if scores.max() > surface.total_score(run, others) + _WORTHWHILE:
            starts.append(lines[[scores.argmax()]])
    return np.vstack(starts)


def diverse(surface: Surface, pool: Survey, others: Array | float, count: int) -> Array:
    """The best points of `pool` that have no better one close by, so one for each hill."""
    scores = surface.scores(pool, others)
    order = np.argsort(-scores)[: max(int(np.isfinite(scores).sum()), 1)][:160]
    points = surface.region.canonical(pool.points[order])
    # The root spreads out the low end, where distinct optima lie close together.
    spread = np.hstack([points, np.sqrt(points)]) / np.sqrt(2)
    squares = (spread**2).sum(axis=1)
    distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * spread @ spread.T, 0))
    distances[np.triu_indices(len(points))] = np.inf
    apart = _APART * np.sqrt(min(surface.region.dimension, 3) / 3)
    return pool.take(order[distances.min(axis=1) > apart][:count]).points


def exchange(surface: Surface, pool: Survey, count: int, rng: np.random.Generator) -> Survey:
    """From a random first run, add the best points one by one; then swap while that helps."""
    chosen = [int(rng.integers(len(pool.points)))]
    while len(chosen) < count:
        chosen.append(int(surface.scores(pool, pool.terms[chosen].sum(axis=0)).argmax()))
    return pool.take(_swapped(surface, pool, chosen))


def _swapped(surface: Surface, pool: Survey, chosen: list[int]) -> list[int]:
    for _ in range(10):
        before, kept = list(chosen), set()
        for place, row in enumerate(before):
            if (key := pool.points[row].tobytes()) in kept:  # a replicate of one that stayed
                continue
            others = pool.terms[chosen[:place] + chosen[place + 1 :]].sum(axis=0)
            scores = surface.scores(pool, others)
            if scores.max() > scores[row] + _WORTHWHILE:
                chosen[place] = int(scores.argmax())
            else:
                kept.add(key)
        if chosen == before:
            break
    return chosen


def without(batch: Survey, place: int) -> Survey:
    return batch.take(np.arange(len(batch.points)) != place)


def _revised(surface: Surface, pool: Survey, batch: Survey) -> Survey:
    """Search afresh for each run with the others held. Replicates need only one search."""
    settled, large = set(), len(batch.points) > _SMALL_BATCH
    for _ in range(len(batch.points)):
        key, rest = batch.points[0].round(3).tobytes(), without(batch, 0)
        run = batch.take([0])
        if key not in settled:
            others = rest.terms.sum(axis=0)
            rival = best_single(surface, pool, others, 2 if surface.costly else 4)
            if surface.total_score(rival, others) > surface.total_score(batch) + _WORTHWHILE:
                run = rival
            if large or run is not rival:
                settled.add(key)
        batch = rest.join(run)
    return batch
