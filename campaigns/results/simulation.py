"""A simulated campaign in the user's names and units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from campaigns.data.runs import Run
from campaigns.engine.model_checks import UNTESTED
from campaigns.engine.setup import Setup
from campaigns.engine.stopping import Stop
from campaigns.results.fit import FitResult
from campaigns.results.plain import plain
from campaigns.virtual.simulation import Step, designed_runs
from campaigns.virtual.truth import Truth, over_a_limit
from simulators.findings import Finding, WithFindings, gravest_first, reported
from simulators.lab import VirtualLab

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class SimulationResult(WithFindings):
    """A whole campaign against the virtual lab, with that `seed`."""

    _setup: Setup
    _lab: VirtualLab
    _steps: Sequence[Step]
    seed: int

    @property
    def stop(self) -> Stop:
        """The rule that ended it, with its reason."""
        stop = self._steps[-1].proposal.stop
        assert stop is not None
        return stop

    @cached_property
    def fit(self) -> FitResult | None:
        """The last one; None if there were too few runs, or if it failed."""
        last = self._steps[-1].assessment
        return FitResult(last.setup, last.measured, last.fit) if last.fit else None

    @property
    def runs(self) -> "pd.DataFrame":
        """The measured runs, with the `evaluations` that it took to design each."""
        frame = self._setup.layout.frame(self._runs)
        counts = {run.number: count for run, count in self._counts()}
        return frame.assign(evaluations=frame["run"].map(counts).astype("Int64"))

    @property
    def findings(self) -> list[Finding]:
        """Those of every design and of the last fit, the gravest first."""
        last = self._steps[-1].assessment
        findings: list[Finding] = []
        for step in self._steps:
            findings += step.proposal.findings
        fitted = [step.assessment for step in self._steps[:-1]]
        if failed := [s for s in fitted if s.failure or (s.fit and not s.fit.converged)]:
            counts = ", ".join(str(len(each.measured)) for each in failed)
            findings.append(
                Finding(
                    "earlier-fit-failed",
                    f"The fit failed after {counts} runs, and other values stood in.",
                )
            )
        if self.fit is None:
            findings.append(
                last.failure
                or Finding("too-few-data", "The runs are too few to fit. Raise stop.max_runs.")
            )
        findings += [UNTESTED] if self.stop.tested is False else []
        return gravest_first([*findings, *(self.fit.findings if self.fit else [])])

    def to_dict(self) -> dict[str, Any]:
        """Returns what `seqdoe simulate --json` prints."""
        layout = self._setup.layout
        fit = self.fit.to_dict() if self.fit else None
        summary = {
            "title": self._setup.title,
            "seed": self.seed,
            "runs": [layout.record(run) | {"evaluations": count} for run, count in self._counts()],
            "units": layout.units,
            "parameters": fit and fit["parameters"],
            "truth": Truth.of(self._setup).values,
            "true_model": self._setup.spec.simulation.model,
            "model": self._steps[-1].assessment.setup.model_name,
            "model_probabilities": self._steps[-1].assessment.model_probabilities,
            "stopped_by": self.stop.rule,
            "stop_reason": self.stop.reason,
            "model_tested": self.stop.tested,
            "checks": [
                i >= len(s.runs) - s.proposal.checks
                for s in self._steps
                for i in range(len(s.runs))
            ],
            "violations": over_a_limit(self._setup, self._lab, designed_runs(self._steps)).sum(),
            "history": [
                {
                    "run_count": len(step.assessment.measured),
                    "parameters": estimates,
                    "model_probabilities": step.assessment.model_probabilities,
                }
                for step in self._steps
                if (estimates := step.assessment.progress.estimates)
            ],
            "fit": fit,
            **reported(self.findings),
        }
        return dict(plain(summary))

    def __repr__(self) -> str:
        return f"{self.runs.to_string(index=False)}\n{self.fit}\n{self.stop.reason}"

    @property
    def _runs(self) -> Sequence[Run]:
        return self._steps[-1].assessment.measured

    def _counts(self) -> list[tuple[Run, int | None]]:
        """The population search's count, or where none was run that of the whole design."""
        counts: list[tuple[Run, int | None]] = []
        for step in self._steps:
            design = step.proposal.design
            count = (design.population_evaluations or design.evaluations) if design else None
            first = len(step.proposal.initial)
            counts += [(run, None if i < first else count) for i, run in enumerate(step.runs)]
        return counts
