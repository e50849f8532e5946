"""Where the solve of one run stands."""

from dataclasses import dataclass

import numpy as np

from simulators.events.dynamics import Dynamics
from simulators.model import Array
from simulators.symbolic.graph import Symbolic, column, symbols


class UnsolvedError(Exception):
    """The run has no solution, or none that can be found. The message says why."""


@dataclass
class Point:
    """Derivatives are by each parameter over its scale.

    Attributes:
        state: (1 + settings, 1 + parameters, variables), as in `Tangents`.
        fixed: The parameters, the settings and the parameters' scales.
        scale: The size of each variable.
        slack: It multiplies the tolerance.
    """

    position: float
    state: Array
    fixed: Array
    segment: Array
    modes: Array
    scale: Array
    slack: float = 1.0
    fired: int = 0
    starting: bool = False

    @property
    def values(self) -> Array:
        return np.asarray(self.state[0, 0])

    @property
    def given(self) -> Array:
        """In the order of `given_symbols`."""
        return np.concatenate([self.fixed, self.segment, self.modes, [self.fired, self.starting]])


def given_symbols(dynamics: Dynamics) -> tuple[Symbolic, Symbolic]:
    """All that stays the same along a piece; and among them, the parameters' scales."""
    graph = dynamics.graph
    scales = symbols("parameter_scale", graph.parameters.numel())
    return column([graph.parameters, graph.settings, scales, dynamics.held]), scales
