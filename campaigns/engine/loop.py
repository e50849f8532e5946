"""The one loop: fit, ask whether to stop, design. A lab or a simulator then measures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from campaigns.data.matching import unmatched
from campaigns.data.runs import Run
from campaigns.engine.design.designer import Designer
from campaigns.engine.design.proposal import Proposal
from campaigns.engine.estimators import estimator_of
from campaigns.engine.fitting import TooFewDataError, derived_estimates, fit_runs
from campaigns.engine.rivals import RivalFits, fit_rivals
from campaigns.engine.seeds import Purpose, generator
from campaigns.engine.setup import Setup
from campaigns.engine.stopping import Progress, Stop, StopRule, first_stop, rules_of
from estimation import Fit
from simulators.errors import SeqdoeError
from simulators.findings import Finding
from simulators.information import Covariance
from simulators.lab import VirtualLab


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """The fit to the measured runs, and what the stop rules say of it."""

    measured: Sequence[Run]
    fit: Fit | None
    failure: Finding | None  # why there is no fit, if there are data enough for one
    progress: Progress
    stop: Stop | None
    rival_fits: RivalFits | None = None

    @property
    def model_probabilities(self) -> Mapping[str, float] | None:
        return self.progress.model_probabilities


class Loop:
    def __init__(self, setup: Setup, seed: int, true_limits: VirtualLab | None = None) -> None:
        self.setup, self.seed = setup, seed
        estimator_of(setup)  # a mistake in [fit] is bad input, and not a failed fit
        self.designer = Designer(setup, true_limits)
        self.rules: list[StopRule] = [*rules_of(setup.spec.stop), *setup.parts.stop_rules]

    def assess(
        self,
        measured: Sequence[Run],
        evaluations: Sequence[int] = (),
        previous: Mapping[str, float] | None = None,
    ) -> Assessment:
        fit, failure = None, None
        try:
            rng = generator(self.seed, Purpose.FIT)
            fit = fit_runs(self.setup, measured, rng, previous) if measured else None
        except TooFewDataError:
            pass
        except SeqdoeError as error:
            failure = Finding("fit-failed", f"The fit failed. {error}")
        estimates = {}
        if fit and fit.converged:
            estimates = fit.parameters | derived_estimates(self.setup, fit)
        rival_fits = None
        if self.setup.rivals:
            rival_fits = fit_rivals(
                self.setup, fit, measured, self.seed, simulated=previous is not None
            )
        probabilities = rival_fits.probabilities if rival_fits else None
        dof = fit.spread.dof if fit and not fit.spread.noise_known else None
        progress = Progress(
            run_count=len(measured),
            estimates=estimates,
            evaluations=tuple(evaluations),
            model_probabilities=probabilities,
            noise_dof=dof,
        )
        return Assessment(
            measured=measured,
            fit=fit,
            failure=failure,
            progress=progress,
            stop=first_stop(self.rules, progress),
            rival_fits=rival_fits,
        )

    def propose(
        self,
        assessment: Assessment,
        pending: Sequence[Run] = (),
        count: int | None = None,
        asked_initial: Sequence[Run] = (),
    ) -> Proposal:
        """What it takes to have `count` runs pending, or by default to have any."""
        fit, measured = assessment.fit, assessment.measured
        initial = self._initial_runs(assessment, asked_initial)
        planned = [*pending, *initial]
        wanted = (count or (0 if planned else self.setup.spec.design.batch)) - len(planned)
        if wanted <= 0:
            return Proposal(initial=initial, stop=assessment.stop)
        rng = generator(self.seed, Purpose.DESIGN, len(measured) + len(planned))
        basis = self.designer.basis(fit, measured, planned, assessment.rival_fits)
        watched = self.setup.spec.stop.evaluation_spike or bool(self.setup.parts.stop_rules)
        chosen = self.designer.choose(basis, wanted, rng, population=watched, to_be_fitted=True)
        proposal = replace(chosen, initial=initial, stop=assessment.stop)
        gain = proposal.design.gain if proposal.design and not planned else None
        if gain is None:
            return proposal
        progress = replace(assessment.progress, next_gain=gain / len(proposal.designed))
        stop = assessment.stop or first_stop(self.rules, progress)
        return replace(proposal, stop=stop, next_gain=progress.next_gain)

    def _initial_runs(self, assessment: Assessment, asked: Sequence[Run]) -> list[Run]:
        """Those neither made nor asked for; none, if other data have made them needless."""
        setup, fit, measured = self.setup, assessment.fit, assessment.measured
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
