"""The one loop: fit, ask whether to stop, design. A lab or a simulator then measures."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from campaigns.data.matching import unmatched
from campaigns.data.runs import Run
from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.design.decision.goal import goal_of
from campaigns.engine.design.decision.recommending import recommend
from campaigns.engine.design.designer import Designer
from campaigns.engine.design.proposal import Proposal
from campaigns.engine.estimators import estimator_of
from campaigns.engine.fitting import (
    TooFewDataError,
    derived_estimates,
    fit_runs,
    quantity_gradients,
)
from campaigns.engine.model_checks import UNTESTED, is_tested
from campaigns.engine.rivals import RivalFits, fit_rivals
from campaigns.engine.seeds import Purpose, generator
from campaigns.engine.setup import Setup
from campaigns.engine.spike_outlook import spike_unlikely
from campaigns.engine.stages import in_force
from campaigns.engine.stopping import (
    LOSS,
    Progress,
    RunBudget,
    Stop,
    StopRule,
    Target,
    first_stop,
    rules_of,
)
from campaigns.spec.rivals import MAIN
from estimation import Fit
from estimation.inference.shared_errors import run_freedom
from simulators.errors import ComputationError, SeqdoeError
from simulators.findings import Finding
from simulators.information import Covariance
from simulators.lab import VirtualLab


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """The fit to the measured runs, and what the stop rules say of it.

    `setup` is the spec as it applies now, and `fit` is of its model: a rival, once that has won.
    """

    setup: Setup
    measured: Sequence[Run]
    fit: Fit | None
    failure: Finding | None  # why there is no fit, if there are data enough for one
    progress: Progress
    stop: Stop | None
    rival_fits: RivalFits | None = None
    checks_made: int = 0
    waits_for_checks: bool = False  # a rule says stop, but `design.checks` are still to be made
    findings: tuple[Finding, ...] = ()  # why a stop waits
    about_data: tuple[Finding, ...] = ()

    @property
    def model_probabilities(self) -> Mapping[str, float] | None:
        return self.progress.model_probabilities

    @property
    def own_fit(self) -> Fit | None:
        """That of the spec's own model."""
        return self.rival_fits.fits[MAIN] if self.rival_fits else self.fit


