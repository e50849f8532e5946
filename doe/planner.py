"""The choice of the next runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from doe.merits.merit import Merit, Weighted
from doe.problem import DesignProblem, Search
from doe.search.baselines import Baseline
from doe.search.optimizers import grouped, polish_batch, ungrouped
from doe.search.polish import polish
from doe.search.population import population_search
from doe.search.rounding import settable
from doe.search.shared_factors import held_at, shared_batch
from doe.search.surface import Surface, Survey
from simulators.errors import ComputationError
from simulators.findings import Finding
from simulators.model import Array, Runs
from simulators.progress import stage

Found = TypeVar("Found")

_TIGHTENINGS = 8
_REFITS = 10
_AGREED = 1e-5  # in the score


@dataclass(frozen=True, kw_only=True)
class Design:
    """The settings that a search found, and what it took to find them."""

    runs: Runs
    gain: float | None  # the rise of the score; None from a singular start
    population_evaluations: int | None  # the count that the spike rule watches
    evaluations: int
    failures: int
    findings: tuple[Finding, ...]


@stage("Designing", unit="points tried")
def choose_runs(
    problem: DesignProblem, count: int, rng: np.random.Generator, *, population: bool = True
) -> Design:
    """`count` runs, or as many more as it takes to determine the parameters."""
    return settled(problem, lambda own: _chosen(own, count, rng, population), once_each)


def settled(
    problem: DesignProblem,
    solve: Callable[[DesignProblem], Found],
    design_of: Callable[[Found], Weighted],
) -> Found:
    """A merit that is only local is refitted to each design, until that changes nothing."""
    tried: list[tuple[float, Found]] = []
    for _ in range(_REFITS // (2 if problem.linearization.model.costly else 1)):
        found = solve(problem)
        with np.errstate(all="ignore"):
            design = design_of(found)
            if not (problem.merit and (exact := problem.merit.refitted(design))):
                return found
            score = score_of(exact, design)
            if abs(score - score_of(problem.merit, design)) < _AGREED:
                return found
        if any(abs(score - earlier) < _AGREED for earlier, _ in tried):  # it goes in a circle
            break
        tried.append((score, found))
        problem = replace(problem, merit=exact)
    return max(tried, key=lambda each: each[0])[1]


def once_each(design: Design) -> Weighted:
    return [(design.runs, np.ones(design.runs.count))]


def score_of(merit: Merit, design: Weighted) -> float:
    totals = [weights @ merit.terms(runs)[:, :, 0] for runs, weights in design]
    return float(merit.score(np.sum(totals, axis=0)))


def _chosen(
    problem: DesignProblem, count: int, rng: np.random.Generator, population: bool
) -> Design:
    with np.errstate(all="ignore"):
        search = Search(problem, rng)
        count = max(count, search.fewest())
        surface, pool = search.goal(count)
        watched = None
        if population and not (search.from_singular or problem.merit):
            best, watched = population_search(
                search.surface, search.nominal.single_gains(), search.even_pool, rng
            )
            pool = pool.join(best if surface is search.surface else surface.survey(best.points))
        if problem.baseline:
            if surface.region.shared.any() and count > 1:
                first = _by_baseline(problem, problem.baseline, surface, pool, 1, rng)
                surface, pool = held_at(surface, first.points[0], rng)
            batch = _by_baseline(problem, problem.baseline, surface, pool, count, rng)
            design = described(search, surface, batch, watched)
            best_gain = float(search.surface.scores(search.pool).max()) * count
            return replace(design, gain=None if design.gain is None else best_gain)
        surface, batch = optimal_batch(search, surface, pool, count)
        return described(search, surface, batch, watched)


def optimal_batch(
    search: Search, surface: Surface, pool: Survey, count: int
) -> tuple[Surface, Survey]:
    optimizer = search.problem.optimizer
    if surface.region.shared.any() and count > 1:
        held = shared_batch(surface, pool, count, optimizer, search.rng)
        surface, pool, batch = held.surface, held.pool, held.batch
    else:
        batch = optimizer.optimize(surface, pool, count, search.rng)
    while surface.merit and (sharper := surface.merit.sharpened()):
        surface = replace(surface, merit=sharper)
        batch = polish_batch(surface, batch)
    return finished_batch(surface, batch, pool, search.rng)


def finished_batch(
    surface: Surface, batch: Survey, pool: Survey, rng: np.random.Generator
) -> tuple[Surface, Survey]:
    """Replicates are rounded alike, where making them so loses nothing."""
    if len(batch.points) > 1:
        groups = grouped(replace(batch, points=surface.region.canonical(batch.points)), 3)
        batch = groups if surface.total_score(groups) > surface.total_score(batch) - 1e-6 else batch
    surface, batch = finished(surface, batch, pool, rng)
    return surface, ungrouped(batch)


def finished(
    surface: Surface, batch: Survey, pool: Survey, rng: np.random.Generator
) -> tuple[Surface, Survey]:
    """Rounded, and checked against the limits between the positions that the search looked at."""
    for _ in range(_TIGHTENINGS):
        batch = settable(surface, batch, pool, rng)
        limits = surface.limits
        if limits is None and batch.feasible.all():
            return surface, batch
        if limits is not None:
            scales = np.array([surface.scales[label] for label in limits.labels])
            tighter = limits.tightened(surface.region.runs(batch.points), scales, surface.tolerance)
            if tighter is None and batch.feasible.all():
                return surface, batch
            surface = replace(surface, limits=tighter or limits)
        ranked = pool.points[np.argsort(-surface.scores(pool))]
        pool = surface.survey(np.vstack([ranked[:24], ranked[24 :: max(len(ranked) // 24, 1)]]))
        batch = polish(surface, batch)
        if not batch.feasible.all() and pool.feasible.any():
            safe = pool.points[surface.scores(pool).argmax()]
            points = np.where(batch.feasible[:, None], batch.points, safe)
            batch = polish(surface, replace(batch, points=points))
    raise ComputationError(
        "No run was found that keeps the limits along the whole axis. Relax a limit, or narrow "
        "the factor ranges."
    )


def in_order(surface: Surface, points: Array) -> np.ndarray:
    keys = surface.region.canonical(points).T[::-1]
    return np.lexsort(keys) if keys.size else np.arange(len(points))


def described(
    search: Search, surface: Surface, batch: Survey, watched: int | None = None
) -> Design:
    assert surface.merit is not None
    order = slice(None) if search.problem.baseline else in_order(surface, batch.points)
    runs = surface.region.runs(batch.points[order])
    measurable = not (search.from_singular or search.problem.merit)
    return Design(
        runs=runs,
        gain=surface.merit.gain(batch.total) if measurable else None,
        population_evaluations=watched,
        evaluations=surface.tally.evaluations,
        failures=surface.tally.failures,
        findings=tuple(search.findings(runs)),
    )


def _by_baseline(
    problem: DesignProblem,
    baseline: Baseline,
    surface: Surface,
    pool: Survey,
    count: int,
    rng: np.random.Generator,
) -> Survey:
    if surface.limits and surface.limits.checks is not None:
        surface = replace(surface, limits=surface.limits.finely())
        pool = surface.survey(pool.points)
        pool = pool.take(pool.feasible)
    width = surface.region.runs(pool.points[:1]).settings.shape[1]
    done = np.vstack(
        [np.empty((0, width)), *(runs.settings for runs, _ in problem.linearization.history)]
    )
    batch = pool.take([])
    for _ in range(count):
        run = baseline(surface, pool, done, rng)
        batch, done = batch.join(run), np.vstack([done, surface.region.runs(run.points).settings])
    return batch
