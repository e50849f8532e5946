"""Measurement noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simulators.model import Array

NoiseKind = Literal["constant", "relative", "mixed"]


@dataclass(frozen=True)
class Noise:
    """Gaussian noise of variance absolute² + (fraction × value)².

    Where the level is not `known`, the two numbers are an estimate or a placeholder.
    """

    kind: NoiseKind = "constant"
    absolute: float = 1.0
    fraction: float = 0.0
    known: bool = False
    limit: float | None = None  # of detection: a lower value is only known to be lower
    rounding: float = 0.0  # a further standard deviation, which is never estimated
    kind_stated: bool = True  # if not, the kind may follow from what the response turns out to be

    @classmethod
    def of(cls, kind: NoiseKind, sigma: float | Sequence[float] | None = None) -> "Noise":
        """From a spec's `noise` and `sigma`."""
        if isinstance(sigma, Sequence):
            return cls(kind, sigma[0], sigma[1], known=True)
        level = 1.0 if sigma is None else sigma
        absolute = 0.0 if kind == "relative" else level
        return cls(kind, absolute, 0.0 if kind == "constant" else level, sigma is not None)

    @property
    def sigma(self) -> float | list[float]:
        """As a spec would write it."""
        if self.kind == "mixed":
            return [self.absolute, self.fraction]
        return self.absolute if self.kind == "constant" else self.fraction


def deviations(noise: Sequence[Noise], values: Array) -> Array:
    """The standard deviation of each of `values`, (..., responses)."""
    absolute = np.array([math.hypot(each.absolute, each.rounding) for each in noise])
    fraction = np.array([each.fraction for each in noise])
    result: Array = np.hypot(absolute, fraction * values)
    return result


def weights(noise: Sequence[Noise], values: Array) -> Array:
    return inverse(deviations(noise, values))


def inverse(spread: Array) -> Array:
    """1 / deviation; and 0 where relative noise vanishes, since no measurement is exact."""
    result: Array = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 1e-150)
    return result
