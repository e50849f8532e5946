"""Statistics over replicates, each with its 95% Monte Carlo interval."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, chdtri, ndtri, stdtrit

from simulators.model import Array, Mask

_UPPER = 0.975


@dataclass(frozen=True)
class Statistic:
    """NaN is unknown. `count` is the number of replicates that it rests on."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    count: int = 0


def mean(values: Array) -> Statistic:
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return _alone(values)
    center, margin = float(values.mean()), _margin(values)
    return Statistic(center, center - margin, center + margin, len(values))


def root_mean_square(values: Array) -> Statistic:
    """The interval is formed on the logarithm of the mean square, since that is skewed."""
    squares = values[np.isfinite(values)] ** 2
    if len(squares) < 2:
        return _alone(np.sqrt(squares))
    value = float(np.sqrt(squares.mean()))
    factor = float(np.exp(_margin(squares / value**2) / 2)) if value else 1.0
    return Statistic(value, value / factor, value * factor, len(squares))


def standard_deviation(values: Array) -> Statistic:
    """Its interval is at least that of normal values, and wider for heavy tails."""
    values = values[np.isfinite(values)]
    if (count := len(values)) < 2:
        return Statistic(count=count)
    spread = root_mean_square((values - values.mean()) * np.sqrt(count / (count - 1)))
    low, high = spread.value * np.sqrt((count - 1) / chdtri(count - 1, [1 - _UPPER, _UPPER]))
    return Statistic(spread.value, min(low, spread.low), max(high, spread.high), count)


def quantile(values: Array, level: float = 0.5) -> Statistic:
    """Between two order statistics, whatever the distribution. Infinite values take part."""
    ordered = np.sort(values[~np.isnan(values)])
    if not (count := len(ordered)):
        return Statistic()
    position = level * (count - 1)
    below, above = ordered[int(position)], ordered[int(np.ceil(position))]
    value = below if below == above else below + (above - below) * (position % 1)
    cumulative = bdtr(np.arange(count + 1), count, level)
    first, last = np.searchsorted(cumulative, [1 - _UPPER, _UPPER])
    padded = np.concatenate([[-np.inf], ordered, [np.inf]])
    return Statistic(float(value), float(padded[first]), float(padded[last + 1]), count)


def share(hits: Mask) -> Statistic:
    if not len(hits):
        return Statistic()
    return Statistic(float(hits.mean()), *_wilson(float(hits.mean()), len(hits)), len(hits))


def pooled_share(hits: Array, trials: Array) -> Statistic:
    """Σ hits / Σ trials. Trials of one replicate go together, so they count as fewer."""
    hits, trials = hits[trials > 0], trials[trials > 0]
    if not len(trials):
        return Statistic()
    value, total = float(hits.sum() / trials.sum()), float(trials.sum())
    variance = float(((hits - value * trials) ** 2).sum()) / total**2
    effective = min(value * (1 - value) / variance, total) if variance else len(trials)
    return Statistic(value, *_wilson(value, effective), len(trials))


def mean_share(shares: Array) -> Statistic:
    """The mean of the replicates' own shares, with an interval that stays between 0 and 1."""
    if not len(shares):
        return Statistic()
    value = float(shares.mean())
    variance = float(shares.var(ddof=1)) / len(shares) if len(shares) > 1 else 0.0
    effective = max(value * (1 - value) / variance, len(shares)) if variance else len(shares)
    return Statistic(value, *_wilson(value, effective), len(shares))


def _wilson(value: float, count: float) -> tuple[float, float]:
    weight = float(ndtri(_UPPER)) ** 2 / count
    margin = float(np.sqrt(weight * value * (1 - value) + weight**2 / 4))
    low, high = ((value + weight / 2 + side * margin) / (1 + weight) for side in (-1, 1))
    return (low if value > 0 else 0.0), (high if value < 1 else 1.0)


def _margin(values: Array) -> float:
    return float(stdtrit(len(values) - 1, _UPPER) * values.std(ddof=1) / np.sqrt(len(values)))


def _alone(values: Array) -> Statistic:
    return Statistic(float(values[0]), count=1) if len(values) else Statistic()
