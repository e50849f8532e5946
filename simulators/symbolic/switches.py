"""The modes that hold the branches of formulas, and the guards that change them."""

from dataclasses import dataclass, replace

import casadi as ca

from simulators.language.expressions import Expression
from simulators.symbolic.graph import Graph
from simulators.symbolic.scope import Branches, Symbolic, column, symbols

_DEPTH = 8  # to which two expressions are compared


@dataclass(frozen=True)
class Guard:
    """Where `value` falls below 0, `mode` becomes `following`.

    Attributes:
        size: That of the terms of `value`, by which it is rounded.
        at_zero: 1 if the mode is wrong at exactly 0, as that of `a > b` is at a = b. -1 if it
            changes only by an event of its own, and never in the wake of another.
        family: Guards of one family compare the same two things, and so cross together.
        source: The formula, for messages.
    """

    mode: Symbolic
    value: Symbolic
    following: Symbolic
    size: Symbolic
    at_zero: Symbolic
    family: int
    source: Expression

    def with_symbol(self, old: Symbolic, new: Symbolic) -> "Guard":
        value, following, size = ca.substitute(
            [self.value, self.following, self.size], [old], [new]
        )
        return replace(self, value=value, following=following, size=size)


@dataclass(frozen=True)
class _Comparison:
    a: Symbolic
    b: Symbolic
    strict: bool
    guard: Guard


class Switches(Branches):
    """Gives a mode to each branch that depends on `moving`. Inner ones come first in `guards`."""

    def __init__(self, moving: Symbolic) -> None:
        self._moving = moving
        self._comparisons: list[_Comparison] = []
        self._floors: list[tuple[Symbolic, Symbolic]] = []
        self.guards: list[Guard] = []

    def exceeds(self, a: Symbolic, b: Symbolic, within: Expression) -> Symbolic:
        return self._compared(a, b, within, strict=True) if self._moves(a, b) else a > b

    def reaches(self, a: Symbolic, b: Symbolic, within: Expression) -> Symbolic:
        return self._compared(a, b, within, strict=False) if self._moves(a, b) else a >= b

    def larger(self, a: Symbolic, b: Symbolic, within: Expression) -> Symbolic:
        return ca.if_else(self.reaches(a, b, within), a, b) if self._moves(a, b) else ca.fmax(a, b)

    def smaller(self, a: Symbolic, b: Symbolic, within: Expression) -> Symbolic:
        return ca.if_else(self.reaches(b, a, within), a, b) if self._moves(a, b) else ca.fmin(a, b)

    def magnitude(self, a: Symbolic, within: Expression) -> Symbolic:
        return (2 * self.reaches(a, ca.SX(0), within) - 1) * a if self._moves(a) else ca.fabs(a)

    def floor(self, a: Symbolic, within: Expression) -> Symbolic:
        if not self._moves(a):
            return ca.floor(a)
        for known, mode in self._floors:
            if ca.is_equal(known, a, _DEPTH):
                return mode
        mode, whole, size = symbols("mode", 1), ca.floor(a), ca.fabs(a)
        self._floors.append((a, mode))
        self._add(mode, a - mode, ca.fmin(mode - 1, whole), size, 0, within)
        self._add(mode, mode + 1 - a, ca.fmax(mode + 1, whole), size, 1, within)
        return mode

    def counter(
        self, position: Symbolic, first: Symbolic, every: Symbolic, most: float, within: Expression
    ) -> Symbolic:
        """How many of the times `first`, `first + every`, ... have passed, up to `most`."""
        mode = symbols("mode", 1)
        due = first + mode * every
        left = ca.if_else(mode < most, due - position, 1)
        self._add(mode, left, mode + 1, ca.SX(0), -1, within)
        return mode

    def needed_by(self, expressions: Symbolic) -> list[Guard]:
        """The guards of the modes on which these depend, directly or through other guards."""
        used = {each.element_hash() for each in ca.symvar(expressions)}
        needed = []
        for guard in reversed(self.guards):
            if guard.mode.element_hash() in used:
                used |= {each.element_hash() for each in ca.symvar(guard.value)}
                needed.append(guard)
        return needed[::-1]

    def _moves(self, *values: Symbolic) -> bool:
        return bool(ca.depends_on(column(values), self._moving))

    def _compared(self, a: Symbolic, b: Symbolic, within: Expression, *, strict: bool) -> Symbolic:
        family = None
        for known in self._comparisons:
            if ca.is_equal(known.a, a, _DEPTH) and ca.is_equal(known.b, b, _DEPTH):
                if known.strict == strict:
                    return known.guard.mode
                family = known.guard.family
            elif ca.is_equal(known.a, b, _DEPTH) and ca.is_equal(known.b, a, _DEPTH):
                return 1 - self._compared(known.a, known.b, within, strict=not strict)
        mode = symbols("mode", 1)
        value, size = (2 * mode - 1) * (a - b), ca.fabs(a) + ca.fabs(b)
        self._add(mode, value, 1 - mode, size, mode if strict else 1 - mode, within, family)
        self._comparisons.append(_Comparison(a, b, strict, self.guards[-1]))
        return mode

    def _add(
        self,
        mode: Symbolic,
        value: Symbolic,
        following: Symbolic,
        size: Symbolic,
        at_zero: Symbolic,
        source: Expression,
        family: int | None = None,
    ) -> None:
        family = len(self.guards) if family is None else family
        self.guards.append(Guard(mode, value, following, size, ca.SX(at_zero), family, source))


class _Jumps(Switches):
    larger, smaller, magnitude = Branches.larger, Branches.smaller, Branches.magnitude


def jumping_guards(graph: Graph) -> list[Guard]:
    """Those of the conditions and the mod() that make a state's derivative jump along a run."""
    return _in_rates(graph, _Jumps(column([graph.position, graph.solved])))


def bending_guards(graph: Graph) -> list[Guard]:
    """Those of every change of branch in the states' derivatives that depends on the axis."""
    return _in_rates(graph, Switches(graph.position))


def _in_rates(graph: Graph, switches: Switches) -> list[Guard]:
    scope = graph.scope(switches)
    rates = column(scope.evaluate(each.derivative) for each in graph.system.states.values())
    return switches.needed_by(rates)
