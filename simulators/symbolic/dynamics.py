"""An initial value problem as expressions, which both of its solvers start from."""

import casadi as ca

from simulators.symbolic.graph import Graph, column
from simulators.symbolic.structure import branch_tests


class Dynamics:
    """d(states)/d(position) = rates.

    Attributes:
        differential: How many of the equations are differential. Any after them say 0 = rate.
        tests: A rate changes branch, whatever the states, where one of these changes sign.
        forced: Whether a rate depends on the position itself.
        may_pulse: Whether it does so other than by straight lines between the changes of branch.
        outputs_along_axis: The outputs' total derivatives by the position.
    """

    def __init__(self, graph: Graph) -> None:
        assert graph.system.axis is not None
        self.graph, self.start = graph, graph.system.axis.start
        states, position = graph.system.states.values(), graph.position
        initial = graph.in_segment(column(graph.starting_value(each.start) for each in states), 0)
        self.initial = ca.substitute(initial, position, ca.SX(self.start))
        self.rates = column(graph.evaluate(each.derivative) for each in states)
        self.differential = len(states)
        self.forced: bool = ca.depends_on(self.rates, position)
        self.tests = column(
            each
            for each in (branch_tests(self.rates) if self.forced else [])
            if ca.depends_on(each, position) and not ca.depends_on(each, graph.solved)
        )
        self.may_pulse = self.forced and not self._is_piecewise_linear()
        self.outputs_along_axis = ca.jtimes(
            graph.outputs, column([position, graph.solved]), column([1, self.rates])
        )

    def _is_piecewise_linear(self) -> bool:
        position = self.graph.position
        moving = [each for each in branch_tests(self.rates) if ca.depends_on(each, position)]
        slopes = ca.jacobian(column([self.rates, self.tests]), position)
        return len(moving) == self.tests.numel() and bool(ca.jacobian(slopes, position).is_zero())
