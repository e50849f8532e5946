"""The one loop: fit, ask whether to stop, design. A lab or a simulator then measures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from campaigns.data.matching import unmatched
from campaigns.data.runs import Run
from campaigns.engine.design.designer import Designer, Plan
from campaigns.engine.estimators import estimator_of
from campaigns.engine.fitting import TooFewDataError, derived_estimates, fit_runs
from campaigns.engine.rivals import Contest, contest_of
from campaigns.engine.seeds import Purpose, generator
from campaigns.engine.setup import Setup
from campaigns.engine.stopping import Progress, Stop, StopRule, first_stop, rules_of
from estimation import Fit
from simulators.errors import SeqdoeError
from simulators.information import Covariance
from simulators.lab import VirtualLab


@dataclass(frozen=True)
class Standing:
    """Where a campaign stands after its measured runs."""

    measured: Sequence[Run]
    fit: Fit | None
    failure: str | None  # why there is no fit, if there are data enough for one
    progress: Progress
    stop: Stop | None
    contest: Contest | None = None

    @property
    def model_probabilities(self) -> Mapping[str, float] | None:
        return self.progress.model_probabilities


@dataclass(frozen=True)
class Proposal:
    """New runs: some of the spec's initial ones, and then any that were designed."""

    initial: list[Run]
    plan: Plan | None
    stop: Stop | None
    next_gain: float | None = None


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
    ) -> Standing:
        fit, failure = None, None
        try:
            rng = generator(self.seed, Purpose.FIT)
            fit = fit_runs(self.setup, measured, rng, previous) if measured else None
        except TooFewDataError:
            pass
        except SeqdoeError as error:
            failure = f"The fit failed. {error}"
        estimates = {}
        if fit and fit.converged:
            estimates = fit.parameters | derived_estimates(self.setup, fit)
        contest = None
        if self.setup.rivals:
            contest = contest_of(
                self.setup, fit, measured, self.seed, simulated=previous is not None
            )
        probabilities = contest.probabilities if contest else None
        dof = fit.spread.dof if fit and not fit.spread.noise_known else None
        progress = Progress(len(measured), estimates, tuple(evaluations), None, probabilities, dof)
        return Standing(measured, fit, failure, progress, first_stop(self.rules, progress), contest)

    def propose(
        self,
        standing: Standing,
        pending: Sequence[Run] = (),
        count: int | None = None,
        asked_initial: Sequence[Run] = (),
    ) -> Proposal:
        """What it takes to have `count` runs pending, or by default to have any."""
        fit, measured = standing.fit, standing.measured
        initial = self._initial_runs(standing, asked_initial)
        planned = [*pending, *initial]
        wanted = (count or (0 if planned else self.setup.spec.design.batch)) - len(planned)
        if wanted <= 0:
            return Proposal(initial, None, standing.stop)
        rng = generator(self.seed, Purpose.DESIGN, len(measured) + len(planned))
        belief = self.designer.belief(fit, measured, planned, standing.contest)
        watched = self.setup.spec.stop.evaluation_spike or bool(self.setup.parts.stop_rules)
        plan = self.designer.choose(belief, wanted, rng, population=watched, to_be_fitted=True)
        gain = plan.design.gain if plan.design and not planned else None
        if gain is None:
            return Proposal(initial, plan, standing.stop)
        progress = replace(standing.progress, next_gain=gain / len(plan.runs))
        stop = standing.stop or first_stop(self.rules, progress)
        return Proposal(initial, plan, stop, progress.next_gain)

    def _initial_runs(self, standing: Standing, asked: Sequence[Run]) -> list[Run]:
        """Those neither made nor asked for; none, if other data have made them needless."""
        setup, fit, measured = self.setup, standing.fit, standing.measured
        first = zip(setup.initial_runs, measured, strict=False)
        if sum((a.settings == b.settings).all() for a, b in first) == len(setup.initial_runs):
            return []
        unmade = unmatched(setup.layout, setup.initial_runs, measured)
        if len(setup.initial_runs) - len(unmade) < len(measured):
            rows = self.designer.belief(fit, measured, []).knowledge.rows
            if not Covariance.from_rows(rows, setup.model.accuracy).singular:
                return []
        unasked = unmatched(setup.layout, setup.initial_runs, asked)
        return [run for run in unmade if run in unasked]
