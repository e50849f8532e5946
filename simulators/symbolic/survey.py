"""An explicit model's information and margins at a run, as one compiled function.

A search evaluates small batches thousands of times, so its cost is in the calls and not in the
arithmetic. `doe.surface` computes the same for any model, in many calls.
"""

import casadi as ca

from simulators.margins import upper_margin
from simulators.symbolic.compiled import RowFunction, built_once
from simulators.symbolic.graph import Graph, Symbolic, column, symbols


class _Symbols:
    exp, log = staticmethod(ca.exp), staticmethod(ca.log)

    @staticmethod
    def if_positive(test: Symbolic, one: Symbolic, other: Symbolic) -> Symbolic:
        return ca.if_else(test > 0, one, other)


class SurveyFunctions:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.function = built_once(self._compile)

    def _compile(self, rank: int, spread_rank: int, true_limits: bool, slopes: bool) -> RowFunction:
        """From a point of the unit box and the `given` numbers to one row of results.

        The row has the worst violation, the information's rank² entries and the margins; and with
        `slopes`, the derivatives of the last two by each coordinate.
        """
        graph = self._graph
        count, width = graph.parameters.numel(), graph.settings.numel()
        responses, limits = len(graph.system.responses), len(graph.limit_labels)
        sizes = {
            "low": width,
            "high": width,
            "values": count,
            "absolute": responses,
            "fraction": responses,
            "root": count * rank,
            "limit_values": count,
            "spread": count * spread_rank,
            "on_logarithm": limits,
            "scales": len(graph.constraint_labels) + limits,
        }
        given = {name: symbols(name, size) for name, size in sizes.items()}
        table = ca.horzcat(graph.outputs, ca.jacobian(graph.outputs, graph.parameters))
        own = ca.substitute(table[:responses, :], graph.parameters, given["values"])
        variances = given["absolute"] ** 2 + (given["fraction"] * own[:, 0]) ** 2
        weights = ca.if_else(variances > 1e-300, variances**-0.5, 0) + _nan_unless_finite(own[:, 0])
        rows = ca.diag(weights) @ own[:, 1:] @ _matrix(given["root"], count, rank)

        limit_values = given["limit_values" if true_limits else "values"]  # sharing saves time
        margins = [graph.constraint_margins]
        for index in range(responses, responses + limits):
            limit = ca.substitute(table[index, :], graph.parameters, limit_values)
            spread = limit[1:] @ _matrix(given["spread"], count, spread_rank) if spread_rank else 0
            margin, own = limit[0], index - responses
            if spread_rank:
                length = ca.sqrt(ca.sumsqr(spread) + 1e-300)
                ceiling = graph.ceilings[own] * given["on_logarithm"][own]
                margin = upper_margin(margin, length, ceiling, floor=0.0, functions=_Symbols)
            margins.append(margin)
        results = ca.densify(column([ca.vec(rows.T @ rows), column(margins) / given["scales"]]))

        worst = ca.SX(0)
        for index, equality in enumerate([*graph.constraint_equalities, *[False] * limits]):
            margin = results[rank * rank + index]
            worst = ca.fmax(worst, ca.fabs(margin) if equality else -margin)
        outputs = [worst + _nan_unless_finite(ca.sum1(results)), results]
        span, point = given["high"] - given["low"], symbols("point", width)
        if slopes:
            outputs.append(ca.vec((ca.jacobian(results, graph.settings) @ ca.diag(span)).T))
        settings = ca.fmin(given["low"] + point * span, given["high"])
        row = ca.substitute(column(outputs), graph.settings, settings)
        return RowFunction([point, column(given.values())], row)


def _matrix(entries: Symbolic, height: int, width: int) -> Symbolic:
    """From entries in NumPy's order."""
    return ca.reshape(entries, width, height).T


def _nan_unless_finite(value: Symbolic) -> Symbolic:
    return ca.if_else(ca.fabs(value) < ca.inf, 0, float("nan"))
