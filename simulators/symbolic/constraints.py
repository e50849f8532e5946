"""Constraints that involve the settings alone."""

import casadi as ca
import numpy as np

from simulators.model import Array
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.graph import Graph


class Constraints:
    """Margins, which are at least 0 where a run is allowed, or for an equality exactly 0."""

    def __init__(self, graph: Graph) -> None:
        self.labels = tuple(graph.constraint_labels)
        self.equalities = tuple(graph.constraint_equalities)
        margins = graph.constraint_margins
        self._margins = RowFunction([graph.chosen], margins)
        self._slopes = RowFunction([graph.chosen], ca.jacobian(margins, graph.chosen).T)
        table = ca.horzcat(graph.ceilings, ca.jacobian(graph.ceilings, graph.chosen))
        self._ceilings = RowFunction([graph.chosen], table.T)

    def margins(self, settings: Array) -> Array:
        """(runs, constraints)"""
        return self._margins(len(settings), settings)

    def shortfalls(self, settings: Array) -> Array:
        """(runs, constraints): above 0 where one is broken."""
        margins = self.margins(settings)
        return np.where(self.equalities, np.abs(margins), -margins)

    def slopes(self, settings: Array) -> Array:
        """(runs, constraints, settings)"""
        count, width = settings.shape
        return self._slopes(count, settings).reshape(count, len(self.labels), width)

    def ceilings(self, settings: Array) -> Array:
        """(runs, limits, 1 + settings): what each limit keeps a prediction below; or else 0."""
        count, width = settings.shape
        return self._ceilings(count, settings).reshape(count, -1, 1 + width)
