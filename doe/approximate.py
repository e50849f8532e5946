"""Approximate designs: support points with weights, and the equivalence theorem's bound."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize, nnls

from doe.merits.merit import Directional
from doe.search.optimizers import exchange
from doe.search.polish import polish
from doe.search.single_run import best_single, diverse
from doe.search.surface import Surface, Survey
from simulators.model import Array

# A trace of every run keeps the information regular, even where the optimum is singular.
_TRACE = 1e-6
_SETTLED = 2e-5  # the share of the efficiency that is left unclaimed
_LEAST_WEIGHT = 1e-5
_SAME_POINT = 2e-3
_CONTENDERS = 1000
_LARGE = 100  # coordinates in a support, beyond which a joint polish is slow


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
    first = min(int(np.sqrt(pool.terms.shape[1])) + 2, 64)
    support = exchange(surface, pool, first, rng)
    support = merged(surface, replace(support, weights=np.full(first, size / first)), 1e-12)
    while True:
        merit, ceiling = surface.merit, np.inf
        assert merit is not None
        sharper, stalls, best = merit.sharpened(), 0, -np.inf
        for count in range(3 if sharper else 6 if surface.costly else 30):
            support = _best_on_pool(surface, pool, support, trace)
            large = _is_large(surface, support)  # then new peaks take the old points' weight
            if not large:
                support = _tidied(surface, polish(surface, support, trace, reweigh=True), trace)
            peaks = _peaks(surface, pool, support, trace)
            pool = pool.join(peaks).join(support)
            score = surface.total_score(support, trace)
            highest = float(_directional(surface, support, trace).scores(pool).max())
            ceiling = min(ceiling, score + merit.degree * np.log(max(highest, 1e-300)))
            stalls, best = stalls + (score < best + 1e-9), max(best, score)
            if (
                ceiling - score < _SETTLED * (20 if large else 1) * merit.degree
                or stalls >= 3
                or (large and count >= 8)
            ):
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
        if _is_large(surface, support):
            return _multiplied(surface, pool, support, trace)
        support = reweighed(surface, support, trace)
        ratios = _directional(surface, support, trace).scores(pool)
        newcomer = pool.take([int(ratios.argmax())])
        known = (support.points == newcomer.points).all(axis=1).any()
        if known or not ratios.max() > 1 + _SETTLED / 2:
            break
        weights = np.append(0.99 * support.counts, 0.01 * support.counts.sum())
        support = replace(support.join(newcomer), weights=weights)
    return support


def _is_large(surface: Surface, support: Survey) -> bool:
    """The multiplicative updates do not settle on a smoothed maximum, so that waits longer."""
    assert surface.merit is not None
    limit = _LARGE * (4 if surface.merit.sharp else 1)
    return support.points.size > limit and len(support.points) > 16


def _multiplied(surface: Surface, pool: Survey, support: Survey, trace: Array) -> Survey:
    """Titterington's multiplicative updates, which cost little for any number of points.

    They spread the weight thinly, so it is then gathered on few points with the same terms.
    """
    assert surface.merit is not None
    size, ratios = support.counts.sum(), _directional(surface, support, trace).scores(pool)
    others = pool.take(np.argsort(-ratios)[:_CONTENDERS])
    tokens = np.full(len(others.points), 0.1 * size / len(others.points))
    spread = replace(support.join(others), weights=np.append(0.9 * support.counts, tokens))
    power = 1.0 if surface.merit.degree > 1.5 else 0.5
    for _ in range(1500):
        ratio = Directional(surface.merit, surface.merit.tangent(spread.total + trace), size)
        weights = spread.counts * np.maximum(ratio.score(spread.terms), 0) ** power
        spread = replace(spread, weights=weights * size / weights.sum())
    spread = replace(spread.take(kept := spread.counts > 1e-7 * size), weights=spread.counts[kept])
    system = np.column_stack([spread.terms, np.ones(len(spread.points))]).T
    scale = np.linalg.norm(system, axis=1, keepdims=True) + 1e-300
    weights = nnls(system / scale, system / scale @ spread.counts, maxiter=50 * len(kept))[0]
    kept = weights > _LEAST_WEIGHT * size
    found = replace(spread.take(kept), weights=size * weights[kept] / weights[kept].sum())
    return max(found, support, key=lambda each: surface.total_score(each, trace))


def _tidied(surface: Surface, support: Survey, trace: Array) -> Survey:
    """With near points merged, unless that loses something."""
    score = surface.total_score(support, trace)
    for radius in (10 * _SAME_POINT, _SAME_POINT):
        fewer = merged(surface, support, radius)
        if len(fewer.points) < len(support.points):
            fewer = polish(surface, fewer, trace, reweigh=True)
            if surface.total_score(fewer, trace) > score - 1e-6:
                return reweighed(surface, fewer, trace)
    return reweighed(surface, support, trace)


def reweighed(surface: Surface, support: Survey, trace: Array) -> Survey:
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
