"""An initial value problem as expressions, which both of its solvers start from."""

from functools import cached_property

import casadi as ca
import numpy as np

from simulators.errors import InputError, listed
from simulators.events.additions import Additions, requirements
from simulators.events.guards import Guards
from simulators.symbolic.graph import Graph
from simulators.symbolic.scope import Symbolic, column, symbols
from simulators.symbolic.structure import divisors
from simulators.symbolic.switches import Switches


class Dynamics:
    """d(states)/d(position) = rates, in the present modes.

    Attributes:
        differential: How many of the equations are differential. Any after them say 0 = rate.
        initial: The states at the start, with each unknown at its guess; then those guesses.
        velocity: The derivatives of the states and of the unknowns along the axis.
        fired: A symbol for the index of the guard that is crossing.
        jump: The change of the states when it does.
        starting: A symbol that is 1 at the start of a run, and else 0.
        held: The symbols that stay the same along a piece, besides parameters and settings.
        forced: Whether a rate depends on the axis itself.
        may_pulse: Whether it does so other than by straight lines.
    """

    def __init__(self, graph: Graph) -> None:
        system = graph.system
        assert system.axis is not None
        self.graph, self.start, self.differential = graph, system.axis.start, len(system.states)
        self.states, self.unknowns = ca.vertsplit(
            graph.solved, [0, self.differential, graph.solved.numel()]
        )
        self.fired, self.starting = symbols("fired", 1), symbols("starting", 1)
        self._starts = self._initial_states()
        guesses = column(graph.starting_value(each.guess) for each in system.unknowns.values())
        initial = column([ca.substitute(self._starts, self.unknowns, guesses), guesses])
        self.initial = ca.substitute(initial, graph.position, ca.SX(self.start))

        # Until the end, ramps and logs have a clock of their own: they hide no pulse.
        clock = symbols("clock", 1)
        switches = Switches(column([graph.position, clock, graph.solved]))
        scope = graph.scope(switches, clock)
        additions = Additions(graph, scope, switches)
        derivatives = column(scope.evaluate(each.derivative) for each in system.states.values())
        residuals = column(scope.evaluate(each.residual) for each in system.unknowns.values())
        rates = column([derivatives + additions.rates, residuals])
        self.forced: bool = ca.depends_on(rates, graph.position)
        self.may_pulse = not ca.is_linear(rates, graph.position)
        needed = switches.needed_by(column([rates, *(mode for mode, _ in additions.jumps)]))
        self.rates = ca.substitute(rates, clock, graph.position)
        self.velocity = self.velocity_with(0.0)
        self.guards = Guards(
            graph, [guard.with_symbol(clock, graph.position) for guard in needed], self.velocity
        )
        self.held = column([graph.segment, self.guards.modes, self.fired, self.starting])
        self.jump = ca.SX.zeros(self.differential)
        for mode, change in additions.jumps:
            index = next(i for i, guard in enumerate(needed) if ca.is_equal(guard.mode, mode))
            self.jump += ca.if_else(self.fired == index, change, 0)
        self.outputs_along_axis = self.guards.along_axis(graph.outputs)

    @cached_property
    def crossing(self) -> Symbolic:
        """The guard that has `fired`, and its slope."""
        both = ca.horzcat(self.guards.values, self.guards.slopes)
        chosen = (ca.if_else(self.fired == i, both[i, :].T, 0) for i in range(len(self.guards)))
        return sum(chosen, ca.SX.zeros(2))

    @cached_property
    def bends(self) -> Symbolic:
        """The second derivatives along the axis: of that guard, and then of the states."""
        return self.guards.along_axis(column([self.crossing[1], self.rates[: self.differential]]))

    @cached_property
    def balance(self) -> tuple[Symbolic, Symbolic]:
        """What is 0 once the unknowns are solved for, and its Jacobian.

        The states stay as they are. At the start, they follow the unknowns that they begin with.
        """
        count = self.differential
        residuals = column(
            [ca.if_else(self.starting, self._starts - self.states, 0), self.rates[count:]]
        )
        jacobian = ca.jacobian(residuals, self.graph.solved)
        jacobian[:count, :count] = -ca.SX.eye(count)
        return residuals, jacobian

    @cached_property
    def sides(self) -> Symbolic:
        """Newton's method does not change the sign of these, beyond which lies a pole."""
        poles = divisors(self.rates[self.differential :]) if self.unknowns.numel() else []
        return column(each for each in poles if ca.depends_on(each, self.unknowns))

    def _initial_states(self) -> Symbolic:
        """NaN where an addition makes no sense, so that a search takes that as a failed solve."""
        graph, starts = self.graph, []
        for state in graph.system.states.values():
            starts.append(graph.evaluate(state.start))
            if ca.depends_on(starts[-1], self.states):
                raise state.start.error("use only constants, parameters, factors and unknowns.")
        sensible = ca.logic_all(column([1, *(each.met for each in requirements(graph))]))
        return column(starts) + ca.if_else(sensible, 0, np.nan)

    def velocity_with(self, pull: Symbolic) -> Symbolic:
        """The `velocity` by which the residuals decay at the rate `pull`, if they are not 0."""
        if not self.unknowns.numel():
            return self.rates
        derivatives, residuals = self.rates[: self.differential], self.rates[self.differential :]
        matrix = ca.jacobian(residuals, self.unknowns)
        if ca.sprank(matrix.sparsity()) < self.unknowns.numel():
            raise InputError(self._higher_index(matrix))
        moving = column([self.graph.position, self.states])
        drift = ca.jtimes(residuals, moving, column([1, derivatives])) + pull * residuals
        return column([derivatives, -_solved(matrix, ca.densify(drift), self.unknowns)])

    def _higher_index(self, matrix: Symbolic) -> str:
        names, rank = list(self.graph.system.unknowns), ca.sprank(matrix.sparsity())
        others = [[j for j in range(len(names)) if j != i] for i in range(len(names))]
        free = [
            name
            for name, rest in zip(names, others, strict=True)
            if not rest or ca.sprank(matrix[:, rest].sparsity()) == rank
        ]
        return (
            f"unknowns: the residuals do not determine {listed(free)} from the states, as "
            "equations of index 1 would. Give each unknown a residual that contains it. For a "
            "fast equilibrium, make the totals the states, and the species the unknowns."
        )


def _solved(matrix: Symbolic, right: Symbolic, sizes: Symbolic) -> Symbolic:
    """By Givens rotations, which need no pivots. Each row is scaled by its terms at `sizes`."""
    count = right.numel()
    rows = [ca.horzcat(matrix[i, :], right[i]) for i in range(count)]
    for i in range(count if count > 1 else 0):
        terms = ca.sum2(ca.fabs(matrix[i, :] * sizes.T))
        rows[i] *= ca.if_else(terms > 1e-100, ca.exp(-ca.floor(ca.log(terms))), 1)
    for j in range(count):
        for i in range(j + 1, count):
            a, b = rows[j][j], rows[i][j]
            if a.is_zero():
                rows[j], rows[i] = rows[i], rows[j]
            elif not b.is_zero():
                idle = ca.logic_and(a == 0, b == 0)
                a = ca.if_else(idle, 1, a)
                length = ca.sqrt(a**2 + b**2)
                cosine, sine = a / length, b / length
                rows[j], rows[i] = (
                    cosine * rows[j] + sine * rows[i],
                    cosine * rows[i] - sine * rows[j],
                )
    result = ca.SX.zeros(count)
    for j in reversed(range(count)):
        known = sum(rows[j][k] * result[k] for k in range(j + 1, count))
        result[j] = (rows[j][count] - known) / rows[j][j]
    return result
