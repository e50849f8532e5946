"""Choosing runs for a spec."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.design import criteria, safety
from campaigns.engine.design.basis import DesignBasis, basis_of
from campaigns.engine.design.optimizers import optimizer_of
from campaigns.engine.design.proposal import Proposal
from campaigns.engine.design.regions import region_of
from campaigns.engine.design.scenarios import scenarios_of
from campaigns.engine.design.stepping import Step, lacks_error_bars, next_step
from campaigns.engine.rivals import RivalFits
from campaigns.engine.setup import Setup
from campaigns.engine.stages import unjudged
from campaigns.spec.planning import DISCRIMINATING, MAX_BATCH
from doe.checks import check_runs
from doe.merits.discrimination import DiscriminationMerit
from doe.merits.linearization import Linearization
from doe.planner import Design, choose_runs
from doe.problem import DesignProblem, Search
from doe.region.box import Region
from doe.region.limits import Limits
from doe.scoring import evaluate, landscape
from doe.search.baselines import BASELINES
from doe.search.screening import LimitConflictError
from estimation import Fit
from simulators.errors import InputError
from simulators.findings import Finding
from simulators.information import Covariance
from simulators.lab import VirtualLab
from simulators.language.expressions import parse
from simulators.model import Array, Mask, Runs
from simulators.ordered import OrderedModel
from simulators.symbolic.cost import RunCost

_NO_DECISION = Finding(
    "criterion-replaced",
    "The decision criterion needs a fit with error bars. Until then the runs are D-optimal.",
)
_GUESSES = (
    " Those values are only the guesses in [parameters], so suspect the guesses first. A campaign "
    "does not need good ones: it starts at the mildest run."
)


@dataclass(frozen=True)
class Designer:
    """With `true_limits`, limits are judged by that lab's model and not by the estimates.

    A campaign's runs are made, so it is `cautious` from the first. A design from no data at all
    is the one for the guesses.
    """

    setup: Setup
    true_limits: VirtualLab | None = None
    cautious: bool = False
    held: Region | None = None  # for the rest of a batch, whose shared factors are settled

    @property
    def region(self) -> Region:
        return self.held or region_of(self.setup)

    def beside(self, runs: Sequence[Run]) -> "Designer":
        """For further runs in the batch of these."""
        if not (runs and self.region.shared.any()):
            return self
        return replace(self, held=self.region.holding(runs[-1].settings))

    @cached_property
    def cost(self) -> RunCost | None:
        formula = self.setup.spec.design.cost
        return None if formula is None else RunCost(self.setup.graph, parse(formula, "design.cost"))

    def basis(
        self,
        fit: Fit | None,
        measured: Sequence[Run],
        planned: Sequence[Run],
        rival_fits: RivalFits | None = None,
    ) -> DesignBasis:
        return basis_of(self.setup, self.region, fit, measured, planned, rival_fits)

    def choose(
        self,
        basis: DesignBasis,
        count: int,
        rng: np.random.Generator,
        *,
        population: bool = False,
        to_be_fitted: bool = False,
    ) -> Proposal:
        """If the runs are `to_be_fitted`, every model is made estimable before anything else."""
        check_count(count)
        basis = replace(basis, batch=count)
        if self._steps(basis):
            return self._stepped(basis, count, rng)
        problem, design = self.problem(basis), None
        sound = basis.fit is not None and basis.fallback is None  # or a spike means nothing
        try:
            with self.setup.naming_the_spec():
                narrow = problem.merit or self.setup.spec.design.criterion in criteria.NARROW
                if narrow and to_be_fitted:
                    design = self._starting_block(problem, basis, count, rng)
                if design is None and isinstance(problem.merit, DiscriminationMerit):
                    design = self._one_by_one(basis, count, rng)
                design = design or choose_runs(problem, count, rng, population=population and sound)
        except LimitConflictError as error:
            if self.cautious and problem.limits and problem.limits.spread is not None:
                return self._stepped(basis, count, rng)
            guessed = not (basis.fit or self.true_limits)
            raise InputError(f"{error}{_GUESSES * guessed}") from None
        return self.proposal(basis, design, count)

    def checks(self, basis: DesignBasis, count: int, rng: np.random.Generator) -> Proposal:
        """The safe runs that are most likely to show the model to be wrong."""
        check_count(count)
        if self.region.shared.any() and count > 1:
            return self.beside(self.checks(basis, 1, rng).designed).checks(basis, count, rng)
        problem = self.problem(replace(basis, batch=count), "D")
        with self.setup.naming_the_spec():
            return replace(
                self.proposal(basis, check_runs(problem, count, rng), count), checks=count
            )

    def with_checks(self, chosen: Proposal, count: int, rng: np.random.Generator) -> Proposal:
        """Those designed runs, and then so many checks."""
        assert chosen.basis and chosen.design
        after = self.after(chosen.basis, chosen.designed)
        added = self.beside(chosen.designed).checks(after, count, rng).designed
        runs = [*chosen.designed, *added]
        design = replace(chosen.design, runs=self.setup.layout.stack(runs)[0])
        return replace(chosen, designed=runs, design=design, checks=count)

    def _steps(self, basis: DesignBasis) -> bool:
        wary = (self.cautious or bool(basis.measured)) and not self.true_limits
        return wary and lacks_error_bars(self.setup, basis)

    def _stepped(self, basis: DesignBasis, count: int, rng: np.random.Generator) -> Proposal:
        with self.setup.naming_the_spec():
            step = next_step(self.setup, self.region, basis)
            problem = self._on(step)
            design = choose_runs(problem, count, rng, population=False)
        findings = step.findings if step.limits is None else design.findings
        runs = self.setup.layout.unmeasured(design.runs)[:count]
        design = replace(
            design, runs=self.setup.layout.stack(runs)[0], gain=None, findings=findings
        )
        return self.proposal(basis, design, count)

    def _on(self, step: Step) -> DesignProblem:
        """Whatever the spec's criterion, the first need is to determine the model."""
        baseline = BASELINES.get(self.setup.spec.design.criterion)
        return DesignProblem(
            step.linearization,
            step.region,
            self.setup.constraints,
            limits=step.limits,
            baseline=baseline,
        )

    def proposal(self, basis: DesignBasis, design: Design, count: int | None) -> Proposal:
        spec = self.setup.spec.design
        findings = [*basis.findings, *self.limit_findings(basis)]
        later = self.held or _order_will_tell(basis.design_linearization, design.runs)
        findings += [f for f in design.findings if not (later and f.code == "unidentifiable")]
        findings += [_NO_DECISION] * criteria.awaits_error_bars(self.setup, basis)
        findings += basis.rival_fits.findings if basis.rival_fits else []
        if spec.robust != "none" and scenarios_of(self.setup, basis) is None:
            findings.append(
                Finding(
                    "provisional-values",
                    "A robust design needs a fit with error bars, or a prior. Until then it is "
                    "optimal only at the present values.",
                )
            )
        if count and design.runs.count > count:
            findings.append(
                Finding(
                    "batch-enlarged",
                    f"It takes {design.runs.count} runs to determine the parameters, so that many "
                    "were designed together.",
                )
            )
        runs = self.setup.layout.unmeasured(design.runs)
        return Proposal(designed=runs, basis=basis, design=design, findings=tuple(findings))

    def problem(self, basis: DesignBasis, criterion: str | None = None) -> DesignProblem:
        setup, spec = self.setup, self.setup.spec.design
        name = criterion or ("D" if setup.parts.criterion else spec.criterion)
        region = self.region
        with setup.naming_the_spec():
            if self._steps(basis):
                return self._on(next_step(setup, region, basis))
            return DesignProblem(
                basis.design_linearization,
                region,
                setup.constraints,
                limits=self.limits(basis),
                criterion=criteria.criterion_of(setup, region, basis, name),
                optimizer=optimizer_of(setup),
                scenarios=None if spec.robust == "none" else scenarios_of(setup, basis),
                worst_case=spec.robust == "worst-case",
                cost=self.cost,
                merit=criteria.discrimination_merit(setup, region, basis, name)
                if name in DISCRIMINATING
                else None,
                baseline=BASELINES.get(name),
            )

    def landscape(
        self, basis: DesignBasis, candidates: Runs, beside: Sequence[Run] = ()
    ) -> tuple[Array, Mask]:
        """The gain of each candidate, NaN where the model fails; and which are allowed."""
        problem = self.problem(self.after(basis, beside))
        return landscape(problem, candidates, np.random.default_rng(0))

    def after(self, basis: DesignBasis, runs: Sequence[Run]) -> DesignBasis:
        """With these runs planned too."""
        if not runs:
            return basis
        planned = [*basis.planned, *runs]
        return self.basis(basis.fit, basis.measured, planned, basis.rival_fits)

    def _starting_block(
        self, problem: DesignProblem, basis: DesignBasis, count: int, rng: np.random.Generator
    ) -> Design | None:
        """D-optimal runs for the first model that the runs so far leave singular, if one is."""
        for each in (
            criteria.models_of(self.setup, self.region, basis)
            if problem.merit
            else [basis.linearization]
        ):
            plain = DesignProblem(each, problem.region, problem.constraints, limits=problem.limits)
            singular = Covariance.from_rows(each.rows, each.model.accuracy).singular
            with np.errstate(all="ignore"):
                curable = singular and Search(plain, rng).from_singular
            if curable:
                return choose_runs(plain, count, rng)
        return None

    def _one_by_one(self, basis: DesignBasis, count: int, rng: np.random.Generator) -> Design:
        """A divergence scores single runs. Each then narrows the forecasts that the next sees."""
        runs: list[Run] = []
        designs, findings = [], []
        for _ in range(count):
            problem = self.beside(runs).problem(self.after(basis, runs))
            designs.append(choose_runs(problem, 1, rng))
            assert isinstance(problem.merit, DiscriminationMerit)
            if merit := problem.merit.fallback(designs[-1].runs):
                designs.append(choose_runs(replace(problem, merit=merit), 1, rng))
                findings.append(
                    Finding(
                        "criterion-replaced",
                        "By Buzzi-Ferraris's criterion no single run can tell the models apart, so "
                        "Box and Hill's chose instead.",
                    )
                )
            runs += self.setup.layout.unmeasured(designs[-1].runs)
        return replace(
            designs[-1],
            runs=self.setup.layout.stack(runs)[0],
            evaluations=sum(each.evaluations for each in designs),
            failures=sum(each.failures for each in designs),
            findings=(*designs[-1].findings, *findings[:1]),
        )

    def limits(self, basis: DesignBasis) -> Limits | None:
        return safety.limits_of(self.setup, basis, self.true_limits)

    def limit_findings(self, basis: DesignBasis) -> list[Finding]:
        if self.true_limits:
            return []
        own = safety.findings(self.setup, basis, stepping=self._steps(basis))
        return [*own, *unjudged(self.setup, basis.rival_fits, optimizing=False)]

    def spread_efficiency(self, basis: DesignBasis, runs: Sequence[Run]) -> float | None:
        """Against the best design whose samples need not be spread; None if they are not."""
        window = self.region.window
        if not (runs and window and window.stretches) or self._steps(basis):
            return None
        problem = replace(self.problem(basis), region=region_of(self.setup, free_samples=True))
        if problem.baseline:
            return None
        given = [self.setup.layout.stack([run])[0] for run in runs]
        with self.setup.naming_the_spec():
            return min(evaluate(problem, given, np.random.default_rng(0))[1], 1.0)


def _order_will_tell(linearization: Linearization, runs: Runs) -> bool:
    """A search takes all its runs as the next one, and so misses that they determine a drift."""
    if not isinstance(linearization.model, OrderedModel):
        return False
    with np.errstate(all="ignore"):
        rows = np.nan_to_num(linearization.after(runs).after(runs).after(runs).rows)
    return not Covariance.from_rows(rows, linearization.model.accuracy).singular


def check_count(count: int) -> None:
    if not 1 <= count <= MAX_BATCH:
        raise InputError(f"A design of {count} runs was asked for. Give 1 to {MAX_BATCH}.")
