"""The choice of the next runs."""

from dataclasses import dataclass, replace

import numpy as np

from doe.problem import DesignProblem, Search
from doe.search.baselines import Baseline
from doe.search.optimizers import grouped, polish_batch, ungrouped
from doe.search.polish import polish
from doe.search.population import population_search
from doe.search.rounding import settable
from doe.search.surface import Surface, Survey
from simulators.errors import ComputationError
from simulators.findings import Finding
from simulators.model import Array, Runs
from simulators.progress import stage

_TIGHTENINGS = 8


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
    with np.errstate(all="ignore"):
        search = Search(problem, rng)
        if search.from_singular and not problem.merit:
            count = max(count, len(search.completing()))
        surface, pool = search.goal(count)
        watched = None
        if population and not (search.from_singular or problem.merit):
            best, watched = population_search(
                search.surface, search.nominal.single_gains(), search.even_pool, rng
            )
            pool = pool.join(best if surface is search.surface else surface.survey(best.points))
        if problem.baseline:
            batch = _by_baseline(problem, problem.baseline, surface, pool, count, rng)
            design = described(search, surface, batch, watched)
            best_gain = float(search.surface.scores(search.pool).max()) * count
            return replace(design, gain=None if design.gain is None else best_gain)
        surface, batch = optimal_batch(search, surface, pool, count)
        return described(search, surface, batch, watched)


def optimal_batch(
    search: Search, surface: Surface, pool: Survey, count: int
) -> tuple[Surface, Survey]:
    batch = search.problem.optimizer.optimize(surface, pool, count, search.rng)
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
