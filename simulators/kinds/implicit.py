"""Implicit algebraic models: unknowns z defined by residuals g(z) = 0."""

import casadi as ca
import numpy as np

from simulators.kinds.roots import Roots
from simulators.model import Array, Order, Prediction, Runs
from simulators.symbolic.compiled import RowFunction, built_once
from simulators.symbolic.graph import Graph, column
from simulators.symbolic.structure import divisors
from simulators.symbolic.tangents import Readout, Tangents


class ImplicitModel:
    """Damped Newton from the guess, for all runs at once; then the implicit function theorem."""

    accuracy = 1e-13
    costly = False

    def __init__(self, graph: Graph) -> None:
        unknowns = graph.system.unknowns.values()
        self._graph = graph
        self._size = len(unknowns)
        self._residuals = column(graph.evaluate(each.residual) for each in unknowns)
        self._given = column([graph.parameters, graph.settings, graph.position, graph.segment])
        guesses = column(graph.starting_value(each.guess) for each in unknowns)
        self._guess = RowFunction([self._given], guesses)
        slopes = ca.jacobian(self._residuals, graph.solved)
        poles = [each for each in divisors(self._residuals) if ca.depends_on(each, graph.solved)]
        self._roots = Roots([self._given, graph.solved], self._residuals, slopes, column(poles))
        self._extended = built_once(self._extend)
        rates = None
        if graph.position.numel():
            along_axis = ca.jacobian(self._residuals, graph.position)
            rates = -ca.solve(ca.densify(slopes), along_axis)
        self._readout = Readout(graph, rates)

    def _extend(self, order: Order) -> tuple[RowFunction, int]:
        tangents = Tangents(self._graph, order)
        residuals = tangents.extend(self._residuals)
        blocks = tangents.shape[0] * tangents.shape[1]
        return RowFunction([self._given, tangents.variables], residuals), blocks

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        given = np.hstack([self._graph.parameters_by_run(parameters, runs), runs.settings])
        if runs.positions is not None:
            segments = self._graph.segment_of_rows(runs)
            given = np.hstack([given[runs.run_of_row], runs.positions[:, None], segments])
        residuals, blocks = self._extended(order)
        count = len(given)
        solved = np.zeros((count, blocks, self._size))
        with np.errstate(all="ignore"):
            solved[:, 0] = self._roots(given, self._guess(count, given))
            inverse = self._roots.inverse(given, solved[:, 0])
            # The extended residuals are linear in the tangents: one step settles each order.
            for _ in range(order):
                left = residuals(count, given, solved.reshape(count, -1)).reshape(solved.shape)
                solved[:, 1:] -= left[:, 1:] @ inverse.mT
        return self._readout(parameters, runs, order, solved.reshape(count, blocks * self._size))
