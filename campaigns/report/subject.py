"""What a report is about, in one shape whichever command it comes from."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine import run_checks
from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.design.designer import Designer
from campaigns.engine.fitting import derived_estimates, fit_runs
from campaigns.engine.readings import Readings
from campaigns.engine.rivals import RivalFits
from campaigns.engine.seeds import DEFAULT_SEED, Purpose, generator
from campaigns.engine.setup import Setup
from campaigns.results.design import DesignResult
from campaigns.results.fit import FitResult
from campaigns.results.optimum import OptimumResult
from campaigns.results.simulation import SimulationResult
from campaigns.results.status import Status
from estimation import Estimate, Fit
from estimation.inference.prediction import new_run_parameters
from simulators.errors import InputError, SeqdoeError
from simulators.findings import Finding, gravest_first
from simulators.model import Array

Result = FitResult | DesignResult | OptimumResult | SimulationResult | Status
Summary = Mapping[str, Any]
Stages = Mapping[int, Mapping[str, Estimate]]  # the estimates after so many runs

_MOST_REFITS = 10


@dataclass(frozen=True)
class Choice:
    """The runs that were chosen on a basis; none, if they are yet to be asked for."""

    designer: Designer
    basis: DesignBasis
    runs: Sequence[Run]


@dataclass(frozen=True)
class Subject:
    result: Result
    measured: Sequence[Run]
    fitted: FitResult | None
    planned: Sequence[Run] = ()
    choice: Choice | None = None
    stages: Stages = field(default_factory=dict)
    evaluations: Sequence[int] = ()
    rival_fits: RivalFits | None = None

    @classmethod
    def of(cls, result: Result) -> "Subject":
        if isinstance(result, FitResult):
            return cls(result, result._runs, result)
        if isinstance(result, DesignResult):
            return _of_design(result)
        if isinstance(result, OptimumResult):
            return cls(result, result.fit._runs, result.fit)
        if isinstance(result, SimulationResult):
            return _of_simulation(result)
        if isinstance(result, Status):
            return with_stages(of_status(result))
        raise InputError(
            f"There is no report of a {type(result).__name__}. Give what fit, design, optimize, "
            "simulate, ask or status returns."
        )

    @property
    def setup(self) -> Setup:
        """With the model that was fitted, which may be a rival that has won."""
        return (self.fitted or self.result)._setup

    @cached_property
    def optimum(self) -> OptimumResult | None:
        if isinstance(self.result, OptimumResult):
            return self.result
        if not (self.setup.spec.optimize and self.fitted and self.fitted.converged):
            return None
        return OptimumResult(self.fitted, self.rival_fits)

    @property
    def fit(self) -> Fit | None:
        """It may not have converged."""
        return self.fitted._fit if self.fitted else None

    def values(self, like: int | None = None) -> Array:
        """The estimates, or else the guesses: those of the run at index `like`, or of a new one."""
        if self.fit is None:
            return self.setup.guess
        if like is None:
            return new_run_parameters(self.fit)[0]
        return np.asarray(self.fit.values[self.fit.problem.index_by_run[like]])

    @cached_property
    def summary(self) -> Summary:
        return self.result.to_dict()

    @cached_property
    def fit_summary(self) -> Summary:
        if self.fitted is self.result:
            return self.summary
        return self.summary.get("fit") or (self.fitted.to_dict() if self.fitted else {})

    @cached_property
    def findings(self) -> list[Finding]:
        found = [*self.summary["findings"], *self.fit_summary.get("findings", ())]
        if isinstance(self.result, Status) and (choice := self.choice) and choice.runs:
            # The page says to make these runs, so it owes the cautions that `ask` gives.
            found += choice.designer.limit_findings(choice.basis)
            found += run_checks.unsafe(choice.designer, choice.basis, choice.runs)
        return gravest_first(found)

    @cached_property
    def truth(self) -> Mapping[str, float]:
        return {} if self.summary.get("true_model") else self.summary.get("truth") or {}

    @cached_property
    def readings(self) -> Array:
        """(3, rows, responses), as the fit takes them: the values, their sides and deviations."""
        return Readings.of(self.setup, self.measured).cells

    @cached_property
    def run_names(self) -> list[str]:
        return [run.label or str(count) for count, run in enumerate(self.measured, 1)]


def _of_design(result: DesignResult) -> Subject:
    setup, basis, runs = result._setup, result._basis, result._runs
    if basis is None:
        return Subject(result, (), None, planned=runs)
    fitted = FitResult(setup, basis.measured, basis.fit) if basis.fit else None
    choice = Choice(Designer(setup), basis, runs)
    return Subject(
        result, basis.measured, fitted, planned=runs, choice=choice, rival_fits=basis.rival_fits
    )


def _of_simulation(result: SimulationResult) -> Subject:
    setup, steps, choice = result._setup, result._steps, None
    for step in steps:
        if (basis := step.proposal.basis) and step.runs:
            lab = result._lab if setup.spec.simulation.limits == "true" else None
            designed = step.runs[len(step.proposal.initial) :]
            choice = Choice(Designer(step.assessment.setup, lab, cautious=True), basis, designed)
    stages = {len(s.assessment.measured): s.assessment.progress.estimates for s in steps}
    last = steps[-1].assessment
    return Subject(
        result,
        last.measured,
        result.fit,
        choice=choice,
        stages=stages,
        evaluations=last.progress.evaluations,
        rival_fits=last.rival_fits,
    )


def of_status(result: Status) -> Subject:
    """Without the stages, which take a fit each."""
    setup, now, choice = result._assessment.setup, result._assessment, None
    with suppress(SeqdoeError):  # a spec that is only fitted has no region
        basis = (designer := Designer(setup, cautious=True)).basis(
            now.fit, now.measured, [], now.rival_fits
        )
        choice = Choice(designer, basis, result._pending)
    counts = now.progress.evaluations
    return Subject(
        result,
        now.measured,
        result.fit,
        planned=result._pending,
        choice=choice,
        evaluations=counts,
        rival_fits=now.rival_fits,
    )


def with_stages(subject: Subject) -> Subject:
    assert isinstance(subject.result, Status)
    now = subject.result._assessment
    if not (now.fit and now.fit.converged):
        return subject
    earlier = _refits(subject.setup, now.measured, now.fit)
    return replace(subject, stages=earlier | {len(now.measured): now.progress.estimates})


def _refits(setup: Setup, runs: Sequence[Run], last: Fit) -> dict[int, Mapping[str, Estimate]]:
    """Afresh, since corrections and an edited spec make the estimates of the day obsolete."""
    stages: dict[int, Mapping[str, Estimate]] = {}
    sizes = np.cumsum([np.isfinite(run.measured).sum() for run in runs])
    first = int(np.searchsorted(sizes, len(setup.names))) + 1
    start = dict(zip(last.problem.names, last.values.tolist(), strict=True))
    counts = np.linspace(first, len(runs), _MOST_REFITS + 1).astype(int).tolist()
    for count in sorted(set(counts) - {len(runs)}):
        with suppress(SeqdoeError):
            fit = fit_runs(setup, runs[:count], generator(DEFAULT_SEED, Purpose.FIT), start)
            stages[count] = fit.parameters | derived_estimates(setup, fit) if fit.converged else {}
    return stages
