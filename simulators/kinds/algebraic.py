"""Explicit algebraic models."""

import numpy as np

from simulators.model import Array, Order, Prediction, Runs
from simulators.symbolic.graph import Graph
from simulators.symbolic.survey import SurveyFunctions
from simulators.symbolic.tangents import Readout


class AlgebraicModel:
    """Every output is a formula in the parameters, the factors and perhaps the axis."""

    accuracy = 1e-15
    costly = False

    def __init__(self, graph: Graph) -> None:
        self._readout = Readout(graph)
        self.surveys = SurveyFunctions(graph)

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        return self._readout(parameters, runs, order, np.empty(0))
