"""Planned runs in the user's names and units, with what they are forecast to achieve."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.design import criteria
from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.design.designer import Designer
from campaigns.engine.design.forecast import Forecast, forecast
from campaigns.engine.design.proposal import Proposal
from campaigns.engine.setup import Setup
from campaigns.engine.stopping import Stop
from campaigns.results.plain import plain
from campaigns.results.recipe import recipe
from doe.planner import Design
from simulators.findings import Finding, WithFindings, gravest_first, reported
from simulators.model import Order
from simulators.ordered import in_turn

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class DesignResult(WithFindings):
    """Runs to make, and what they should achieve.

    Attributes:
        stop: In a campaign, the rule that says to make none.
        notices: What was converted, skipped or counted as planned.
    """

    _setup: Setup
    _runs: Sequence[Run]
    _basis: DesignBasis | None  # without these runs
    _: KW_ONLY
    _design: Design | None = None
    _findings: Sequence[Finding] = ()
    notices: Sequence[str] = ()
    stop: Stop | None = None
    _extras: Mapping[str, Any] = field(default_factory=dict)
    _repeats: Sequence[float] | None = None  # how many runs each stands for

    @property
    def runs(self) -> "pd.DataFrame":
        """One row per run, or on an axis per sample. Add the response columns, and tell it."""
        return self._setup.layout.frame(self._runs, responses=False)

    @property
    def findings(self) -> list[Finding]:
        """What to know before making these runs, the gravest first."""
        return gravest_first(self._findings)

    @property
    def log_det(self) -> float | None:
        """ln det(DᵀD) once these runs are measured; None if that matrix is singular."""
        return self._forecast.log_det if self._forecast else None

    @property
    def forecast(self) -> "pd.DataFrame":
        """By parameter: its value, and the std_error and relative_half_width to expect."""
        import pandas as pd

        precision = self._forecast.precision if self._forecast else {}
        return pd.DataFrame.from_dict(plain(precision), orient="index")

    @property
    def weights(self) -> list[float] | None:
        """Of an approximate design: each run's share."""
        return self._extras.get("weights")

    @property
    def efficiency_bound(self) -> float | None:
        """No design in the region, as searched numerically, is better by more than this ratio."""
        return self._extras.get("efficiency_bound")

    @property
    def efficiency(self) -> float | None:
        """Of evaluated runs, against the best design of as many."""
        return self._extras.get("efficiency")

    def to_dict(self) -> dict[str, Any]:
        """Returns what `seqdoe design --json` prints."""
        layout, design, ahead = self._setup.layout, self._design, self._forecast
        summary = {
            "title": self._setup.title,
            "runs": [layout.conditions(run) for run in self._runs],
            "run_numbers": [run.number or count for count, run in enumerate(self._runs, 1)],
            **self._recipe(),
            "predicted": self._predicted(),
            "units": layout.units,
            **criteria.describe(self._setup),
            "model": self._setup.model_name,
            "based_on": "fit" if self._basis and self._basis.fit else "guesses",
            "log_det": self.log_det,
            "log_det_relative": ahead and ahead.log_det_relative,
            "forecast": ahead and ahead.precision,
            "gain": design and design.gain,
            "evaluations": design and design.population_evaluations,
            "points_tried": design and design.evaluations,
            "points_failed": design and design.failures,
            "stop": self.stop and self.stop.rule,
            "stop_reason": self.stop and self.stop.reason,
            "model_tested": self.stop and self.stop.tested,
            **self._cost(),
            **self._extras,
            **reported(self.findings),
            "notices": self.notices,
        }
        return dict(plain(summary))

    def __repr__(self) -> str:
        table = [self.runs.to_string(index=False)] if self._runs else []
        return "\n".join([*table, *([self.stop.reason] if self.stop else []), *self.warnings])

    @cached_property
    def _forecast(self) -> Forecast | None:
        return (
            forecast(self._setup, self._basis, self._runs, self._repeats) if self._basis else None
        )

    def _recipe(self) -> dict[str, Any]:
        values = self._basis.linearization.values if self._basis else self._setup.guess
        return recipe(self._setup, self._runs, values)

    def _cost(self) -> dict[str, Any]:
        cost = Designer(self._setup).cost
        if not (cost and self._runs):
            return {}
        return {"cost": cost(self._setup.layout.stack(self._runs)[0])[:, 0]}

    def _predicted(self) -> list[dict[str, Any]]:
        if not (self._basis and self._runs):
            return []
        layout = self._setup.layout
        conditions = layout.stack(self._runs)[0]
        if self._repeats is None:
            conditions = in_turn(self._basis.linearization.model, conditions)[0]
        with np.errstate(all="ignore"):
            values = self._basis.linearization.predict(conditions, Order.VALUES).values
        return [
            {
                name: values[rows, index] if layout.axis else values[rows.start, index]
                for index, name in enumerate(layout.responses)
            }
            for rows in conditions.row_slices()
        ]


def spread_cost(designer: Designer, proposal: Proposal) -> dict[str, float]:
    """For the JSON of designed runs, if their samples are spread."""
    basis = proposal.basis
    share = designer.spread_efficiency(basis, proposal.designed) if basis else None
    return {} if share is None else {"spread_efficiency": share}
