"""What additions do to the states: feed terms, dilution and jumps."""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from simulators.errors import listed
from simulators.language.expressions import Expression
from simulators.language.system import VOLUME, Addition
from simulators.model import Array
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.graph import Graph
from simulators.symbolic.linearity import dependence
from simulators.symbolic.scope import Scope, Symbolic, column
from simulators.symbolic.switches import Switches


@dataclass(frozen=True)
class Requirement:
    """`margin` must be at least 0, or if `strict` above 0. Else `place` has the `problem`."""

    place: str
    margin: Symbolic
    problem: str
    strict: bool = False

    @property
    def met(self) -> Symbolic:
        return self.margin > 0 if self.strict else self.margin >= 0


@dataclass(frozen=True)
class Timing:
    """An addition's times. `end` is `start` for one that is made at once."""

    start: Symbolic
    end: Symbolic
    every: Symbolic
    most: float

    @classmethod
    def of(cls, graph: Graph, addition: Addition) -> "Timing":
        start = _steady(graph, addition.start)
        end = _steady(graph, addition.end) if addition.end else start
        if addition.every is None:
            return cls(start, end, ca.SX(0), 1)
        return cls(start, end, _steady(graph, addition.every), addition.count or math.inf)


def requirements(graph: Graph) -> list[Requirement]:
    """What must hold for the reactor and its additions to make sense."""
    system, found = graph.system, []
    if system.reactor:
        volume = _steady(graph, system.states[VOLUME].start)
        found.append(Requirement("reactor.volume", volume, "is not above 0", strict=True))
    for each in system.additions:
        assert system.axis is not None
        timing, place = Timing.of(graph, each), f"additions.{each.name}"
        found += [
            Requirement(place, timing.start - system.axis.start, "begins before axis.start"),
            Requirement(place, timing.end - timing.start, "ends before it starts"),
        ]
        if each.every:
            found.append(Requirement(f"{place}.every", timing.every, "is not above 0", strict=True))
        if not each.continuous:
            found.append(Requirement(f"{place}.volume", _steady(graph, each.volume), "is negative"))
        elif not ca.depends_on(flow := graph.evaluate(each.volume), graph.moving):
            found.append(Requirement(f"{place}.flow", flow, "is negative"))
    return found


class Requirements:
    """Says which of the `requirements` a run breaks."""

    def __init__(self, graph: Graph) -> None:
        self._each, self._graph = requirements(graph), graph
        met = column(each.met for each in self._each)
        self._met = RowFunction([graph.parameters, graph.chosen, graph.order], met)
        self._uses = (
            dependence(column(e.margin for e in self._each), graph.chosen)
            if self._each
            else np.empty((0, 0))
        )
        self._fitted = np.array([ca.depends_on(e.margin, graph.parameters) for e in self._each])

    def broken(self, settings: Array, parameters: Array | None = None) -> str | None:
        """The first that one of the runs breaks, in words; (runs, settings).

        Without `parameters`, only those count that hold whatever they are. Without any run, only
        those that hold whatever its settings.
        """
        if not self._each:
            return None
        counts = ~self._fitted if parameters is None else np.ones(len(self._each), bool)
        if not len(settings):
            counts, settings = counts & ~self._uses.any(axis=1), np.ones((1, self._uses.shape[1]))
        values = np.ones(self._graph.parameters.numel()) if parameters is None else parameters
        met = self._met(len(settings), values, settings, 1.0)
        known = np.isnan(settings) @ self._uses.T == 0
        for run, index in np.argwhere((met == 0) & counts & known):
            names = [f.name for f in self._graph.system.factors for _ in range(f.width)]
            given = [
                f"{names[i]} = {settings[run, i]:g}" for i in np.flatnonzero(self._uses[index])
            ]
            each = self._each[index]
            return f"{each.place} {each.problem}" + (f" at {listed(given)}" if given else "")
        return None


class Additions:
    """Each has a mode that counts its beginnings, and if it takes time, one for its ends.

    Attributes:
        rates: What the feeds add to the derivative of each state.
        jumps: For each mode that adds something at once when it changes, the change of the states.
    """

    def __init__(self, graph: Graph, scope: Scope, switches: Switches) -> None:
        self._graph, self._names = graph, list(graph.system.states)
        self.jumps: list[tuple[Symbolic, Symbolic]] = []
        flow, inflows = ca.SX(0), ca.SX.zeros(len(self._names))
        for each in graph.system.additions:
            timing = Timing.of(graph, each)
            value_of = scope.evaluate if each.continuous else lambda part: _steady(graph, part)
            volume = value_of(each.volume)
            amounts = column(
                value_of(each.amounts[name]) if name in each.amounts else 0 for name in self._names
            )

            def count(first: Symbolic, timing: Timing = timing, each: Addition = each) -> Symbolic:
                return switches.counter(
                    graph.position, first, timing.every, timing.most, each.start
                )

            if each.continuous:
                share = count(timing.start) - (count(timing.end) if each.end else 0)
            elif each.end is None:
                share = ca.SX(0)
                self.jumps.append((count(timing.start), self._change(volume, amounts, volume)))
            else:
                # A span of no length is a jump. Its middle gives that the right slope by the end.
                brief, middle = timing.end <= timing.start, (timing.start + timing.end) / 2
                begun = count(ca.if_else(brief, middle, timing.start))
                share = ca.if_else(
                    brief, 0, (begun - count(timing.end)) / (timing.end - timing.start)
                )
                self.jumps.append((begun, brief * self._change(volume, amounts, volume)))
            flow, inflows = flow + ca.if_else(share, share * volume, 0), inflows + share * amounts
        self.rates = self._change(flow, inflows, ca.SX(0))

    def _change(self, volume: Symbolic, amounts: Symbolic, growth: Symbolic) -> Symbolic:
        """Of the states, from mixing that in. The reactor's volume has grown by `growth` then."""
        system, states = self._graph.system, self._graph.solved
        if not system.reactor:
            return amounts
        total = states[self._names.index(VOLUME)] + growth
        return column(
            (amounts[index] - volume * states[index]) / total
            if state.diluted
            else amounts[index] + volume * (name == VOLUME)
            for index, (name, state) in enumerate(system.states.items())
        )


def _steady(graph: Graph, expression: Expression) -> Symbolic:
    value = graph.evaluate(expression)
    if ca.depends_on(value, graph.moving):
        raise expression.error(
            "use only constants, parameters and factors that stay the same along a run. A feed "
            "that varies takes flow and concentrations."
        )
    return value


class AdditionTimes:
    """When each addition begins and ends. Of one that repeats, the first and the last few times."""

    def __init__(self, graph: Graph, end: float) -> None:
        times = []
        for each in graph.system.additions:
            timing, repeats = Timing.of(graph, each), [0]
            if each.every:
                last = ca.fmin(ca.ceil((end - timing.start) / timing.every), timing.most) - 1
                repeats = [ca.fmax(ca.fmin(n, last), 0) for n in (0, 1, 2, last - 1, last)]
            edges = [timing.start, timing.end] if each.end else [timing.start]
            times += [edge + n * timing.every for edge in edges for n in repeats]
        self.count = len(times)
        table = ca.horzcat(column(times), ca.jacobian(column(times), graph.chosen))
        self._table = RowFunction([graph.parameters, graph.chosen, graph.order], table.T)

    def __call__(self, parameters: Array, settings: Array) -> Array:
        """(runs, times, 1 + settings): each time, and its slopes."""
        count, width = settings.shape
        return self._table(count, parameters, settings, 1.0).reshape(count, -1, 1 + width)
