"""Information per unit cost."""

from dataclasses import dataclass, replace

import numpy as np

from doe.merits.merit import Merit, Ratio
from simulators.model import Array, Runs
from simulators.symbolic.cost import RunCost


@dataclass
class CostedMerit(Merit):
    """The criterion of M / C, where both the information and the cost C count every run so far.

    The last term is the cost.
    """

    inner: Merit
    cost: RunCost
    spent: float

    def __post_init__(self) -> None:
        self.degree, self.concave = self.inner.degree, self.inner.concave
        self.sharp = self.inner.sharp

    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        terms = self.inner.terms(runs, slopes=slopes)
        return np.concatenate([terms, self.cost(runs)[:, None, : terms.shape[2]]], axis=1)

    def score(self, totals: Array) -> Array:
        cost = (self.spent + totals[..., -1]) / (self.spent or 1.0)
        return np.where(
            cost > 0, self.inner.score(totals[..., :-1]) - self.degree * np.log(cost), -np.inf
        )

    def gradient(self, total: Array) -> Array:
        return np.append(self.inner.gradient(total[:-1]), -self.degree / (self.spent + total[-1]))

    def gain(self, total: Array) -> float:
        return self.inner.gain(total[:-1])

    def sharpened(self) -> "CostedMerit | None":
        inner = self.inner.sharpened()
        return replace(self, inner=inner) if inner else None

    def tangent(self, total: Array) -> Ratio:
        inner, cost = self.inner.tangent(total[:-1]), self.spent + float(total[-1])
        by_cost = np.append(inner.unit_slopes, 1 / cost)
        return Ratio(inner.constant, np.append(inner.slopes, 0.0), self.spent / cost, by_cost)
