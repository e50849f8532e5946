"""The positions along an axis at which limits are checked."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from simulators.language.variables import Axis, Factor, SampleWindow
from simulators.model import Array

_EVEN = 16
_EARLY = np.array(
    [1e-9, 1e-6, 1e-4, 2e-3]
)  # after the start and each switch, where peaks are sharp
_BETWEEN = np.union1d(np.arange(1, 20) / 20, np.geomspace(1e-3, 0.3, 14))
_DELAYS = np.array([1e-9, 1e-4, 2e-3, 2e-2])  # of the run


@dataclass(frozen=True)
class Moments:
    """Checks that move with a run: soon after each of its additions, where a peak may be narrow.

    `times` takes the settings to (runs, `count`, 1 + settings): each time, and its slopes.
    """

    times: Callable[[Array], Array]
    count: int
    start: float
    end: float
    delays: Array = field(default_factory=lambda: _DELAYS)

    def __len__(self) -> int:
        return self.count * len(self.delays)

    def __call__(self, settings: Array) -> Array:
        """(runs, checks, 1 + settings)"""
        table = np.repeat(self.times(settings), len(self.delays), axis=1)
        table[:, :, 0] += np.tile(self.delays, self.count) * (self.end - self.start)
        outside = ~((table[:, :, 0] >= self.start) & (table[:, :, 0] <= self.end))
        table[outside] = self.end * np.eye(table.shape[2])[0]
        return table


def trajectory_checks(axis: Axis | None, factors: tuple[Factor, ...]) -> Array | None:
    """From the start to the end of the axis, or else to the last possible sample."""
    if axis is None or axis.samples is None or axis.last is None:
        return None
    window = axis.samples if isinstance(axis.samples, SampleWindow) else None
    samples = np.array([window.low, window.high] if window else axis.samples)
    span = axis.last - axis.start
    switches = [t for factor in factors for t in factor.switch_at if t < axis.start + span]
    early = np.add.outer([axis.start, *switches], span * _EARLY).ravel()
    even = axis.start + span * np.linspace(0, 1, _EVEN + 1) ** 1.5
    some = samples[:: -(-len(samples) // _EVEN)]
    return np.unique(np.concatenate([even, switches, some, early[early < even[-1]]]))


def subdivided(checks: Array) -> Array:
    """With each interval cut evenly, and by decades from its start."""
    return np.union1d(checks, checks[:-1, None] + np.diff(checks)[:, None] * _BETWEEN)


def around_dips(positions: Array, margins: Array) -> Array:
    """Closer positions around the three lowest local minima of `margins`."""
    padded = np.concatenate([[np.inf], margins, [np.inf]])
    dips = np.flatnonzero((margins <= padded[:-2]) & (margins <= padded[2:]))
    dips = dips[np.argsort(margins[dips])[:3]]
    left, right = (positions[np.clip(dips + side, 0, len(positions) - 1)] for side in (-1, 1))
    return np.unique(np.linspace(left, right, 41))
