"""What a run costs."""

import casadi as ca
import numpy as np

from simulators.language.expressions import Expression
from simulators.model import Array, Runs
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.graph import Graph, column


class RunCost:
    """A formula in the factors. The axis stands for the run's last sample.

    With a profile, it is the mean over the stages of the axis, each taken at its middle.
    """

    def __init__(self, graph: Graph, expression: Expression) -> None:
        axis, self._expression = graph.system.axis, expression
        edges = np.array([axis.start if axis else 0.0, *graph.switches])
        middles = [*(edges[:-1] + edges[1:]) / 2, edges[-1]]
        if any(factor.corners for factor in graph.system.factors) and axis:
            middles = middles[: np.searchsorted(edges, axis.last or 0.0)]  # none after the end
        value = graph.evaluate(expression)
        if ca.depends_on(value, column([graph.parameters, graph.solved, graph.order])):
            raise expression.error("use only factors, constants and the axis.")
        mean = sum(
            graph.in_stage(graph.scope(clock=ca.SX(at)).evaluate(expression), index)
            for index, at in enumerate(middles)
        ) / len(middles)
        inputs = [graph.chosen, graph.position]
        self._cost = RowFunction(inputs, column([mean, ca.jacobian(mean, column(inputs)).T]))

    def __call__(self, runs: Runs) -> Array:
        """(runs, 1 + settings), with one more slope for each movable sample."""
        if runs.positions is None:
            table = self._cost(runs.count, runs.settings, np.empty(0))
        else:
            last = np.array([runs.positions[rows].max() for rows in runs.row_slices()])
            table = self._cost(runs.count, runs.settings, last[:, None])
            table, by_last = table[:, :-1], table[:, -1:]
            if runs.movable:  # designed samples are sorted
                earlier = np.zeros((runs.count, len(runs.positions) // runs.count - 1))
                table = np.hstack([table, earlier, by_last])
        if not (table[:, 0] > 0).all():
            raise self._expression.error(
                "the cost must be above 0 for every run. Add the fixed cost of a run to it."
            )
        return table
