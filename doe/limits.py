"""Limits on predictions, kept at a confidence bound and along the whole trajectory."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simulators.model import Array, Model, Order, Prediction, Runs
from simulators.variables import Axis, Factor, SampleWindow

_CHECKS = 16
_FINE_CHECKS = 600


@dataclass(frozen=True)
class Limits:
    """Each margin, less the length of its sensitivities times `spread`, must be at least 0.

    `spread` is the root of the parameters' covariance times the safety quantile.
    """

    labels: tuple[str, ...]
    predict: Callable[[Runs, Order], Prediction]  # its last outputs are the margins
    spread: Array | None = None
    checks: Array | None = None  # on an axis, the positions at which they are checked
    source: tuple[Model, Array] | None = None  # the model and the values behind `predict`

    @property
    def column_labels(self) -> tuple[str, ...]:
        return self.labels * (1 if self.checks is None else len(self.checks))

    def margins(self, runs: Runs, *, slopes: bool = False) -> Array:
        """(runs, checks × limits, 1), and with `slopes` one more entry per setting."""
        width = 1 + runs.settings.shape[1] * slopes
        if self.checks is not None:
            runs = Runs.of(runs.settings, [self.checks] * runs.count)
        # Without an axis the criterion needs the sensitivities of the same runs anyway.
        plain = self.spread is None and self.checks is not None
        order = Order.SLOPES if slopes else Order.VALUES if plain else Order.SENSITIVITIES
        jet = self.predict(runs, order).jet[:, -len(self.labels) :, :, :width]
        margins = jet[:, :, 0].copy()
        if self.spread is not None:
            spreads = self.spread.T @ jet[:, :, 1:]
            lengths = np.sqrt((spreads[..., 0] ** 2).sum(axis=2))
            directions = spreads[..., 0] / np.maximum(lengths, 1e-300)[..., None]
            margins -= (directions[..., None] * spreads).sum(axis=2)
        return margins.reshape(runs.count, len(self.column_labels), width)

    def finely(self) -> "Limits":
        if self.checks is None:
            return self
        fractions = np.concatenate([np.linspace(0, 1, _FINE_CHECKS), np.geomspace(1e-4, 0.1, 100)])
        fine = self.checks[0] + (self.checks[-1] - self.checks[0]) * fractions
        return replace(self, checks=np.union1d(self.checks, fine))

    def tightened(self, runs: Runs, tolerances: Array) -> "Limits | None":
        """With checks added where `runs` break a limit between the present ones; or else None."""
        if self.checks is None:
            return None
        fine = self.finely()
        assert fine.checks is not None
        margins = fine.margins(runs).reshape(runs.count, len(fine.checks), -1)
        worst = margins.argmin(axis=1)[margins.min(axis=1) < -tolerances]
        around = np.clip(
            worst[:, None] + np.array([-8, -3, -1, 0, 1, 3, 8]), 0, len(fine.checks) - 1
        )
        checks = np.union1d(self.checks, fine.checks[around])
        return replace(self, checks=checks) if len(checks) > len(self.checks) else None


def trajectory_checks(axis: Axis | None, factors: tuple[Factor, ...]) -> Array | None:
    """From the start to the end of the axis, or else to the last possible sample."""
    if axis is None or axis.samples is None:
        return None
    samples = [axis.samples.high] if isinstance(axis.samples, SampleWindow) else axis.samples
    end = max(samples) if axis.end is None else axis.end
    switches = [t for factor in factors for t in factor.switch_at if t < end]
    after_switches = np.nextafter(np.array(switches), np.inf) + 1e-9 * (end - axis.start)
    even = axis.start + (end - axis.start) * np.linspace(0, 1, _CHECKS + 1) ** 1.5
    return np.unique(np.concatenate([even, switches, after_switches]))
