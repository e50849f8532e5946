"""What is believed of a parameter before any run."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from simulators.model import Array


@dataclass(frozen=True)
class Prior:
    """`center` and `deviation` are those of the parameter, or if lognormal of its logarithm.

    As information, a uniform prior counts as the normal one with its mean and variance.
    """

    index: int
    kind: Literal["normal", "lognormal", "uniform"]
    center: float
    deviation: float

    def observe(self, values: Array) -> tuple[Array, Array]:
        """The quantity that the prior describes, and its slope, for (..., parameters)."""
        value = values[..., self.index]
        if self.kind == "lognormal":
            return np.log(value), 1 / value
        return value, np.ones_like(value)

    def row(self, values: Array) -> Array:
        """Its row of D."""
        row = np.zeros(len(values))
        row[self.index] = self.observe(values)[1] / self.deviation
        return row
