"""Whether a run that was made is one that was planned."""

from collections.abc import Sequence

import numpy as np

from campaigns.data.runs import Layout, Run
from simulators.language.variables import Factor
from simulators.model import Array

_NEAR = 4  # times the tolerance of a setting


def distance(layout: Layout, planned: Run, made: Run) -> float:
    """At most 1 if the settings agree as closely as a rig is set. The samples only break ties."""
    worst = float(misses(layout, planned, made).max(initial=0.0))
    if planned.positions is None or made.positions is None or worst > 1:
        return worst
    gaps = np.abs(planned.positions[:, None] - made.positions).min(axis=1)
    return worst / 2 + min(float(gaps.mean() / (np.abs(planned.positions).max() or 1.0)), 0.5)


def misses(layout: Layout, planned: Run, made: Run) -> Array:
    """By setting: how far the two are apart, over what a rig may be out by."""
    tolerances = [
        _tolerance(factor, value)
        for factor in layout.factors
        for value in planned.settings[layout.slices[factor.name]].tolist()
    ]
    with np.errstate(over="ignore"):
        apart = np.abs(planned.settings - made.settings) / tolerances
    for one, other in ((planned, made), (made, planned)):
        for log in (log for name, log in one.logs.items() if name not in other.logs):
            # A rig need not hold its set point, so long as it comes near it at some time.
            low, high, wanted = log.values.min(), log.values.max(), other.settings[log.columns]
            slack = 0.1 * (high - low) + _NEAR * np.array(tolerances)[log.columns]
            apart[log.columns] = np.where(
                (wanted >= low - slack) & (wanted <= high + slack),
                np.abs(wanted - np.median(log.values)) / (high - low + slack),
                np.inf,
            )
    return np.where(np.isnan(apart), np.inf, apart)


def nearest(layout: Layout, planned: Sequence[Run], made: Run) -> Run | None:
    best = min(planned, key=lambda each: distance(layout, each, made), default=None)
    return best if best and distance(layout, best, made) <= 1 else None


def unmatched(layout: Layout, planned: Sequence[Run], made: Sequence[Run]) -> list[Run]:
    """Each run that was made takes away one planned run at most."""
    left = list(planned)
    for run in made:
        if match := nearest(layout, left, run):
            left.remove(match)
    return left


def _tolerance(factor: Factor, value: float) -> float:
    if factor.levels:
        gap = np.diff(factor.levels).min(initial=np.inf)
        return min(gap / 4, 0.02 * abs(value)) or 1e-300
    span = np.inf if factor.low is None or factor.high is None else factor.high - factor.low
    near = min(0.01 * span, 0.02 * abs(value)) or (1e-4 * span if span < np.inf else 0.0)
    return max(near, (factor.step or 0.0) / 2, 1e-9 * abs(value), 1e-300)
