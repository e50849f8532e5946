"""Searches for the best runs: the protocol, and the gradient multistart."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from doe.search.polish import polish
from doe.search.single_run import WORTHWHILE, best_single
from doe.search.surface import Surface, Survey

_SWEEPS = 3
_SMALL_BATCH = 12


class Optimizer(Protocol):
    """A search for the best runs. Pass your own as `optimizer`."""

    def optimize(
        self, surface: Surface, pool: Survey, count: int, rng: np.random.Generator
    ) -> Survey:
        """Returns a survey of the feasible runs with the highest total score.

        Args:
            surface: Scores points of the unit box, and says which are feasible.
            pool: Feasible points to start from.
            count: How many runs to choose.
            rng: The only source of randomness.
        """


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
        if surface.total_score(batch) < before + WORTHWHILE:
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
            if scores.max() > scores[row] + WORTHWHILE:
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
            if surface.total_score(rival, others) > surface.total_score(batch) + WORTHWHILE:
                run = rival
            if large or run is not rival:
                settled.add(key)
        batch = rest.join(run)
    return batch
