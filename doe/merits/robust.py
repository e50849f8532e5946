"""The merit of runs over many plausible values of the parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from doe.merits.information import InformationMerit
from doe.merits.merit import Merit
from doe.merits.variance_criteria import next_power, soft_maximum
from simulators.model import Array, Runs


@dataclass
class RobustMerit(Merit):
    """The mean of the scenarios' log efficiencies, or with a `power` their soft minimum.

    Each is measured against `best`, the score that its own optimal design reaches. Otherwise the
    worst case would merely be the scenario in which every run tells least.
    """

    scenarios: Sequence[InformationMerit]
    best: Array
    power: float | None = None

    def __post_init__(self) -> None:
        self._edges = np.cumsum([0, *(each.reachable.rank**2 for each in self.scenarios)]).tolist()
        self._degrees = np.array([each.degree for each in self.scenarios])
        self.degree = float(self._degrees.max())
        self.sharp = self.power is not None or self.scenarios[0].sharp
        self.concave = all(each.concave for each in self.scenarios)

    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        return np.concatenate([each.terms(runs, slopes=slopes) for each in self.scenarios], axis=1)

    def score(self, totals: Array) -> Array:
        return self.degree * self._combined(totals)[0]

    def gradient(self, total: Array) -> Array:
        shares = self.degree * self._combined(total)[1] / self._degrees
        parts = zip(self.scenarios, self._split(total), shares, strict=True)
        return np.concatenate([share * each.gradient(own) for each, own, share in parts])

    def gain(self, total: Array) -> float:
        return float(self.score(total) - self.score(0 * total))

    def sharpened(self) -> "RobustMerit | None":
        power = self.power and next_power(self.power)
        scenarios = [each.sharpened() for each in self.scenarios]
        if not (power or any(scenarios)):
            return None
        kept = [new or old for new, old in zip(scenarios, self.scenarios, strict=True)]
        return replace(self, scenarios=kept, power=power or self.power)

    def _split(self, totals: Array) -> list[Array]:
        return [totals[..., a:b] for a, b in zip(self._edges, self._edges[1:], strict=False)]

    def _combined(self, totals: Array) -> tuple[Array, Array]:
        pairs = zip(self.scenarios, self._split(totals), strict=True)
        scores = np.stack([each.score(own) for each, own in pairs], axis=-1)
        logs = (scores - self.best) / self._degrees
        if self.power is None:
            return logs.mean(axis=-1), np.full(len(self.best), 1 / len(self.best))
        worst, shares = soft_maximum(-logs, self.power)
        return -worst, shares
