"""The choice of the next runs."""

from dataclasses import dataclass, field, replace

import numpy as np

from doe.criteria import Criterion, DOptimal
from doe.knowledge import Knowledge
from doe.limits import Limits
from doe.merit import InformationMerit
from doe.optimizers import GradientMultistart, Optimizer
from doe.polish import polish
from doe.population import population_search
from doe.region import Region
from doe.rounding import settable
from doe.screening import screen
from doe.surface import Surface, Survey
from simulators.constraints import Constraints
from simulators.errors import ComputationError, listed
from simulators.information import Covariance
from simulators.model import Order, Runs

_TIGHTENINGS = 8
_UNMEASURABLE = 1e-4


@dataclass(frozen=True)
class DesignProblem:
    knowledge: Knowledge
    region: Region
    constraints: Constraints
    limits: Limits | None = None
    criterion: Criterion = field(default_factory=DOptimal)
    optimizer: Optimizer = field(default_factory=GradientMultistart)

    def check(self, rng: np.random.Generator) -> list[str]:
        """The warnings that any design would get. An empty region raises."""
        with np.errstate(all="ignore"):
            surface, merit, _, _ = _prepared(self, rng)
        return _warnings(self.knowledge, surface, merit, None)


@dataclass(frozen=True)
class Design:
    runs: Runs
    gain: float | None  # the rise of the score; None from a singular start
    forecast: Covariance  # once these runs are measured
    population_evaluations: int | None  # the count that the spike rule watches
    evaluations: int
    failures: int
    warnings: tuple[str, ...]


def choose_runs(
    problem: DesignProblem, count: int, rng: np.random.Generator, *, population: bool = True
) -> Design:
    """`count` runs, or as many more as it takes to determine the parameters."""
    knowledge = problem.knowledge
    with np.errstate(all="ignore"):
        surface, merit, pool, fixed = _prepared(problem, rng)
        from_singular = merit.deficiency(np.zeros(pool.terms.shape[1])) > 0
        watched = None
        if population and not from_singular:
            best, watched = population_search(surface, fixed, rng)
            pool = pool.join(best)
        count = max(count, _starting_block(merit, pool))
        batch = problem.optimizer.optimize(surface, pool, count, rng)
        surface, batch = _finished(surface, batch, pool, rng)
        points = surface.region.canonical(batch.points)
        runs = surface.region.runs(points[np.lexsort(points.T[::-1])] if points.size else points)
        rows = knowledge.after(runs).rows
        return Design(
            runs,
            None if from_singular else surface.total_score(batch),
            Covariance.from_rows(rows, knowledge.model.accuracy),
            watched,
            surface.evaluations,
            surface.failures,
            tuple(_warnings(knowledge, surface, merit, runs)),
        )


def _prepared(
    problem: DesignProblem, rng: np.random.Generator
) -> tuple[Surface, InformationMerit, Survey, Survey]:
    """The surface, its merit, the feasible screened points, and those that never change."""
    model = problem.knowledge.model
    bare = Surface(
        problem.region, problem.constraints, problem.limits, model.accuracy, model.costly
    )
    surface, survey, runs, fixed_count = screen(bare, rng)
    merit = InformationMerit(problem.knowledge, problem.criterion, runs, survey.feasible)
    terms = merit.terms(runs)[:, :, 0]
    solved = np.isfinite(terms).all(axis=1) & np.isfinite(survey.violation)
    usable = survey.feasible & solved
    if not (usable.any() and merit.reachable.rank):
        raise ComputationError(
            "The model has no finite value at any allowed run. Check the guesses and the factor "
            "ranges."
        )
    surface = replace(surface, merit=merit, evaluations=runs.count, failures=int((~solved).sum()))
    survey = replace(survey, terms=terms)
    fixed = usable & (np.arange(runs.count) < fixed_count)
    return surface, merit, survey.take(usable), survey.take(fixed if fixed.any() else usable)


def _starting_block(merit: InformationMerit, pool: Survey) -> int:
    """The fewest runs that make the information nonsingular."""
    total, count = np.zeros(pool.terms.shape[1]), 0
    while (lacking := merit.deficiency(total)) > 0:
        informations = merit.information(pool.terms + total)
        total = total + pool.terms[np.linalg.slogdet(informations)[1].argmax()]
        if merit.deficiency(total) >= lacking:
            break
        count += 1
    return count


def _finished(
    surface: Surface, batch: Survey, pool: Survey, rng: np.random.Generator
) -> tuple[Surface, Survey]:
    """Rounded, and checked against the limits between the positions that the search looked at."""
    for _ in range(_TIGHTENINGS):
        batch = settable(surface, batch, pool, rng)
        limits = surface.limits
        if limits is None and batch.feasible.all():
            return surface, batch
        if limits is not None:
            tolerances = surface.tolerance * np.array([surface.scales[k] for k in limits.labels])
            tighter = limits.tightened(surface.region.runs(batch.points), tolerances)
            if tighter is None and batch.feasible.all():
                return surface, batch
            surface = replace(surface, limits=tighter or limits)
        pool = surface.survey(pool.points[np.argsort(-surface.scores(pool))[:32]])
        batch = polish(surface, batch.points)
        if not batch.feasible.all() and pool.feasible.any():
            safe = pool.points[surface.scores(pool).argmax()]
            batch = polish(surface, np.where(batch.feasible[:, None], batch.points, safe))
    raise ComputationError(
        "No run was found that keeps the limits along the whole axis. Relax a limit, or narrow "
        "the factor ranges."
    )


def _warnings(
    knowledge: Knowledge, surface: Surface, merit: InformationMerit, runs: Runs | None
) -> list[str]:
    warnings = []
    if merit.reachable.singular:
        names = np.array(knowledge.names)[merit.reachable.undetermined]
        warnings.append(
            f"At these parameter values no runs in this region can determine {listed(names)}. "
            "The design serves the combinations that can be determined. Fix a parameter, measure "
            "another response, or widen the region."
        )
    if surface.failures:
        warnings.append(
            f"The model could not be solved at {surface.failures} of the {surface.evaluations} "
            "points tried. They were treated as infeasible."
        )
    relative = np.array([each.kind == "relative" for each in knowledge.noise])
    if relative.any() and runs:
        sizes = np.abs(knowledge.predict(runs, Order.VALUES).values[:, : len(relative)])
        if (relative & (sizes > 0) & (sizes < _UNMEASURABLE * merit.largest)).any():
            warnings.append(
                "The design counts on measuring a nearly vanishing response as precisely, in "
                'percent, as a large one. If there is a detection limit, use noise = "mixed".'
            )
    return warnings
