"""The best conditions in the user's names and units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.design.decision.chances import Verdict
from campaigns.engine.design.decision.recommending import Recommendation, recommend
from campaigns.engine.loop import Assessment
from campaigns.engine.model_checks import about_predictions
from campaigns.engine.rivals import RivalFits
from campaigns.engine.setup import Setup
from campaigns.engine.stages import unjudged
from campaigns.numbers import number, percent
from campaigns.results.fit import FitResult
from campaigns.results.plain import plain
from campaigns.results.recipe import recipe
from estimation import Estimate
from estimation.inference.prediction import new_run_parameters
from simulators.errors import ComputationError, InputError, listed
from simulators.findings import Finding, WithFindings, gravest_first, reported
from simulators.model import Runs

if TYPE_CHECKING:
    import pandas as pd

_NEAR = 0.1  # of each range


@dataclass(frozen=True, repr=False)
class OptimumResult(WithFindings):
    """The best conditions by a `fit`; or, unless `feasible`, those that come nearest to the limits.

    `notices` says what was converted or skipped.
    """

    fit: FitResult
    _rival_fits: RivalFits | None
    notices: Sequence[str] = ()

    @classmethod
    def of(
        cls, assessment: Assessment, notices: Sequence[str], about_data: Sequence[Finding] = ()
    ) -> "OptimumResult":
        setup, fit, measured = assessment.setup, assessment.fit, assessment.measured
        if assessment.failure:
            raise ComputationError(assessment.failure.message)
        if fit is None:
            raise InputError("There are too few runs to fit the model yet. Add more first.")
        result = FitResult(setup, measured, fit, (), [*about_data, *assessment.about_data])
        if not fit.converged:
            raise ComputationError(" ".join(result.warnings))
        if not setup.spec.optimize:
            raise InputError(
                f"optimize: the rival '{setup.model_name}' has won, and lacks a name that this "
                "table uses. Write it in names that every model has."
            )
        return cls(result, assessment.rival_fits, notices)

    def __post_init__(self) -> None:
        self._found  # noqa: B018 - so that the search is made, or fails, at once

    @property
    def run(self) -> dict[str, Any]:
        """Each factor's value, and the end of the run under the name of the axis."""
        return self._found.goal.record(self._found.settings)

    @property
    def objective(self) -> Estimate:
        """Its value at those conditions, with the 95% interval of the mean."""
        return self._found.objective

    @property
    def constraints(self) -> "pd.DataFrame":
        """For each: the estimate and 95% interval (low, high) of what it bounds, the probability
        that it holds, and whether it binds."""
        import pandas as pd

        rows = [
            each | dict(zip(("low", "high"), each["interval"] or (None, None), strict=True))
            for each in self._constraints()
        ]
        columns = ["constraint", "estimate", "low", "high", "probability", "binds"]
        return pd.DataFrame(rows, columns=columns).set_index("constraint")

    @property
    def feasible(self) -> bool:
        """Whether every limit holds with the confidence that was asked for."""
        return self._found.feasible

    @property
    def expected_loss(self) -> float | None:
        """How much better the objective is expected to be with exact parameters."""
        return self._found.loss

    @property
    def confirming_run(self) -> "pd.DataFrame":
        """A run at these conditions. Add the response columns, and tell it."""
        return self._setup.layout.frame([self._confirming], responses=False).drop(columns="run")

    @cached_property
    def findings(self) -> list[Finding]:
        """What to know before running a process there, the gravest first."""
        findings = [*self.fit.findings, *self._shortfall(), *self._untried(), *self._unallowed()]
        findings += self._rival_fits.findings if self._rival_fits else []
        if self.objective.interval is None and self.fit._fit.covariance:
            text = "The data do not determine the objective at these conditions. Add runs there."
            findings.append(Finding("undetermined", text))
        if failures := self._found.found.surface.tally.failures:
            text = f"The model could not be solved at {failures} of the points that were tried."
            findings.append(Finding("solve-failed", text))
        return gravest_first([*findings, *unjudged(self._setup, self._rival_fits, optimizing=True)])

    def to_dict(self) -> dict[str, Any]:
        """Returns what `seqdoe optimize --json` prints."""
        found, layout = self._found, self._setup.layout
        chances = [each.probability for _, each in found.verdicts]
        risks = [1 - each for each in chances if each is not None]
        summary = {
            "title": self._setup.title,
            "run": self.run,
            "units": layout.units,
            "aim": found.goal.spec.aim,
            "formula": found.goal.spec.formula,
            "objective": self.objective,
            "constraints": self._constraints(),
            "feasible": self.feasible,
            "probability_of_all": max(1 - sum(risks), 0.0) if None not in chances else None,
            "more_runs_could_help": None if self.feasible else self._outlook()[0],
            "at_range_ends": self._at_range_ends(),
            "expected_loss": self.expected_loss,
            "confirming_run": layout.conditions(self._confirming),
            **recipe(self._setup, [self._confirming], new_run_parameters(self.fit._fit)[0]),
            "model": self._setup.model_name,
            "model_probabilities": self._rival_fits and self._rival_fits.probabilities,
            **reported(self.findings),
            "notices": self.notices,
        }
        return dict(plain(summary))

    def __repr__(self) -> str:
        settings = ", ".join(f"{name} = {number(value, 6)}" for name, value in self.run.items())
        lines = [settings, f"{self._found.goal.spec.formula} = {number(self.objective.estimate)}"]
        lines += [self.constraints.to_string()] if self._found.verdicts else []
        return "\n".join([*lines, *self.warnings])

    @property
    def _confirming(self) -> Run:
        return self._found.goal.on_the_rig(self._found.settings)

    @property
    def _setup(self) -> Setup:
        return self.fit._setup

    @cached_property
    def _found(self) -> Recommendation:
        return recommend(self._setup, self.fit._fit, self.fit._runs, self._rival_fits)

    def _constraints(self) -> list[dict[str, Any]]:
        return [
            {
                "constraint": each.condition.label,
                "estimate": each.quantity.estimate,
                "interval": each.quantity.interval,
                "probability": each.probability,
                "probability_linearized": each.linearized,
                "probability_drawn": each.drawn,
                "safety": each.condition.safety,
                "binds": self._binds(each),
                "position": each.position,
                "model": model,
            }
            for model, each in self._found.verdicts
        ]

    def _binds(self, verdict: Verdict) -> bool:
        """Of the two ends of a chain, the nearer one."""
        label = verdict.condition.label
        chain = [each.margin for _, each in self._found.verdicts if each.condition.label == label]
        return label in self._found.binding and verdict.margin == min(chain)

    def _at_range_ends(self) -> list[str]:
        goal, settings = self._found.goal, self._found.settings
        layout, shares = goal.process.layout, goal.region.spread(settings)
        ends = (shares < 1e-9) | (shares > 1 - 1e-9)
        names = [
            factor.name
            for factor in layout.factors
            if not factor.levels and factor.low != factor.high
            if ends[layout.slices[factor.name]].any()
        ]
        return [
            layout.axis.name if goal.end and n == goal.end.name and layout.axis else n
            for n in names
        ]

    def _outlook(self) -> tuple[bool, str]:
        failing = [each for _, each in self._found.verdicts if not each.holds]
        advice = 'More runs are likely to change that; design.criterion = "decision" picks them.'
        if any(each.probability is None for each in failing):
            return True, f"The data do not tell how uncertain that prediction is. {advice}"
        if all((each.if_known or 0) >= each.condition.safety > 0.5 for each in failing):
            return True, f"The estimates keep it, but are too uncertain. {advice}"
        remedy = "Relax a limit, or widen a range."
        if all(each.margin >= 0 for each in failing):
            return False, f"More runs would not change that: the runs vary too much. {remedy}"
        if all((each.probability or 0) > 1 - each.condition.safety for each in failing):
            return True, f"More runs could change that, but the estimates are against it. {remedy}"
        return False, f"More runs are unlikely to change that. {remedy}"

    def _shortfall(self) -> list[Finding]:
        failing = [each for _, each in self._found.verdicts if not each.holds]
        if not failing:
            return []
        limits = dict.fromkeys(repr(each.condition.label) for each in failing)
        together = " beside the other limits" * (len(failing) < len(self._found.verdicts))
        text = (
            f"No conditions were found that keep {listed(limits)}{together} with a confidence of "
            f"{percent(max(each.condition.safety for each in failing))}, so these are only the "
            f"nearest. {self._outlook()[1]}"
        )
        return [Finding("no-feasible-conditions", text)]

    def _untried(self) -> list[Finding]:
        found, measured, layout = self._found, self.fit._runs, self._setup.layout
        made, last = layout.stack(measured)[0], found.goal.last(found.settings)
        own = found.settings[: len(layout.setting_names)]
        near = np.ones(made.count, dtype=bool)
        for factor in layout.factors:
            at = layout.slices[factor.name]
            span = 0.0 if factor.levels else (factor.high or 0.0) - (factor.low or 0.0)
            near &= (np.abs(made.settings[:, at] - own[at]) <= _NEAR * span).all(axis=1)
        if made.positions is not None and last is not None and layout.axis:
            reached = np.array([made.positions[rows].max() for rows in made.row_slices()])
            near &= reached >= last - _NEAR * (last - layout.axis.start)
        if near.any() or not found.feasible:
            return []
        wanted = Runs.of(own[None], None if last is None else [np.array([last])])
        doubts = about_predictions(self._setup, self.fit._fit, measured, wanted)
        text = (
            "No run has been made near these conditions, so they rest on the model alone. To "
            "confirm them, make the run of `seqdoe optimize --sheet`, and add it to the data."
        )
        return [Finding("unconfirmed-optimum", text), *doubts]

    def _unallowed(self) -> list[Finding]:
        if not (self.fit._fit.run_effects.varying and self._found.chances.limits):
            return []
        text = (
            "The probabilities are those of an average run, and these runs differ by more than the "
            "spec says. State run_cv to have the limits hold for each single run."
        )
        return [Finding("run-variation", text)]
