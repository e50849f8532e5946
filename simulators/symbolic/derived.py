"""Quantities that are functions of the parameters alone, such as a half-life."""

from collections.abc import Mapping

import casadi as ca

from simulators.language.expressions import Expression
from simulators.model import Array
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.graph import Graph, column


class DerivedQuantities:
    def __init__(self, graph: Graph, expressions: Mapping[str, Expression]) -> None:
        self.names = tuple(expressions)
        others = column([graph.settings, graph.solved, graph.position, graph.segment])
        values = column(graph.evaluate(each) for each in expressions.values())
        for index, expression in enumerate(expressions.values()):
            if ca.depends_on(values[index], others):
                raise expression.error(
                    "use only parameters and constants. For a value at given conditions, "
                    "use predict, or design.at."
                )
        table = ca.horzcat(values, ca.jacobian(values, graph.parameters))
        self._table = RowFunction([graph.parameters], table.T)

    def __call__(self, parameters: Array) -> tuple[Array, Array]:
        """The values, (quantities,), and their gradients, (quantities, parameters)."""
        table = self._table(1, parameters).reshape(len(self.names), 1 + len(parameters))
        return table[:, 0], table[:, 1:]
