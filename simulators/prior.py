"""What is believed of a parameter before any run."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from simulators.model import Array


@dataclass(frozen=True)
class Prior:
    """`center` and `deviation` are those of the parameter, or if lognormal of its logarithm.

    As information, a uniform prior counts as the normal one with its mean and variance. With
    `less`, (index, slope), the prior is of that quantity less the slope times another parameter.
    """

    index: int
    kind: Literal["normal", "lognormal", "uniform"]
    center: float
    deviation: float
    less: tuple[int, float] | None = None

    def observe(self, values: Array) -> tuple[Array, Array]:
        """The quantity that the prior describes, and its gradient, for (..., parameters)."""
        value, gradient = values[..., self.index], np.zeros(values.shape)
        gradient[..., self.index] = 1 / value if self.kind == "lognormal" else 1.0
        value = np.log(value) if self.kind == "lognormal" else value
        if self.less:
            value = value - self.less[1] * values[..., self.less[0]]
            gradient[..., self.less[0]] = -self.less[1]
        return value, gradient

    def row(self, values: Array) -> Array:
        """Its row of D."""
        return self.observe(values)[1] / self.deviation
