"""Forward derivatives through solved variables, shared by every kind of model.

A vector x that depends on parameters θ is extended to (x, ∂x/∂θ), and an expression f(x, θ) to
(f, f_x ∂x/∂θ + f_θ). Extending both again by the settings gives what design gradients need. An
extended vector is laid out as [setting + 1, parameter + 1, variable], index 0 being the value.
"""

import casadi as ca
import numpy as np

from simulators.model import Array, Order, Prediction, Runs
from simulators.symbolic.compiled import RowFunction, built_once
from simulators.symbolic.graph import Graph, Symbolic, column, symbols


class Tangents:
    """The extended solved variables of one order.

    With `parameter_scale`, derivatives are taken by θ / scale, which keeps them near the size of
    the variables themselves.
    """

    def __init__(self, graph: Graph, order: Order, parameter_scale: Symbolic = None) -> None:
        self.variables = graph.solved
        self._stages: list[tuple[Symbolic, Symbolic]] = []
        self.shape = [1, 1, graph.solved.numel()]
        if order >= Order.SENSITIVITIES:
            self._add_stage(graph.parameters, parameter_scale)
            self.shape[1] += graph.parameters.numel()
        if order >= Order.SLOPES:
            self._add_stage(graph.settings, None)
            self.shape[0] += graph.settings.numel()

    def _add_stage(self, by: Symbolic, scale: Symbolic) -> None:
        size, count = self.variables.numel(), by.numel()
        if count:
            tangents = symbols(f"tangent{len(self._stages)}", size * count)
            seeds = ca.SX.eye(count) if scale is None else ca.diag(scale)
            directions = ca.vertcat(ca.reshape(tangents, size, count), seeds)
            self._stages.append((column([self.variables, by]), directions))
            self.variables = column([self.variables, tangents])

    def extend(self, expression: Symbolic) -> Symbolic:
        for arguments, directions in self._stages:
            derivatives = ca.mtimes(ca.jacobian(expression, arguments), directions)
            expression = column([expression, ca.vec(derivatives)])
        return ca.densify(expression)


class Readout:
    """Turns extended solved variables into a prediction of the outputs.

    `rates` are the solved variables' derivatives along the axis, if the model knows them. They may
    depend on `modes`, which a call then gives for each row.
    """

    def __init__(self, graph: Graph, rates: Symbolic = None, modes: Symbolic = None) -> None:
        self._graph, self._rates = graph, rates
        self._modes = column([]) if modes is None else modes
        self._compiled = built_once(self._compile)

    def _compile(self, order: Order) -> tuple[RowFunction, tuple[int, int, int]]:
        graph = self._graph
        tangents = Tangents(graph, order)
        outputs = tangents.extend(graph.outputs)
        directions, by_parameter, _ = tangents.shape
        if order is Order.SLOPES and graph.position.numel():
            along_axis = ca.jacobian(graph.outputs, graph.position)
            if self._rates is not None:
                along_axis += ca.mtimes(ca.jacobian(graph.outputs, graph.solved), self._rates)
            block = by_parameter * graph.outputs.numel()
            outputs = column([outputs, tangents.extend(along_axis)[:block]])
            directions += 1
        inputs = [graph.parameters, graph.settings, tangents.variables, graph.position]
        shape = (directions, by_parameter, graph.outputs.numel())
        return RowFunction([*inputs, graph.segment, self._modes], outputs), shape

    def __call__(
        self, parameters: Array, runs: Runs, order: Order, solved: Array, modes: Array | float = 0.0
    ) -> Prediction:
        """`solved` is (rows, extended variables); a row with a NaN in it failed."""
        function, shape = self._compiled(order)
        if runs.positions is None:
            flat = function(runs.count, parameters, runs.settings, solved)
        else:
            rows = runs.run_of_row
            flat = function(
                len(rows),
                parameters if parameters.ndim == 1 else parameters[rows],
                runs.settings[rows],
                solved,
                runs.positions[:, None],
                self._graph.segment_of_rows(runs),
                modes,
            )
        if solved.size:
            flat[np.isnan(solved).any(axis=1)] = np.nan
        return Prediction(flat.reshape(-1, *shape).transpose(0, 3, 2, 1))
