"""Merits of a single run for its own sake, and not for what it tells."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from doe.merits.merit import Merit
from doe.merits.variance_criteria import next_power, soft_maximum
from doe.region.limits import Limits
from simulators.model import Array, Order, Prediction, Runs


@dataclass
class Objective(Merit):
    """A predicted `output` times `factor`, for runs of one row each."""

    predict: Callable[[Runs, Order], Prediction]
    output: int
    factor: float
    indifference: float = 1e-5  # a process often has a ridge of optima that are as good

    def jets(self, runs: Runs, order: Order) -> Array:
        """(runs, 1 + parameters, 1 + settings), as far as that `order` goes."""
        jet = self.predict(runs, order).jet
        return self.factor * jet[:, self.output, :, : 1 + runs.settings.shape[1]]

    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        return self.jets(runs, Order.SLOPES if slopes else Order.VALUES)[:, :1]

    def score(self, totals: Array) -> Array:
        return totals[..., 0]

    def gradient(self, total: Array) -> Array:
        return np.ones(1)


@dataclass
class Nearness(Merit):
    """The least of the margins. Each is over its uncertainty, if it has one, and else its size."""

    limits: Limits
    sizes: Array  # by column
    power: float = 20.0

    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        margins, lengths, _ = self.limits.parts(runs, slopes=slopes)
        units = np.zeros_like(margins) if lengths is None else lengths.copy()
        units[..., 0] += self.sizes * (1.0 if lengths is None else 1e-6)
        ratios = margins[..., :1] / units[..., :1]
        by_setting = (margins - ratios * units)[..., 1:] / (units[..., :1] * np.hypot(1, ratios))
        return np.concatenate([np.arcsinh(ratios), by_setting], axis=2)

    def score(self, totals: Array) -> Array:
        return -soft_maximum(-totals, self.power)[0]

    def gradient(self, total: Array) -> Array:
        return soft_maximum(-total, self.power)[1]

    def sharpened(self) -> "Nearness | None":
        power = next_power(self.power)
        return replace(self, power=power) if power else None
