"""The run with the best objective within the limits, by the search that designs runs."""

from dataclasses import dataclass, replace

import numpy as np

from doe.merits.process import Nearness, Objective
from doe.planner import finished
from doe.region.limits import Limits
from doe.search.optimizers import Optimizer
from doe.search.polish import polish
from doe.search.screening import screen
from doe.search.surface import Surface, Survey
from simulators.errors import ComputationError
from simulators.model import Runs

_LAST_STEPS = 6
_NEIGHBOURS = 24


@dataclass(frozen=True)
class Optimum:
    """`exact` is before any rounding, and `pool` has the feasible points that were screened."""

    surface: Surface
    pool: Survey
    exact: Survey
    settable: Survey

    @property
    def run(self) -> Runs:
        return self.surface.region.runs(self.settable.points)


def best_run(
    bare: Surface, objective: Objective, optimizer: Optimizer, rng: np.random.Generator
) -> Optimum:
    """`bare` has the region and its limits. It raises InputError if no run keeps them."""
    surface, survey, runs, _ = screen(bare, rng)
    values = objective.terms(runs)[:, :, 0]
    usable = survey.feasible & np.isfinite(values[:, 0])
    if not usable.any():
        raise ComputationError("The objective has no finite value at any allowed run.")
    # A search's tolerances are absolute, so the differences that matter are brought to about 1.
    best = float(values[usable].max())
    gap = best - float(np.median(values[usable]))
    scale = (min(gap, max(abs(best), 1e-3 * gap)) if gap > 1e-9 * abs(best) else abs(best)) or 1.0
    merit = replace(objective, factor=objective.factor / scale)
    surface = replace(surface, merit=merit)
    pool = replace(survey, terms=values / scale).take(usable)
    found = optimizer.optimize(surface, pool, 1, rng)
    exacting = replace(surface, merit=replace(merit, indifference=0.0))
    return _finished(surface, pool, polish(exacting, found.points, iterations=_LAST_STEPS), rng)


def under(found: Optimum, limits: Limits, rng: np.random.Generator) -> Optimum:
    """The same optimum, moved to where it keeps limits that differ a little."""
    surface = replace(found.surface, limits=limits)
    leaders = found.pool.points[np.argsort(-found.surface.scores(found.pool))[:12]]
    pool = surface.survey(leaders).join(polish(surface, found.exact.points))
    if not pool.feasible.any():
        raise ComputationError("No run was found that keeps the limits.")
    best = pool.take([int(surface.scores(pool).argmax())])
    if (best.points != pool.points[-1]).any():
        best = polish(surface, best.points)
    return _finished(surface, pool.take(pool.feasible), best, rng)


def nearest_run(
    bare: Surface, limits: Limits, optimizer: Optimizer, rng: np.random.Generator
) -> Optimum:
    """The run that is likeliest to keep the `limits`; or, if they have no spread, nearest to it."""
    surface, survey, runs, _ = screen(replace(bare, limits=None), rng)
    sizes = np.abs(limits.parts(runs)[0]).reshape(-1, len(limits.labels))
    sizes = np.nan_to_num(np.nanmedian(np.where(sizes > 0, sizes, np.nan), axis=0), nan=1.0)
    merit = Nearness(limits, np.resize(sizes, len(limits.column_labels)))
    surface = replace(surface, merit=merit)
    pool = surface.survey(survey.points, runs=runs)
    if not pool.feasible.any():
        raise ComputationError("The limits have no finite value at any allowed run.")
    pool = pool.take(pool.feasible)
    best = optimizer.optimize(surface, pool, 1, rng)
    while surface.merit and (sharper := surface.merit.sharpened()):
        surface = replace(surface, merit=sharper)
        best = polish(surface, best.points)
    return _finished(surface, pool, best, rng)


def _finished(surface: Surface, pool: Survey, exact: Survey, rng: np.random.Generator) -> Optimum:
    final, settable = finished(surface, exact, _with_steps_near(surface, pool, exact, rng), rng)
    if final.limits is not surface.limits:  # a peak lay between the checks
        exact = polish(final, exact.points)
        exact = exact if exact.feasible.all() else settable
    return Optimum(final, pool, exact, settable)


def _with_steps_near(
    surface: Surface, pool: Survey, exact: Survey, rng: np.random.Generator
) -> Survey:
    """The nearest steps may leave a limit with room, where others along it fit it closely."""
    region = surface.region
    if region.stepped.sum() < 2 or not surface.labels or not isinstance(surface.merit, Objective):
        return pool
    local = surface.survey(exact.points, slopes=True)
    assert local.term_slopes is not None and local.margin_slopes is not None
    shifts = np.geomspace(1, 8, 2000)[:, None] * rng.normal(size=(2000, region.dimension))
    points = np.unique(region.snap(exact.points, shifts), axis=0)
    moves = points - exact.points
    kept = (local.margins + moves @ local.margin_slopes[0].T >= 0).all(axis=1)
    rises = moves @ local.term_slopes[0, 0] - 0.3 * (moves**2).sum(axis=1)
    if not kept.any():
        return pool
    found = surface.survey(points[kept][np.argsort(-rises[kept])[:_NEIGHBOURS]])
    return pool.join(found.take(found.feasible))
