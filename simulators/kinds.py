"""The kind of model that a system of equations calls for."""

from simulators.algebraic import AlgebraicModel
from simulators.bvp import BoundaryValueModel
from simulators.graph import Graph
from simulators.implicit import ImplicitModel
from simulators.model import Model
from simulators.ode import OdeModel


def build_model(graph: Graph, tolerance: float | None = None) -> tuple[Model, str]:
    """The model, and the name of its kind."""
    system = graph.system
    if system.at_start or system.at_end:
        return BoundaryValueModel(graph, tolerance), "boundary value problem"
    if system.states:
        return OdeModel(graph, tolerance), "ordinary differential equations"
    if system.unknowns:
        return ImplicitModel(graph), "implicit algebraic"
    return AlgebraicModel(graph), "explicit algebraic"
