"""The worth of a set of runs, as a score of terms that add up over the runs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulators.model import Array, Runs

Weighted = Sequence[tuple[Runs, Array]]  # runs, and how often each counts


@dataclass(frozen=True)
class Ratio:
    """(constant + slopes · total) / (unit + unit_slopes · total)"""

    constant: float
    slopes: Array
    unit: float
    unit_slopes: Array


class Merit(ABC):
    """exp(score / `degree`) is what an efficiency compares."""

    degree: float = 1.0
    concave: bool = False
    sharp: bool = False  # it is a smoothed maximum
    indifference: float = 0.0  # a local search ends once a step changes the score by less
    cumulative: bool = False  # it counts the runs so far, although it is no criterion of M

    @abstractmethod
    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        """(runs, terms, 1); with `slopes`, one more entry per setting and per movable sample."""

    @abstractmethod
    def score(self, totals: Array) -> Array:
        """From (..., terms) to (...): the logarithm of the improvement."""

    @abstractmethod
    def gradient(self, total: Array) -> Array: ...

    def gain(self, total: Array) -> float:
        """The improvement alone, whatever it costs."""
        return float(self.score(total))

    def sharpened(self) -> "Merit | None":
        """A closer approximation with the same terms, if this one is smoothed."""
        return None

    def fewest_runs(self, terms: Array) -> int:
        """How many runs with such `terms` it takes to score at all."""
        return 1

    def refitted(self, design: Weighted) -> "Merit | None":
        """One that is exact at that design, if this one is a local approximation."""
        return None

    def afresh(self) -> "Merit":
        """The same, with the runs so far left out."""
        return self

    def tangent(self, total: Array) -> Ratio:
        """If `concave`, no design is more efficient against `total` than this ratio says."""
        slopes = self.gradient(total) / self.degree
        return Ratio(1 - float(slopes @ total), slopes, 1.0, np.zeros_like(slopes))


@dataclass
class Repeated(Merit):
    """Each run counts `times` times."""

    inner: Merit
    times: float

    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        return self.inner.terms(runs, slopes=slopes)

    def score(self, totals: Array) -> Array:
        return self.inner.score(totals * self.times)

    def gradient(self, total: Array) -> Array:
        return self.inner.gradient(total * self.times) * self.times


@dataclass
class Directional(Merit):
    """The equivalence theorem's function: a `ratio` for a design of `times` copies of a run."""

    inner: Merit
    ratio: Ratio
    times: float

    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        return self.inner.terms(runs, slopes=slopes)

    def score(self, totals: Array) -> Array:
        ratio = self.ratio
        return (ratio.constant + self.times * totals @ ratio.slopes) / self._divisor(totals)

    def gradient(self, total: Array) -> Array:
        slopes = self.ratio.slopes - self.score(total) * self.ratio.unit_slopes
        return self.times * slopes / self._divisor(total)

    def _divisor(self, totals: Array) -> Array:
        return self.ratio.unit + self.times * totals @ self.ratio.unit_slopes
