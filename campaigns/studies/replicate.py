"""One simulated campaign of an arm, reduced to what a study keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from campaigns.engine.loop import Assessment
from campaigns.engine.setup import Setup
from campaigns.engine.stopping import EvaluationSpike, Progress, RunBudget, StopRule, rules_of
from campaigns.results.fit import FitResult
from campaigns.results.plain import plain
from campaigns.studies.arms import Arm
from campaigns.studies.readings import Readings
from campaigns.virtual.simulation import Step, designed_runs, run_budget, simulate
from campaigns.virtual.truth import Truth, over_a_limit
from simulators.errors import SeqdoeError
from simulators.findings import Finding
from simulators.model import Array, Mask

MAX_REPLICATES = 1_000_000
DRAWN_REPLICATES = 30  # the first ones keep their runs and residuals, for the figures
AT_STOP = "stop"
DEFAULT_TARGET = 0.1


@dataclass(frozen=True)
class Outcome:
    """`rows` are by point: a run count, `AT_STOP`, or `at_rule(name)`."""

    record: dict[str, Any]  # as the study's JSON lists it
    rows: dict[str, Array]
    findings: list[Finding]
    drawn: dict[str, Any] | None


def at_rule(name: str) -> str:
    return f"rule:{name}"


class Bench:
    """An arm, compiled. It serves any number of replicates, one at a time."""

    def __init__(self, arm: Arm) -> None:
        setup = Setup(arm.source, arm.parts)
        stop = setup.spec.stop
        self.stopping = [*rules_of(setup.spec), *arm.parts.stop_rules]
        watched: list[StopRule] = [r for r in self.stopping if r.name != RunBudget.name]
        # A rule that is off is watched all the same, unless each evaluation takes a solve.
        if not stop.evaluation_spike and not setup.model.costly:
            watched.append(EvaluationSpike(stop.spike_ratio, stop.spike_patience))
            setup.parts = replace(arm.parts, stop_rules=[*arm.parts.stop_rules, _Never()])
        self.setup, self.watched = setup, watched
        self.stopping.append(RunBudget(run_budget(setup)))
        self.truth = Truth(setup, arm.true_source)
        self.true_values = self.truth.values | self.truth.derived
        self.readings = Readings(setup, self.truth)
        self.targets = {n: stop.precision.get(n, DEFAULT_TARGET) for n in self.readings.quantities}

    def run(self, replicate: int, study_seed: int) -> Outcome:
        seed = study_seed * MAX_REPLICATES + replicate
        steps, stop, fired, error = self._campaign(seed)
        designed = designed_runs(steps)
        over = over_a_limit(self.setup, self.truth.lab, designed)
        rows = self._rows(steps, over)
        points = {
            str(step.assessment.progress.run_count): at for at, step in enumerate(steps) if at
        }
        last = None if error else len(steps) - 1
        ends = {AT_STOP: stop and stop[0]}
        ends |= {at_rule(rule.name): fired.get(rule.name, last) for rule in self.watched}
        points |= {point: at for point, at in ends.items() if at is not None}

        until = steps[: stop[0] + 1] if stop else steps
        assessment = until[-1].assessment if until else None
        failure = _failure(assessment) if stop and assessment else error
        estimates = {} if failure or not assessment else assessment.progress.estimates
        derived = {n: e for n, e in estimates.items() if n.split("[")[0] in self.setup.spec.derived}
        record = {
            "replicate": replicate,
            "seed": seed,
            "parameters": {n: e for n, e in estimates.items() if n not in derived} or None,
            "derived": derived,
            "model": assessment and assessment.setup.model_name,
            "model_probabilities": assessment and assessment.model_probabilities,
            "run_count": len(assessment.measured) if assessment else 0,
            "stopped_by": stop and stop[1],
            "violations": over[: len(designed_runs(until[:-1] if stop else until))].sum(),
            "fit_findings": [] if failure or not assessment else self._codes(assessment),
            "failed": failure is not None,
            "failure": failure,
            "failed_fits": sum(map(_fit_failed, (step.assessment for step in until[:-1]))),
            "ended_by_error": error,
            "fired_at": {name: len(steps[at].assessment.measured) for name, at in fired.items()},
            "runs_to_target": self._runs_to_target(steps),
        }
        findings = dict.fromkeys(each for step in until for each in step.proposal.findings)
        drawn = self._drawn(until) if replicate < DRAWN_REPLICATES and not failure else None
        return Outcome(plain(record), {p: rows[at] for p, at in points.items()}, [*findings], drawn)

    def _campaign(
        self, seed: int
    ) -> tuple[list[Step], tuple[int, str] | None, dict[str, int], str | None]:
        """The steps; the step and rule of the spec's stop; each rule's first firing; any error.

        It goes on past that stop, so that the statistics of a late run are not those of the few
        campaigns that got there: to `max_runs`, or without one until the spec's rules have fired.
        """
        steps: list[Step] = []
        stop, fired = None, dict[str, int]()
        awaited = {rule.name for rule in self.stopping[:-1]}
        try:
            for at, step in enumerate(simulate(self.setup, self.truth.lab, seed, stopping=False)):
                steps.append(step)
                before = step.assessment.progress
                for progress in before, replace(before, next_gain=step.proposal.next_gain):
                    for rule in self.watched:
                        if rule.name not in fired and rule.reason(progress):
                            fired[rule.name] = at
                    waits = step.assessment.checks_made < self.setup.spec.design.checks
                    rules = self.stopping[-1:] if waits else self.stopping
                    stop = stop or next(((at, r.name) for r in rules if r.reason(progress)), None)
                if stop and awaited <= fired.keys():
                    break
        except Exception as error:  # it is counted and shown, and the other replicates go on
            kind = "" if isinstance(error, SeqdoeError) else f"{type(error).__name__}: "
            return steps, stop, fired, f"{kind}{error}"
        return steps, stop, fired, None

    def _codes(self, assessment: Assessment) -> list[str]:
        """Of what a user would be told about the last fit."""
        assert assessment.fit is not None
        findings = FitResult(assessment.setup, assessment.measured, assessment.fit).findings
        return list(dict.fromkeys(each.code for each in findings))

    def _rows(self, steps: Sequence[Step], over: Mask) -> list[Array]:
        """The counts of a design go with the runs that it chose."""
        rows, designed = [], 0
        for before, step in zip([None, *steps], steps, strict=False):
            designed += len(designed_runs([before] if before else []))
            design = before and before.proposal.design
            about_the_runs = {
                "run_count": len(step.assessment.measured),
                "designed_runs": designed,
                "violations": int(over[:designed].sum()),
                "design_evaluations": design.evaluations if design else None,
                "search_evaluations": design.population_evaluations if design else None,
                "gain": before.proposal.next_gain if before else None,
            }
            rows.append(self.readings.row(step.assessment, about_the_runs))
        return rows

    def _runs_to_target(self, steps: Sequence[Step]) -> dict[str, int | None]:
        reached: dict[str, int | None] = dict.fromkeys(self.targets)
        for progress in (step.assessment.progress for step in reversed(steps)):
            for name, each in progress.estimates.items():
                if name in reached and each.relative_half_width <= self.targets[name]:
                    reached[name] = progress.run_count
        return reached

    def _drawn(self, steps: Sequence[Step]) -> dict[str, Any]:
        """The designed conditions, and (measured - predicted) / predicted by run."""
        layout, fit = self.setup.layout, steps[-1].assessment.fit
        assert fit is not None
        point, count = fit.optimum.point, len(layout.responses)
        with np.errstate(all="ignore"):
            fractions = point.residuals[:, :count] / point.predicted[:, :count]
        drawn = {
            "conditions": [layout.conditions(run) for run in designed_runs(steps[:-1])],
            "run_of_row": fit.problem.runs.run_of_row + 1,
            "residuals": dict(zip(layout.responses, fractions.T, strict=True)),
        }
        return dict(plain(drawn))


class _Never:
    """With a rule of the user's own, the loop runs the search whose evaluations it counts."""

    name: ClassVar = "never"

    def reason(self, progress: Progress) -> None:
        return None


def _fit_failed(assessment: Assessment) -> bool:
    return bool(assessment.failure or (assessment.fit and not assessment.fit.converged))


def _failure(assessment: Assessment) -> str | None:
    if assessment.fit is None:
        too_few = "The runs are too few to fit. Raise stop.max_runs."
        return assessment.failure.message if assessment.failure else too_few
    return None if assessment.fit.converged else "The last fit did not converge."
