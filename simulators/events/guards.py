"""All the guards of a problem, as the formulas that its solvers need."""

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from simulators.events.intervals import enclosure
from simulators.symbolic.graph import Graph
from simulators.symbolic.scope import Symbolic, column, symbols
from simulators.symbolic.switches import Guard

_POSITION_ROUNDING = 1e-13
_TERM_ROUNDING = 1e-14


class Guards:
    """`velocity` is the derivative of all the solved variables along the axis.

    Attributes:
        modes: Each once.
        owners: By guard, the index of its mode.
        watching: By guard, whether it depends on a solved variable and not on the axis alone.
        errors: Symbols for how far each solved variable may be out.
        noise: A guard has crossed only when it is so far below 0.
        box: Symbols for the lower bounds of the position, the solved variables and their slopes;
            and then for the upper bounds.
    """

    def __init__(self, graph: Graph, guards: Sequence[Guard], velocity: Symbolic) -> None:
        self._graph, self._velocity, self.each = graph, velocity, tuple(guards)
        distinct = {guard.mode.element_hash(): guard.mode for guard in guards}
        self.modes = column(distinct.values())
        self.owners = np.array([list(distinct).index(g.mode.element_hash()) for g in guards], int)
        self.families = np.array([guard.family for guard in guards], int)
        self.watching = np.array([ca.depends_on(g.value, graph.solved) for g in guards], bool)
        self.values = column(guard.value for guard in guards)
        self.slopes = self.along_axis(self.values)
        self.errors = symbols("error", graph.solved.numel())
        self.box = symbols("bound", 2 + 4 * graph.solved.numel())
        reach = ca.fabs(graph.position * ca.jacobian(self.values, graph.position))
        noise = ca.densify(
            ca.mtimes(ca.fabs(ca.jacobian(self.values, graph.solved)), self.errors)
            + _POSITION_ROUNDING * reach
            + _TERM_ROUNDING * column(guard.size for guard in guards)
        )
        self.noise = ca.if_else(noise < np.inf, noise, 0)

    def __len__(self) -> int:
        return len(self.each)

    def along_axis(self, expressions: Symbolic) -> Symbolic:
        """Their total derivatives by the position."""
        return self._along(expressions, self._velocity)

    @cached_property
    def changes(self) -> Symbolic:
        """The slope of each guard, then the mode that follows each, then each one's `at_zero`."""
        following = column(guard.following for guard in self.each)
        return column([self.slopes, following, *(guard.at_zero for guard in self.each)])

    @cached_property
    def bounds(self) -> Symbolic:
        """Within the `box`: the least of each guard, then its least slope, then its greatest."""
        graph, count = self._graph, len(self)
        slopes = symbols("slope", graph.solved.numel())
        lows, highs = enclosure(
            column([self.values, self._along(self.values, slopes)]),
            column([graph.position, graph.solved, slopes]),
            *ca.vertsplit(self.box, self.box.numel() // 2),
        )
        return column([lows, highs[count:]]) if count else lows

    def _along(self, expressions: Symbolic, velocity: Symbolic) -> Symbolic:
        if not expressions.numel():
            return expressions
        moving = column([self._graph.position, self._graph.solved])
        return ca.densify(ca.jtimes(expressions, moving, column([1, velocity])))
