"""A design problem, and its preparation for a search."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from doe.merits.cost import CostedMerit
from doe.merits.criteria import Criterion, DOptimal
from doe.merits.information import InformationMerit, Sample
from doe.merits.linearization import Linearization
from doe.merits.merit import Merit
from doe.merits.robust import RobustMerit
from doe.merits.variance_criteria import IOptimal, VarianceCriterion
from doe.region.box import Region
from doe.region.candidates import as_candidates
from doe.region.limits import Limits
from doe.search.baselines import Baseline
from doe.search.closer_look import closer_points
from doe.search.optimizers import GradientMultistart, Optimizer, exchange
from doe.search.polish import polish
from doe.search.screening import screen
from doe.search.shortcut import shortcut_of
from doe.search.surface import Surface, Survey, Tally
from simulators.errors import ComputationError, InputError, listed
from simulators.findings import Finding
from simulators.information import Covariance
from simulators.model import Array, Order, Runs
from simulators.symbolic.constraints import Constraints
from simulators.symbolic.cost import RunCost

_UNMEASURABLE = 1e-4
_CLOSER_LOOKS = 4


@dataclass(frozen=True)
class DesignProblem:
    """`criterion` is built for each set of parameter values. A `merit` or `baseline` replaces it.

    With `scenarios`, (count, parameters), the criterion is averaged over them, or is their worst.
    """

    linearization: Linearization
    region: Region
    constraints: Constraints
    _: KW_ONLY
    limits: Limits | None = None
    criterion: Callable[[Array], Criterion] = lambda _: DOptimal()
    optimizer: Optimizer = field(default_factory=GradientMultistart)
    scenarios: Array | None = None
    worst_case: bool = False
    cost: RunCost | None = None
    merit: Merit | None = None
    baseline: Baseline | None = None


class Search:
    """A screened region with its merit. `nominal` is the criterion at the estimates alone."""

    def __init__(
        self, problem: DesignProblem, rng: np.random.Generator, *, on_steps: bool = False
    ) -> None:
        """`on_steps` keeps the search itself to the factors' steps, where they allow few runs."""
        self.problem, self.rng, linearization = problem, rng, problem.linearization
        model, region = linearization.model, problem.region
        if on_steps or any(problem.constraints.equalities):  # rounding seldom keeps an equality
            region = as_candidates(region, problem.constraints, 300 if model.costly else 5000)
        bare = Surface(region, problem.constraints, problem.limits, model.accuracy, model.costly)
        criterion = problem.criterion(linearization.values)
        density = (3 if model.costly else 16) if isinstance(criterion, IOptimal) else 1
        surface, self._survey, runs, even_count = screen(bare, rng, density)
        for left in range(_CLOSER_LOOKS, -1, -1):
            self._sample = Sample(runs, self._survey.feasible, np.arange(runs.count) < even_count)
            self.nominal = InformationMerit(linearization, criterion, self._sample)
            if model.costly or not (left and region.movable.any() and self.nominal.grazed):
                break
            closer = closer_points(region, self._survey.points, self.nominal.leverages, rng)
            self._survey = self._survey.join(surface.survey(closer))
            runs = region.runs(self._survey.points)
        self._check_targets(criterion)
        self.surface = replace(surface, merit=self.nominal, tally=Tally(runs.count))
        survey = self._surveyed(self.nominal)
        self.surface.tally.failures = int(np.isinf(survey.violation).sum())
        kept = ~self._sample.even | (np.arange(runs.count) < max(even_count // density, 200))
        kept |= not region.movable.any()
        self.pool = survey.take(survey.feasible & kept)
        even = survey.feasible & self._sample.even
        self.even_pool = survey.take(even) if even.any() else self.pool
        self.from_singular = self.nominal.deficiency() > 0
        self.surface.shortcut = shortcut_of(linearization, self.nominal, self.surface)
        self._dropped = 0

    def completing(self, total: Array | None = None) -> list[int]:
        """The fewest points of the pool that make the information nonsingular."""
        merit, terms = self.nominal, self.pool.terms
        total = np.zeros(terms.shape[1]) if total is None else total
        rows: list[int] = []
        while (lacking := merit.deficiency(total)) > 0:
            row = int(np.linalg.slogdet(merit.information(terms + total))[1].argmax())
            total = total + terms[row]
            if merit.deficiency(total) >= lacking:
                break
            rows.append(row)
        return rows

    def fewest(self) -> int:
        """The smallest batch that has a score. One that shares a factor may never have one."""
        if self.problem.region.shared.any():
            return 1
        if merit := self.problem.merit:
            survey = self._surveyed(merit) if merit.cumulative else None
            return merit.fewest_runs(survey.terms[survey.feasible]) if survey else 1
        return max(len(self.completing()), 1) if self.from_singular else 1

    def worthless(self, given: Sequence[Runs]) -> bool:
        """Whether these runs leave open what the criterion needs, and score only by the ridge."""
        linearization, criterion = (
            self.problem.linearization,
            self.problem.criterion(self.problem.linearization.values),
        )
        rows = np.vstack([linearization.rows, *(linearization.rows_of(each) for each in given)])
        covariance = Covariance.from_rows(rows, linearization.model.accuracy)
        if isinstance(criterion, VarianceCriterion) and criterion.required:
            assert criterion.gradients is not None
            return bool(np.isinf(covariance.std_errors(criterion.gradients)).any())
        built_in = isinstance(criterion, DOptimal | VarianceCriterion)
        return built_in and covariance.rank < self.nominal.reachable.rank

    def goal(self, count: int) -> tuple[Surface, Survey]:
        """The surface on which `count` runs are optimized, and its feasible points."""
        problem = self.problem
        merit = problem.merit or self.nominal
        if problem.scenarios is not None and not problem.merit:
            merit = self._robust(problem.scenarios, count)
        if problem.cost:
            history = problem.linearization.history
            history = () if problem.merit and not problem.merit.cumulative else history
            spent = sum(float(problem.cost(runs)[:, 0].sum()) for runs, _ in history)
            merit = CostedMerit(merit, problem.cost, spent)
        if merit is self.nominal:
            return self.surface, self.pool
        survey = self._surveyed(merit)
        return replace(self.surface, merit=merit, shortcut=None), survey.take(survey.feasible)

    def findings(self, runs: Runs | None = None) -> list[Finding]:
        linearization, reachable, tally = (
            self.problem.linearization,
            self.nominal.reachable,
            self.surface.tally,
        )
        findings = []
        if reachable.singular:
            names = np.array(linearization.names)[reachable.undetermined]
            findings.append(
                Finding(
                    "unidentifiable",
                    "At these parameter values no runs in this region can determine "
                    f"{listed(names)}. The design serves the combinations that can be determined. "
                    "Fix a parameter, measure another response, or widen the region.",
                )
            )
        if tally.failures:
            findings.append(
                Finding(
                    "solve-failed",
                    f"The model could not be solved at {tally.failures} of the {tally.evaluations} "
                    "points tried. They were treated as infeasible.",
                )
            )
        if self._dropped:
            findings.append(
                Finding(
                    "solve-failed",
                    f"{self._dropped} of the parameter scenarios were left out, since the model "
                    "fails or tells nothing there. Narrow the bounds or the prior.",
                )
            )
        if self.nominal.crosses_zero:
            findings.append(
                Finding(
                    "vanishing-response",
                    "A response with relative noise changes sign in the region, and no "
                    "measurement at zero is exact. The design keeps 1% away from it. Use noise = "
                    '"mixed".',
                )
            )
        relative = np.array([n.kind == "relative" and n.limit is None for n in linearization.noise])
        if relative.any() and runs:
            sizes = np.abs(linearization.predict(runs, Order.VALUES).values[:, : len(relative)])
            if (relative & (sizes > 0) & (sizes < _UNMEASURABLE * self.nominal.largest)).any():
                findings.append(
                    Finding(
                        "vanishing-response",
                        "The design counts on measuring a nearly vanishing response as "
                        "precisely, in percent, as a large one. If there is a detection limit, "
                        'give the response a detection_limit, or use noise = "mixed".',
                    )
                )
        return findings

    def _check_targets(self, criterion: Criterion) -> None:
        if isinstance(criterion, VarianceCriterion) and criterion.required:
            assert criterion.gradients is not None
            if np.isinf(self.nominal.reachable.std_errors(criterion.gradients)).any():
                raise InputError(
                    "design.target: no runs in this region can determine it. Fix a parameter "
                    "that it is confounded with, or measure another response."
                )

    def _surveyed(self, merit: Merit) -> Survey:
        terms = merit.terms(self._sample.runs)[:, :, 0]
        violation = np.where(np.isfinite(terms).all(axis=1), self._survey.violation, np.inf)
        if violation.all() or not terms.shape[1]:
            raise ComputationError(
                "The model has no finite value at any allowed run. Check the guesses and the "
                "factor ranges."
            )
        return replace(self._survey, terms=terms, violation=violation)

    def _robust(self, scenarios: Sequence[Array] | Array, count: int) -> Merit:
        merits, best = [], []
        for values in scenarios:
            if found := self._scenario(values):
                surface, pool = found
                merits.append(surface.merit)
                batch = (
                    exchange(surface, pool, count, self.rng) if self.problem.worst_case else None
                )
                if batch and not surface.costly:
                    batch = polish(surface, batch.points) if count <= 12 else batch
                best.append(surface.total_score(batch) if batch else 0.0)
        self._dropped = len(scenarios) - len(merits)
        if not merits:
            raise ComputationError("The model fails in every parameter scenario. Narrow the prior.")
        informations = [each for each in merits if isinstance(each, InformationMerit)]
        return RobustMerit(informations, np.array(best), 20.0 if self.problem.worst_case else None)

    def _scenario(self, values: Array) -> tuple[Surface, Survey] | None:
        linearization = self.problem.linearization.at(values)
        if not np.isfinite(linearization.rows).all():
            return None
        try:
            merit = InformationMerit(linearization, self.problem.criterion(values), self._sample)
            survey = self._surveyed(merit)
        except (ComputationError, InputError):
            return None
        if survey.feasible.sum() < len(self.pool.points) / 2:
            return None
        return replace(self.surface, merit=merit, shortcut=None), survey.take(survey.feasible)
