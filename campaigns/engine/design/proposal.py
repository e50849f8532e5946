"""What the loop proposes to do next."""

from collections.abc import Sequence
from dataclasses import dataclass

from campaigns.data.runs import Run
from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.stopping import Stop
from doe.planner import Design
from simulators.findings import Finding


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """New runs, or the reason to stop: some `initial` ones of the spec, then any `designed` ones.

    `basis` and `design` are what the designed ones were chosen on, and what that search found.
    """

    initial: Sequence[Run] = ()
    designed: Sequence[Run] = ()
    basis: DesignBasis | None = None
    design: Design | None = None
    findings: tuple[Finding, ...] = ()
    stop: Stop | None = None
    checks: int = 0  # how many of the designed runs, at the end, are checks of the model
    next_gain: float | None = None  # per designed run

    @property
    def runs(self) -> list[Run]:
        return [*self.initial, *self.designed]
