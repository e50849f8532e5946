"""The questions that `design` answers about a spec and the runs so far."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from campaigns.data.matching import unmatched
from campaigns.data.reading import Data
from campaigns.data.runs import Run
from campaigns.engine import run_checks
from campaigns.engine.assumptions import about_model
from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.design.designer import Designer, check_count
from campaigns.engine.design.forecast import forecast, quantities
from campaigns.engine.design.proposal import Proposal
from campaigns.engine.fitting import about_fit
from campaigns.engine.loop import Loop
from campaigns.engine.seeds import Purpose, generator
from campaigns.engine.setup import Setup
from campaigns.numbers import number
from campaigns.results.design import DesignResult, spread_cost
from campaigns.spec.planning import DISCRIMINATING, MAX_BATCH
from doe import scoring
from doe.merits.discrimination import DIVERGENCES
from doe.problem import DesignProblem
from doe.thinning import fewest_samples
from simulators.errors import ComputationError, InputError, listed, suggest
from simulators.findings import Finding
from simulators.model import Mask

_FOR_ANOTHER_GOAL = ("c", "Ds", "decision", *DISCRIMINATING)

_THINNED_UNASKED = 100  # samples; with more it takes a while

_NO_BOUND = Finding(
    "no-efficiency-bound",
    "There is no efficiency bound, since the criterion is not concave or the information is "
    "singular. The optimum may be a local one.",
)
_BY_T = Finding(
    "criterion-replaced",
    "The spec's criterion scores single runs, and would put all the weight on one, where a "
    "refitted rival can match the model. These weights are T-optimal.",
)
_IDENTICAL = Finding(
    "runs-unreplicated",
    "The forecast assumes that a repeated run would differ only by its noise, and a campaign makes "
    "more runs to see whether it does. Give run_cv to the parameters that vary, or set "
    'noise.runs = "identical".',
)


class Advisor:
    """Without any data, the spec's initial runs count as planned."""

    def __init__(self, setup: Setup, data: Data | None, seed: int) -> None:
        loop = Loop(setup, seed)
        self._initial = setup.initial_runs if data is None else ()
        self._data = data or Data()
        self._assessment = loop.assess(self._data.measured)
        self._setup, self._seed = self._assessment.setup, seed
        self._designer = Designer(self._setup)
        self._shared = [each.name for each in setup.layout.factors if each.shared]
        self._batches: dict[int, Proposal] = {}  # of `until`, by their runs in all
        if self._assessment.failure:
            raise ComputationError(self._assessment.failure.message)

    def design(self, count: int) -> DesignResult:
        checks, rng = min(self._setup.spec.design.checks, count), self._rng()
        if checks == count:
            return self.checks(count)
        proposal = self._designer.choose(self._basis(), count - checks, rng)
        extras = spread_cost(self._designer, proposal)
        return self._result(
            self._designer.with_checks(proposal, checks, rng) if checks else proposal, extras
        )

    def checks(self, count: int) -> DesignResult:
        return self._result(self._designer.checks(self._basis(), count, self._rng()))

    def approximate(self, count: int | None) -> DesignResult:
        basis = self._basis()
        found = self._certificate(basis, count)
        if count is None:
            basis = replace(basis, linearization=basis.design_linearization.afresh(), planned=())
        extras: dict[str, Any] = {
            "weights": found.weights.tolist(),
            "efficiency_bound": found.efficiency_bound,
        }
        proposal, size = self._designer.proposal(basis, found.support, None), 1
        if found.exact:
            exact, size = self._designer.proposal(basis, found.exact, count), found.exact.runs.count
            extras["exact"] = self._brief(exact) | {
                "efficiency": found.exact_efficiency,
                "efficiency_bound": found.exact_efficiency_bound,
            }
            proposal = replace(proposal, findings=(*proposal.findings, *exact.findings))
        findings = _uncertified(found)
        if self._scores_single_runs():
            extras["criterion"], findings = "T", [*findings, _BY_T]
        result = self._result(proposal, extras, findings)
        return replace(result, _repeats=(size * found.weights).tolist())

    def certified(self, count: int) -> DesignResult:
        basis = self._basis()
        if self._scores_single_runs():
            proposal = self._designer.choose(basis, count, self._rng())
            return self._result(proposal, {"efficiency_bound": None}, [_NO_BOUND])
        found = self._certificate(basis, count)
        assert found.exact is not None
        proposal = self._designer.proposal(basis, found.exact, count)
        extras = {"efficiency_bound": found.exact_efficiency_bound}
        return self._result(proposal, extras, _uncertified(found))

    def evaluate(self, given: Data) -> DesignResult:
        layout = self._setup.layout
        if not given.runs:
            raise InputError(f"{given.source}: there is no run to evaluate. Add a row.")
        check_count(len(given.runs))
        runs = [replace(run, measured=np.full_like(run.measured, np.nan)) for run in given.runs]
        basis = self._basis(unmatched(layout, self._initial, runs))
        problem = self._optimizing(basis, "--evaluate")
        with self._setup.naming_the_spec():
            conditions = [layout.stack([run])[0] for run in runs]
            design, efficiency = scoring.evaluate(problem, conditions, self._rng())
        best = self._designer.proposal(basis, design, len(runs))
        findings = run_checks.unsafe(self._designer, basis, runs)
        if math.isnan(efficiency):
            findings.append(
                Finding(
                    "solve-failed",
                    "The model cannot be solved at one of your runs, so they have no score.",
                )
            )
        elif forecast(self._setup, basis, runs).log_det is None:
            findings.append(
                Finding(
                    "undetermined",
                    "Your runs leave some parameter undetermined. Vary more of the factors.",
                )
            )
        extras = {"efficiency": efficiency, "optimum": self._brief(best)}
        result = self._result(
            Proposal(designed=runs, basis=basis, findings=best.findings), extras, findings
        )
        return replace(result, notices=[*result.notices, *given.notices])

    def until(self, targets: Mapping[str, float], *, thinned: bool) -> DesignResult:
        """Information grows about in step with the runs, so each design points to the next size."""
        if thinned and not self._setup.layout.axis:
            raise InputError("The fewest samples need an [axis]. Here each run is one sample.")
        basis = self._basis()
        assumed = [_IDENTICAL] * self._assumes_identical_runs()
        low = (0, self._attainment(targets, basis, []))
        if low[1] >= 1:
            return self._result(Proposal(basis=basis), {"runs_needed": 0})
        best: Proposal | None = None
        count, high = 1, (math.inf, math.inf)
        while low[0] + 1 < high[0]:
            proposal = self._in_batches(basis, count)
            before, count = low, len(proposal.runs)
            reached = (count, self._attainment(targets, basis, proposal.runs))
            if reached[1] >= 1:
                if count >= high[0]:  # no smaller design determines the parameters
                    break
                best, high = proposal, reached
            else:
                low = reached
            other = high if best else before
            slope = (other[1] - low[1]) / (other[0] - low[0])
            wanted = low[0] + (1 - low[1]) / slope if slope > 0 else math.inf
            if not best and count >= 20 and wanted > MAX_BATCH:
                raise ComputationError(self._out_of_reach(targets, wanted))
            count = int(max(min(math.ceil(min(wanted, 8 * low[0] + 20)), high[0] - 1), low[0] + 1))
            count = min(count, MAX_BATCH)
        assert best is not None
        best = self._designer.proposal(basis, best.design, None) if best.design else best
        extras: dict[str, Any] = {"runs_needed": len(best.runs)}
        samples = sum(len(run.measured) for run in best.runs)
        if len(best.runs) < samples and (thinned or samples <= _THINNED_UNASKED):
            fewer = replace(best, designed=self._thinned(targets, basis, best.runs), design=None)
            count = sum(len(run.measured) for run in fewer.runs)
            extras |= {"samples_needed": count, "samples_possible": samples}
            extras |= {} if thinned else {"fewest_samples": self._brief(fewer)}
            best = fewer if thinned else best
        return self._result(best, extras, assumed)

    def _in_batches(self, basis: DesignBasis, count: int) -> Proposal:
        """Where runs share a factor, each `design.batch` of them has a value of its own."""
        size = self._setup.spec.design.batch
        if not self._shared or size == 1 or count <= size:
            return self._designer.choose(basis, count, self._rng())
        for start in range(0, count, size):
            before = self._batches[start].designed if start else []
            if (end := min(start + size, count)) not in self._batches:
                after = self._designer.after(basis, before)
                own = self._designer.choose(after, end - start, self._rng())
                runs = [*before, *own.designed]
                assert own.design is not None
                design = replace(own.design, runs=self._setup.layout.stack(runs)[0], gain=None)
                self._batches[end] = replace(own, designed=runs, design=design)
        return self._batches[count]

    def _out_of_reach(self, targets: Mapping[str, float], count: float) -> str:
        if self._shared and self._setup.spec.design.batch == 1:
            return (
                f"No single batch, with one {listed(self._shared)} for all its runs, reaches that "
                f"precision of {listed(targets)}. Set design.batch to the runs that a batch holds, "
                "to have several designed."
            )
        if (criterion := self._setup.spec.design.criterion) in _FOR_ANOTHER_GOAL:
            return (
                f'Runs by design.criterion = "{criterion}" serve their own goal, and {MAX_BATCH} '
                f"of them would not reach that precision of {listed(targets)}. Ask for less, or "
                "add --set design.criterion=D."
            )
        if count == math.inf:
            return (
                f"No number of runs in this region determines {listed(targets)}. Fix a parameter."
            )
        needed = f"about {number(float(count), 2)} more runs"
        return (
            f"That precision of {listed(targets)} would take {needed}, and at most {MAX_BATCH} are "
            'designed at once. Ask for less, widen the region, or use design.criterion = "Ds".'
        )

    def _thinned(
        self, targets: Mapping[str, float], basis: DesignBasis, runs: list[Run]
    ) -> list[Run]:
        setup, linearization = self._setup, basis.linearization

        def only(kept: Sequence[Mask]) -> list[Run]:
            return [
                replace(run, positions=run.positions[own], measured=run.measured[own])
                for run, own in zip(runs, kept, strict=True)
                if run.positions is not None
            ]

        expected, gradients = forecast(setup, basis, runs).precision, []
        for name, (value, gradient) in quantities(setup, linearization).items():
            if name in targets and (error := expected[name].std_error):
                multiple = (expected[name].relative_half_width or 0.0) * abs(value) / error
                gradients.append(gradient * multiple / (targets[name] * value))
        with np.errstate(all="ignore"):
            return only(
                fewest_samples(
                    linearization,
                    [setup.layout.stack([run])[0] for run in runs],
                    np.array(gradients),
                    lambda kept: self._attainment(targets, basis, only(kept)) >= 1,
                )
            )

    def _assumes_identical_runs(self) -> bool:
        """With a fit, its own findings say so."""
        sharing, positions = self._setup.sharing, self._setup.layout.default_positions()
        several = positions is not None and len(positions) > 1
        return several and not (
            sharing.identical_runs or sharing.variations or self._assessment.fit
        )

    def _attainment(
        self, targets: Mapping[str, float], basis: DesignBasis, runs: list[Run]
    ) -> float:
        """(target / half-width)², of the quantity that is furthest from its target."""
        if not basis.noise_known:
            raise InputError(
                "A number of runs cannot be forecast while the size of the noise is unknown. Give "
                "each response's sigma, or data to estimate it from."
            )
        precision, shares = forecast(self._setup, basis, runs).precision, []
        for name, target in targets.items():
            if name not in precision:
                raise InputError(f"'{name}' is not a parameter. {suggest(name, precision)}")
            if not 0 < target < 1:
                raise InputError(f"The precision of {name} is a share below 1: {name}=0.02 is 2%.")
            shares.append((target / (precision[name].relative_half_width or math.inf)) ** 2)
        return min(shares, default=1.0)

    def _scores_single_runs(self) -> bool:
        return not self._setup.parts.criterion and self._setup.spec.design.criterion in DIVERGENCES

    def _rng(self) -> np.random.Generator:
        return generator(self._seed, Purpose.DESIGN)

    def _basis(self, initial: Sequence[Run] | None = None) -> DesignBasis:
        assessment = self._assessment
        planned = [*self._data.planned, *(self._initial if initial is None else initial)]
        return self._designer.basis(
            assessment.fit, assessment.measured, planned, assessment.rival_fits
        )

    def _optimizing(self, basis: DesignBasis, option: str) -> DesignProblem:
        problem = self._designer.problem(basis)
        if problem.baseline:
            name = self._setup.spec.design.criterion
            raise InputError(f'design.criterion: "{name}" has no optimum for {option}. Use "D".')
        return problem

    def _certificate(self, basis: DesignBasis, count: int | None) -> scoring.Certificate:
        check_count(1 if count is None else count)
        basis = replace(basis, batch=count or 1)
        if shared := self._shared:
            raise InputError(
                f"factors.{shared[0]}.shared: weights and certificates know of no batches. Ask for "
                f"whole runs, or add --set factors.{shared[0]}.shared=false."
            )
        problem = self._optimizing(basis, "a certificate")
        if self._scores_single_runs():
            problem = self._designer.problem(basis, "T")
        with self._setup.naming_the_spec():
            return scoring.certify(problem, count, self._rng())

    def _brief(self, proposal: Proposal) -> dict[str, Any]:
        summary = DesignResult(self._setup, proposal.runs, proposal.basis).to_dict()
        return {key: summary[key] for key in ("runs", "log_det", "log_det_relative", "forecast")}

    def _result(
        self,
        proposal: Proposal,
        extras: Mapping[str, Any] | None = None,
        more: Sequence[Finding] = (),
    ) -> DesignResult:
        setup, assessment, notices = self._setup, self._assessment, list(self._data.notices)
        findings = [*about_model(setup), *self._data.findings]
        findings += run_checks.far_outside(setup, self._data.runs)
        findings += about_fit(setup, assessment.measured, assessment.fit)
        if proposal.basis and (planned := len(proposal.basis.planned)):
            origin = "of design.initial" if self._initial else "without a measurement"
            notices.append(f"{planned} run(s) {origin} count as already planned.")
        extras = dict(extras or {})
        extras["checks"] = [
            i >= len(proposal.runs) - proposal.checks for i in range(len(proposal.runs))
        ]
        if setup.whole.rivals:
            extras["model_probabilities"] = assessment.model_probabilities
        findings += [*proposal.findings, *more]
        return DesignResult(
            setup,
            proposal.runs,
            proposal.basis,
            _design=proposal.design,
            _findings=findings,
            notices=notices,
            _extras=extras,
        )


def _uncertified(found: scoring.Certificate) -> list[Finding]:
    return [_NO_BOUND] if found.efficiency_bound is None else []