class Loop:
    def __init__(self, setup: Setup, seed: int, true_limits: VirtualLab | None = None) -> None:
        self.setup, self.seed = setup, seed
        estimator_of(setup)  # a mistake in [fit] is bad input, and not a failed fit
        if setup.spec.stop.loss or setup.spec.design.criterion == "decision":
            goal_of(setup)  # likewise
        self.designer = Designer(setup, true_limits, cautious=True)
        self.rules: list[StopRule] = [*rules_of(setup.spec), *setup.parts.stop_rules]
        self.tests_the_model = True  # at a stop

    def assess(
        self,
        measured: Sequence[Run],
        evaluations: Sequence[int] = (),
        previous: Mapping[str, float] | None = None,
        checks_made: int = 0,
    ) -> Assessment:
        fit, failure = None, None
        try:
            rng = generator(self.seed, Purpose.FIT)
            fit = fit_runs(self.setup, measured, rng, previous) if measured else None
        except TooFewDataError:
            pass
        except SeqdoeError as error:
            failure = Finding("fit-failed", f"The fit failed. {error}")
        rival_fits = None
        if self.setup.rivals:
            rival_fits = fit_rivals(
                self.setup, fit, measured, self.seed, simulated=previous is not None
            )
        setup = in_force(self.setup, rival_fits)
        fit = rival_fits.fits[setup.model_name] if rival_fits else fit
        progress = Progress(
            run_count=len(measured),
            estimates={},
            evaluations=tuple(evaluations),
            model_probabilities=rival_fits.probabilities if rival_fits else None,
            noise_dof=fit.spread.dof if fit and not fit.spread.noise_known else None,
        )
        if fit and fit.converged:
            progress = _with_error_bars(progress, setup, fit, measured, rival_fits)
        doubts = (rule.doubt(progress) for rule in self.rules if isinstance(rule, Target))
        assessment = Assessment(
            setup=setup,
            measured=measured,
            fit=fit,
            failure=failure,
            progress=progress,
            stop=None,
            rival_fits=rival_fits,
            checks_made=checks_made,
            findings=tuple(each for each in doubts if each),
        )
        return self.judged(assessment, progress)

    def judged(self, assessment: Assessment, progress: Progress) -> Assessment:
        """With what the rules say at that `progress`, and whether the model has been tested."""
        fit, stop = assessment.fit, first_stop(self.rules, progress)
        if stop is None or not (fit and fit.converged):
            return replace(assessment, stop=stop)
        if self._checks_left(assessment.checks_made) and self._runs_left(assessment) > 0:
            return replace(assessment, waits_for_checks=True)
        if not self.tests_the_model:
            return replace(assessment, stop=stop)
        if tested := is_tested(self.designer_for(assessment), fit, assessment.measured):
            stop = Stop(stop.rule, f"{stop.reason} The runs could have shown a wrong model.", True)
        elif tested is not None:
            stop = Stop(stop.rule, f"{UNTESTED.message} {stop.reason}", False)
        return replace(assessment, stop=stop)

    def propose(
        self,
        assessment: Assessment,
        pending: Sequence[Run] = (),
        count: int | None = None,
        asked_initial: Sequence[Run] = (),
        pending_checks: int = 0,
    ) -> Proposal:
        """What it takes to have `count` runs pending, or by default to have any."""
        fit, measured = assessment.fit, assessment.measured
        initial = self._initial_runs(assessment, asked_initial)
        planned = [*pending, *initial]
        wanted = (count or (0 if planned else self.setup.spec.design.batch)) - len(planned)
        if wanted <= 0:
            return Proposal(initial=initial, stop=assessment.stop)
        rng = generator(self.seed, Purpose.DESIGN, len(measured) + len(planned))
        designer = self.designer_for(assessment).beside(planned)
        basis = designer.basis(fit, measured, planned, assessment.rival_fits)
        watched = self.setup.spec.stop.evaluation_spike or bool(self.setup.parts.stop_rules)
        checks = self._checks_due(
            assessment, basis, wanted, assessment.checks_made + pending_checks
        )
        if checks == wanted:
            return replace(
                designer.checks(basis, checks, rng), initial=initial, stop=assessment.stop
            )
        chosen = designer.choose(basis, wanted - checks, rng, population=watched, to_be_fitted=True)
        gain = chosen.design.gain if chosen.design and not planned else None
        if gain is not None:
            chosen = replace(chosen, next_gain=gain / len(chosen.designed))
            progress = replace(assessment.progress, next_gain=chosen.next_gain)
            assessment = assessment if assessment.stop else self.judged(assessment, progress)
        if assessment.waits_for_checks and not planned:
            chosen = designer.checks(
                basis, min(wanted, self._checks_left(assessment.checks_made)), rng
            )
        elif checks:
            chosen = designer.with_checks(chosen, checks, rng)
        unlikely = spike_unlikely(self.setup, self.designer.region, assessment.progress)
        findings = (*chosen.findings, *unlikely)
        return replace(chosen, initial=initial, stop=assessment.stop, findings=findings)

    def checks(self, assessment: Assessment, pending: Sequence[Run], count: int) -> Proposal:
        """So many more checks of the model, whatever the rules say."""
        measured = assessment.measured
        rng = generator(self.seed, Purpose.DESIGN, len(measured) + len(pending))
        designer = self.designer_for(assessment)
        basis = designer.basis(assessment.fit, measured, pending, assessment.rival_fits)
        return designer.checks(basis, count, rng)

    def designer_for(self, assessment: Assessment) -> Designer:
        return replace(self.designer, setup=assessment.setup)

    def _checks_left(self, made: int) -> int:
        wanted = self.setup.spec.design.checks
        return max(wanted - made, 0) if wanted and self.designer.region.dimension else 0

    def _runs_left(self, assessment: Assessment) -> float:
        budgets = [rule.count for rule in self.rules if isinstance(rule, RunBudget)]
        return min(budgets, default=math.inf) - len(assessment.measured)

    def _checks_due(
        self, assessment: Assessment, basis: DesignBasis, wanted: int, made: int
    ) -> int:
        """Every other run, once there are error bars; and all that are left, before the end."""
        left, planned = self._checks_left(made), len(basis.planned)
        if not (left and basis.fit and basis.covariance) or basis.covariance.singular:
            return 0
        if assessment.waits_for_checks:
            return min(left, wanted)
        first = max(len(self.setup.initial_runs), len(self.setup.parameters)) + 1
        in_turn = (len(assessment.measured) + planned + wanted - first + 1) // 2 - made
        pressed = left + wanted + planned - self._runs_left(assessment)
        return int(max(min(left, wanted, max(min(in_turn, (wanted + 1) // 2), pressed)), 0))

    def _initial_runs(self, assessment: Assessment, asked: Sequence[Run]) -> list[Run]:
        """Those neither made nor asked for; none, if other data have made them needless."""
        setup, fit, measured = self.setup, assessment.own_fit, assessment.measured
        first = zip(setup.initial_runs, measured, strict=False)
        if sum((a.settings == b.settings).all() for a, b in first) == len(setup.initial_runs):
            return []
        unmade = unmatched(setup.layout, setup.initial_runs, measured)
        if len(setup.initial_runs) - len(unmade) < len(measured):
            rows = self.designer.basis(fit, measured, []).linearization.rows
            if not Covariance.from_rows(rows, setup.model.accuracy).singular:
                return []
        unasked = unmatched(setup.layout, setup.initial_runs, asked)
        return [run for run in unmade if run in unasked]


def _with_error_bars(
    progress: Progress, setup: Setup, fit: Fit, measured: Sequence[Run], rivals: RivalFits | None
) -> Progress:
    gradients = {name: each for name, (_, each) in quantity_gradients(setup, fit).items()}
    if setup.whole.spec.stop.loss and setup.spec.optimize and fit.covariance:
        with suppress(ComputationError):  # the rule then waits
            found = recommend(setup, fit, measured, rivals)
            progress, gradients[LOSS] = replace(progress, loss=found.loss), found.dearest_gradient
    freedom = run_freedom(fit, np.array(list(gradients.values()))) if fit.allowance else None
    return replace(
        progress,
        estimates=fit.parameters | derived_estimates(setup, fit),
        run_dof={} if freedom is None else dict(zip(gradients, freedom.tolist(), strict=True)),
    )
