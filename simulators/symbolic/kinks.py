"""Where an abs, min or max of the axis changes branch, as at the edges of a feed pulse."""

import numpy as np

from simulators.model import Array
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.graph import Graph, Symbolic

_PROBES = 200
_NESTING = 4
_BISECTIONS = 64


class Kinks:
    """An integrator can step over a pulse unawares, or fail at a jump, so it restarts at each."""

    def __init__(self, graph: Graph, tests: Symbolic) -> None:
        self._graph = graph
        self.exist = bool(tests.numel())
        inputs = [graph.parameters, graph.settings, graph.position, graph.segment]
        self._tests = RowFunction(inputs, tests)

    def within(self, grid: Array, parameters: Array, settings: Array) -> Array:
        """The kinks between the ends of the sorted `grid`."""

        def positive(at: Array) -> Array:
            segments = self._graph.segment_at(at)
            return np.asarray(self._tests(len(at), parameters, settings, at[:, None], segments) > 0)

        found = np.empty(0)
        probes = np.union1d(grid, np.linspace(grid[0], grid[-1], _PROBES))
        # The kink of an inner abs is the peak that reveals the two of an outer max.
        for _ in range(_NESTING):
            signs = positive(probes)
            cell, test = np.nonzero(signs[1:] != signs[:-1])
            low, high = probes[cell], probes[cell + 1]
            for _ in range(_BISECTIONS):
                if (np.nextafter(low, high) == high).all():
                    break
                middle = (low + high) / 2
                same = positive(middle)[np.arange(len(test)), test] == signs[cell, test]
                low, high = np.where(same, middle, low), np.where(same, high, middle)
            if np.isin(high, found).all():
                break
            found = np.unique(high)
            probes = np.unique(np.concatenate([probes, low, high]))
        return found
