"""How near the best a design is: certificates, and the scoring of given runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from doe.approximate import merged, optimal_measure, reweighed, rounded
from doe.merits.merit import Merit
from doe.planner import (
    Design,
    choose_runs,
    described,
    finished,
    finished_batch,
    in_order,
    once_each,
    optimal_batch,
    score_of,
    settled,
)
from doe.problem import DesignProblem, Search
from doe.search.optimizers import polish_batch, refined
from doe.search.surface import Surface, Survey
from simulators.model import Array, Runs
from simulators.progress import stage

_SMOOTHING = 1e-4  # what a smoothed criterion may differ by from its exact form
_ROUNDING = 1e-6
_TOKEN_WEIGHT = 1e-4


@dataclass(frozen=True)
class Certificate:
    """A bound is None for a criterion that the equivalence theorem does not cover."""

    support: Design
    weights: Array
    efficiency_bound: float | None
    exact: Design | None = None
    exact_efficiency: float | None = None  # against the approximate design
    exact_efficiency_bound: float | None = None


@stage("Designing", unit="points tried")
def certify(problem: DesignProblem, count: int | None, rng: np.random.Generator) -> Certificate:
    """The best approximate design, and the best exact one of `count` runs that is found.

    Without `count`, the weights are long-run shares, and the runs so far count for nothing.
    """
    if count is None:
        merit = problem.merit and problem.merit.afresh()
        problem = replace(problem, linearization=problem.linearization.afresh(), merit=merit)
    return settled(
        problem,
        lambda own: _certified(own, count, rng),
        lambda found: [(found.support.runs, found.weights * (count or 1))],
    )


def _certified(problem: DesignProblem, count: int | None, rng: np.random.Generator) -> Certificate:
    with np.errstate(all="ignore"):
        search = Search(problem, rng, on_steps=True)
        fewest = max(len(search.completing()), search.fewest())
        count = count and max(count, fewest)
        first, pool = search.goal(count or 2 * fewest)
        surface, support, ceiling = optimal_measure(first, pool, count or 1, rng)
        pool = pool.join(support)
        final, support = finished(surface, _regular(search, surface, support), pool, rng)
        if len((fewer := merged(final, support, 1e-9)).points) < len(support.points):
            support = reweighed(final, fewer, 0 * fewer.total)  # rounding has joined some points
        merit, score = surface.merit, final.total_score(support)
        assert merit is not None and first.merit is not None
        margin = _ROUNDING + (_SMOOTHING if first.merit.sharpened() else 0.0)
        regular = not search.nominal.reachable.singular

        def bound(own: float) -> float | None:
            share = _efficiency(merit, own, max(ceiling, score))
            return max(share - margin, 0.0) if merit.concave and regular else None

        weights = (support.counts / support.counts.sum())[in_order(final, support.points)]
        approximate = described(search, final, support)
        if count is None:
            return Certificate(approximate, weights, bound(score))
        last, batch = _exact(search, first, surface, pool, support, count)
        own = last.total_score(batch)
        exact = described(search, last, batch)
        efficiency = min(_efficiency(merit, own, score), 1.0)
        return Certificate(
            approximate,
            weights,
            bound(score),
            exact=exact,
            exact_efficiency=efficiency,
            exact_efficiency_bound=bound(own),
        )


@stage("Designing", unit="points tried")
def evaluate(
    problem: DesignProblem, given: Sequence[Runs], rng: np.random.Generator
) -> tuple[Design, float]:
    """The best design of as many runs as are `given`, and their efficiency against it."""
    with np.errstate(all="ignore"):
        yours = [(run, np.ones(1)) for run in given]
        if problem.merit and (at_yours := problem.merit.refitted(yours)):
            best = choose_runs(problem, len(given), rng, population=False)
            at_best = at_yours.refitted(once_each(best)) or at_yours
            scores = score_of(at_yours, yours), score_of(at_best, once_each(best))
            return best, _efficiency(at_best, *scores)
        search = Search(problem, rng)
        count = max(len(given), search.fewest())
        surface, pool = search.goal(count)
        surface, batch = optimal_batch(search, surface, pool, count)
        assert surface.merit is not None
        total = np.sum([surface.merit.terms(run)[0, :, 0] for run in given], axis=0)
        efficiency = np.nan
        if np.isfinite(total).all():
            score = float(surface.score(total))
            efficiency = _efficiency(surface.merit, score, surface.total_score(batch))
            if not problem.merit and search.worthless(given):
                efficiency = 0.0
        return described(search, surface, batch), efficiency


@stage("Mapping the criterion", unit="points tried")
def landscape(
    problem: DesignProblem, candidates: Runs, rng: np.random.Generator
) -> tuple[Array, np.ndarray]:
    """The score of each candidate as the next run, NaN where it fails; and which are allowed."""
    with np.errstate(all="ignore"):
        surface = Search(problem, rng).goal(1)[0]
        survey = surface.survey(np.empty((candidates.count, 0)), runs=candidates)
        scores = np.where(np.isfinite(survey.violation), surface.score(survey.terms), np.nan)
    return scores, survey.feasible


@stage("Scoring the run", unit="points tried")
def relative_gain(
    problem: DesignProblem, run: Runs, reference: Runs, rng: np.random.Generator
) -> float:
    """What `run` gains as the next one, as a share of what `reference` does; NaN if unknown.

    A gain is the logarithm of the criterion's improvement. From a singular start, or by a merit
    that scores single runs, there is none, and the share is an efficiency.
    """
    with np.errstate(all="ignore"):
        search = Search(problem, rng)
        merit = search.goal(1)[0].merit
        assert merit is not None
        totals = [merit.terms(each)[0, :, 0] for each in (run, reference)]
        if not np.isfinite(totals).all():
            return np.nan
        own, other = map(merit.gain, totals)
        nothing = merit.gain(0 * totals[0])
        afresh = not problem.merit.cumulative if problem.merit else search.from_singular
        if afresh or not np.isfinite(nothing):
            return _efficiency(merit, own, other)
    return max(own - nothing, 0.0) / (other - nothing) if other > nothing else np.nan


def _efficiency(merit: Merit, score: float, best: float) -> float:
    return float(np.exp((score - best) / merit.degree))


def _regular(search: Search, surface: Surface, support: Survey) -> Survey:
    """A singular optimum works only at exactly these parameter values, so it gets a token run."""
    nominal = replace(surface, merit=search.nominal).survey(support.points)
    rows = search.completing(support.counts @ nominal.terms)
    if not rows:
        return support
    size = support.counts.sum()
    weights = np.append(support.counts, np.full(len(rows), _TOKEN_WEIGHT * size))
    larger = support.join(surface.survey(search.pool.points[rows]))
    return replace(larger, weights=weights * size / weights.sum())


def _exact(
    search: Search, first: Surface, sharp: Surface, pool: Survey, support: Survey, count: int
) -> tuple[Surface, Survey]:
    """The better of the rounded approximate design and a search of its own."""
    batch = sharp.survey(np.repeat(support.points, rounded(support.counts, count), axis=0))
    batch = refined(sharp, pool, polish_batch(sharp, batch))
    found = [
        finished_batch(sharp, batch, pool, search.rng),
        optimal_batch(search, first, pool, count),
    ]
    return max(found, key=lambda each: each[0].total_score(each[1]))
