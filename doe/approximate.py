"""Approximate designs: support points with weights, and the equivalence theorem's bound."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from doe.merit import Directional
from doe.optimizers import best_single, diverse, exchange
from doe.polish import polish
from doe.surface import Surface, Survey
from simulators.model import Array

# A trace of every run keeps the information regular, even where the optimum is singular.
_TRACE = 1e-6
_SETTLED = 2e-5  # the share of the efficiency that is left unclaimed
_LEAST_WEIGHT = 1e-5
_SAME_POINT = 2e-3


def optimal_measure(
    surface: Surface, pool: Survey, size: float, rng: np.random.Generator
) -> tuple[Surface, Survey, float]:
    """A support whose weights sum to `size` runs, and a ceiling on the score of any design.

    The weights are optimized over a growing pool, and jointly with the points. Each round then
    adds the peaks of the equivalence theorem's function to the pool. Also returns the surface
    with the sharpest merit.
    """
    assert surface.merit is not None
    trace = _TRACE * size * pool.terms.mean(axis=0)
    count = min(int(np.sqrt(pool.terms.shape[1])) + 2, 24)
    support = exchange(surface, pool, count, rng)
    support = merged(surface, replace(support, weights=np.full(count, size / count)), 1e-12)
    while True:
        merit, ceiling = surface.merit, np.inf
        assert merit is not None
        sharper, stalls, best = merit.sharpened(), 0, -np.inf
        for _ in range(3 if sharper else 6 if surface.costly else 30):
            support = _best_on_pool(surface, pool, support, trace)
            support = _tidied(surface, polish(surface, support, trace, reweigh=True), trace)
            peaks = _peaks(surface, pool, support, trace)
            pool = pool.join(peaks).join(support)
            score = surface.total_score(support, trace)
            highest = float(_directional(surface, support, trace).scores(pool).max())
            ceiling = min(ceiling, score + merit.degree * np.log(max(highest, 1e-300)))
            stalls, best = stalls + (score < best + 1e-9), max(best, score)
            if ceiling - score < _SETTLED * merit.degree or stalls >= 3:
                break
        if sharper is None:
            return surface, support, ceiling
        surface = replace(surface, merit=sharper)


def rounded(weights: Array, count: int) -> np.ndarray:
    """How often to make each run: the efficient rounding of Pukelsheim and Rieder (1992)."""
    shares = weights / weights.sum()
    if count < len(shares):
        return np.isin(np.arange(len(shares)), np.argsort(-shares)[:count]).astype(int)
    counts = np.ceil((count - len(shares) / 2) * shares).astype(int)
    while counts.sum() < count:
        counts[(counts / shares).argmin()] += 1
    while counts.sum() > count:
        counts[((counts - 1) / shares).argmax()] -= 1
    return np.asarray(counts)


def merged(surface: Surface, support: Survey, radius: float) -> Survey:
    """Each point gives its weight to a heavier one within `radius`."""
    order = np.argsort(-support.counts, kind="stable")
    points = surface.region.canonical(support.points)
    weights: dict[int, float] = {}
    for row in order.tolist():
        reach = radius * np.clip(10 * points[row], 1e-3, 1)  # optima crowd near the low end
        near = (kept for kept in weights if (np.abs(points[kept] - points[row]) <= reach).all())
        home = next(near, row)
        weights[home] = weights.get(home, 0.0) + float(support.counts[row])
    return replace(support.take(list(weights)), weights=np.array(list(weights.values())))


def _directional(surface: Surface, support: Survey, trace: Array) -> Surface:
    assert surface.merit is not None
    ratio = surface.merit.tangent(support.total + trace)
    return replace(surface, merit=Directional(surface.merit, ratio, float(support.counts.sum())))


def _peaks(surface: Surface, pool: Survey, support: Survey, trace: Array) -> Survey:
    view = _directional(surface, support, trace)
    starts = diverse(view, pool, 0.0, 3 if surface.costly else 12)
    peaks = best_single(view, pool, 0.0, 1)
    for start in np.vstack([starts[1:], support.points]):
        peaks = peaks.join(polish(view, start[None], iterations=25))
    return peaks.take(peaks.feasible)


def _best_on_pool(surface: Surface, pool: Survey, support: Survey, trace: Array) -> Survey:
    for _ in range(40):
        support = _reweighed(surface, support, trace)
        ratios = _directional(surface, support, trace).scores(pool)
        if not ratios.max() > 1 + _SETTLED / 2:
            break
        newcomer = pool.take([int(ratios.argmax())])
        if (support.points == newcomer.points).all(axis=1).any():
            break
        weights = np.append(0.99 * support.counts, 0.01 * support.counts.sum())
        support = replace(support.join(newcomer), weights=weights)
    return support


def _tidied(surface: Surface, support: Survey, trace: Array) -> Survey:
    """With near points merged, unless that loses something."""
    score = surface.total_score(support, trace)
    for radius in (10 * _SAME_POINT, _SAME_POINT):
        fewer = merged(surface, support, radius)
        if len(fewer.points) < len(support.points):
            fewer = polish(surface, fewer, trace, reweigh=True)
            if surface.total_score(fewer, trace) > score - 1e-6:
                return _reweighed(surface, fewer, trace)
    return _reweighed(surface, support, trace)


def _reweighed(surface: Surface, support: Survey, trace: Array) -> Survey:
    """The best weights for these points, without the points that get none."""
    merit, size = surface.merit, float(support.counts.sum())
    assert merit is not None
    terms = size * support.terms

    def loss(shares: Array) -> tuple[float, Array]:
        total = np.maximum(shares, 0) @ terms + trace
        return -float(merit.score(total)) / merit.degree, -terms @ merit.gradient(
            total
        ) / merit.degree

    start = support.counts / size
    summing_to_one: Any = {"type": "eq", "fun": lambda x: x.sum() - 1, "jac": np.ones_like}
    shares = minimize(
        loss,
        start,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(start),
        constraints=summing_to_one,
        options={"maxiter": 200, "ftol": 1e-13},
    ).x
    shares = np.maximum(shares, 0) / np.maximum(shares, 0).sum()
    shares = shares if loss(shares)[0] <= loss(start)[0] else start
    kept = shares > _LEAST_WEIGHT
    return replace(support.take(kept), weights=size * shares[kept] / shares[kept].sum())
