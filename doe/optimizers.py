"""Searches for the best runs: the protocol, and the gradient multistart."""

from typing import Protocol

import numpy as np

from doe.polish import polish
from doe.surface import Surface, Survey
from simulators.model import Array

_WORTHWHILE = 1e-6  # in the score
_APART = 0.2  # between two starts, in the unit box
_SWEEPS = 3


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
            return best_single(surface, pool, 0.0, 4 if surface.costly else min(4 + dimension, 12))
        batches = [exchange(surface, pool, count, rng) for _ in range(4 if surface.costly else 8)]
        distinct = {round(surface.total_score(each), 6): each for each in batches}
        leaders = [distinct[key] for key in sorted(distinct)[-(2 if surface.costly else 4) :]]
        best = max((polish(surface, each.points) for each in leaders), key=surface.total_score)
        for _ in range(_SWEEPS):
            before = surface.total_score(best)
            pool = pool.join(best)
            best = _revised(surface, pool, best)
            if surface.total_score(best) < before + _WORTHWHILE:
                break
            best = max(best, polish(surface, best.points), key=surface.total_score)
        return best


def best_single(surface: Surface, pool: Survey, others: Array | float, starts: int) -> Survey:
    """The best run to add to `others`."""
    found = [
        polish(surface, start[None], others) for start in diverse(surface, pool, others, starts)
    ]
    best = max(found, key=lambda each: surface.total_score(each, others))
    while len(rivals := surface.region.other_levels(best.points[0])):
        survey = surface.survey(rivals)
        leaders = np.argsort(-surface.score(survey.terms + others))[:3]
        found = [polish(surface, rivals[[row]], others) for row in leaders]
        rival = max(found, key=lambda each: surface.total_score(each, others))
        if surface.total_score(rival, others) <= surface.total_score(best, others) + _WORTHWHILE:
            break
        best = rival
    return best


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
    for _ in range(10):
        before = list(chosen)
        for place in range(count):
            others = pool.terms[chosen[:place] + chosen[place + 1 :]].sum(axis=0)
            scores = surface.scores(pool, others)
            if scores.max() > scores[chosen[place]] + _WORTHWHILE:
                chosen[place] = int(scores.argmax())
        if chosen == before:
            break
    return pool.take(chosen)


def without(batch: Survey, place: int) -> Survey:
    return batch.take(np.arange(len(batch.points)) != place)


def _revised(surface: Surface, pool: Survey, batch: Survey) -> Survey:
    """Search afresh for each run with the others held. Replicates need only one search."""
    settled = set()
    for _ in range(len(batch.points)):
        key, rest = batch.points[0].round(3).tobytes(), without(batch, 0)
        run = batch.take([0])
        if key not in settled:
            others = rest.terms.sum(axis=0)
            rival = best_single(surface, pool, others, 2 if surface.costly else 4)
            if surface.total_score(rival, others) > surface.total_score(batch) + _WORTHWHILE:
                run = rival
            else:
                settled.add(key)
        batch = rest.join(run)
    return batch
