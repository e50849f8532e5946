"""Where a real campaign stands."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from campaigns.data.runs import Run
from campaigns.engine.loop import Assessment
from campaigns.engine.model_checks import UNTESTED
from campaigns.engine.run_checks import far_outside
from campaigns.engine.setup import Setup
from campaigns.engine.stopping import Stop
from campaigns.ledger.history import Entry
from campaigns.results.fit import FitResult
from campaigns.results.plain import plain
from simulators.findings import Finding, WithFindings, gravest_first, reported

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Status(WithFindings):
    """Where a real campaign stands. `notices` says what was converted or left out."""

    _setup: Setup
    _assessment: Assessment
    _pending: Sequence[Run]
    _set_aside: Sequence[Entry]
    _folder: Path
    notices: Sequence[str] = ()
    _checks: Sequence[Run] = ()  # those of the pending runs that check the model

    @property
    def runs(self) -> "pd.DataFrame":
        """The measured runs that count in the fit, with a row for each point of a log."""
        return self._setup.layout.frame(self._assessment.measured, logs="in full")

    @property
    def pending(self) -> "pd.DataFrame":
        """The runs that were asked for, and have no result yet."""
        return self._setup.layout.frame(self._pending, responses=False)

    @property
    def stop(self) -> Stop | None:
        """The rule that says stop, with its reason; None to go on."""
        return self._assessment.stop

    @cached_property
    def fit(self) -> FitResult | None:
        """None until the parameters can be fitted."""
        assessment = self._assessment
        return (
            FitResult(
                assessment.setup, assessment.measured, assessment.fit, (), assessment.about_data
            )
            if assessment.fit
            else None
        )

    @property
    def findings(self) -> list[Finding]:
        """What to know about the runs and their fit, the gravest first."""
        failure = self._assessment.failure
        of_fit = [failure] if failure else self.fit.findings if self.fit else []
        of_fit = [*of_fit, *self._assessment.findings, *self._assessment.about_data]
        of_fit += [UNTESTED] if self.stop and self.stop.tested is False else []
        return gravest_first([*far_outside(self._setup, self._assessment.measured), *of_fit])

    def to_dict(self) -> dict[str, Any]:
        """Returns what `seqdoe status --json` prints."""
        layout, measured = self._setup.layout, self._assessment.measured
        fit = self.fit.to_dict() if self.fit else None
        summary = {
            "title": self._setup.title,
            "runs": [layout.record(run) for run in measured],
            "run_logs": [layout.logged(run) for run in measured],
            "run_numbers": [run.number for run in measured],
            "pending": [layout.conditions(run) for run in self._pending],
            "pending_numbers": [run.number for run in self._pending],
            "pending_checks": [run in self._checks for run in self._pending],
            "set_aside": [
                {"run": each.number, "state": each.state, "reason": each.reason}
                for each in self._set_aside
            ],
            "units": layout.units,
            "parameters": fit["parameters"] if fit and fit["converged"] else None,
            "model": self._assessment.setup.model_name,
            "rate_constants": fit["rate_constants"] if fit and fit["converged"] else None,
            "model_probabilities": self._assessment.model_probabilities,
            "evaluations": self._assessment.progress.evaluations,
            "stop": self.stop and self.stop.rule,
            "stop_reason": self.stop and self.stop.reason,
            "model_tested": self.stop and self.stop.tested,
            "fit": fit,
            **reported(self.findings),
            "notices": self.notices,
        }
        return dict(plain(summary))

    def __repr__(self) -> str:
        counts = f"{len(self._assessment.measured)} runs measured, {len(self._pending)} pending."
        return "\n".join(
            str(each) for each in (counts, self.fit, self.stop and self.stop.reason) if each
        )
