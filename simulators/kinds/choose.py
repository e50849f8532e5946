"""The kind of model that a system of equations calls for."""

from simulators.kinds.algebraic import AlgebraicModel
from simulators.kinds.bvp import BoundaryValueModel
from simulators.kinds.implicit import ImplicitModel
from simulators.kinds.ode import OdeModel
from simulators.model import Model
from simulators.symbolic.graph import Graph


def build_model(graph: Graph, tolerance: float | None = None) -> tuple[Model, str]:
    """The model, and the name of its kind."""
    system = graph.system
    if system.at_start or system.at_end:
        return BoundaryValueModel(graph, tolerance), "boundary value problem"
    if system.states and system.unknowns:
        return OdeModel(graph, tolerance), "differential and algebraic equations"
    if system.states:
        return OdeModel(graph, tolerance), "ordinary differential equations"
    if system.unknowns:
        return ImplicitModel(graph), "implicit algebraic"
    return AlgebraicModel(graph), "explicit algebraic"
