"""The formulas that the integrator calls, as LLVM's text."""

import casadi as ca
import numpy as np

from simulators.events.dynamics import Dynamics
from simulators.native.emit import Module
from simulators.native.jets import JetLayout
from simulators.symbolic.graph import Symbolic, column, symbols

_WITH_JETS = ("rates", "readout", "crossing", "jump", "balance")


def given_symbols(dynamics: Dynamics) -> Symbolic:
    """All that stays the same along a piece, in the order of `Job.given`."""
    return column([dynamics.graph.parameters, dynamics.graph.settings, dynamics.held])


def formulas_text(dynamics: Dynamics, outputs: Symbolic, layout: JetLayout) -> tuple[str, int]:
    """The text, and the number of constants.

    What stays the same along a piece, such as exp(-E/RT), is worked out once for it.
    """
    graph, guards, nothing = dynamics.graph, dynamics.guards, column([])
    moves = len(guards) and (layout.parameters or layout.settings)
    balance, slopes = dynamics.balance if dynamics.unknowns.numel() else (nothing, nothing)
    parts = {
        "rates": dynamics.rates,
        "readout": outputs,
        "guards": column([guards.values, guards.noise]),
        "bounds": guards.bounds,
        "changes": guards.changes,
        "crossing": dynamics.crossing if moves else ca.SX.zeros(2),
        "bends": dynamics.bends if moves and layout.settings else nothing,
        "jump": dynamics.jump if len(guards) else nothing,
        "balance": balance,
        "balance_jacobian": ca.vec(slopes.T),
        "sides": dynamics.sides,
    }
    given = given_symbols(dynamics)
    whole = ca.densify(column(parts.values()))
    varying, names, values = ca.extract_parametric(whole, given, {"extract_trivial": True})
    edges = np.cumsum([0, *(each.numel() for each in parts.values())])
    parts = dict(zip(parts, ca.vertsplit(varying, edges), strict=True))
    parts["jacobian"] = ca.vec(ca.jacobian(parts["rates"], graph.solved).T)

    constants = column([dynamics.initial, *values])
    held = column([symbols("initial", graph.solved.numel()), *names])
    variables = {"guards": column([graph.solved, guards.errors]), "bounds": guards.box}
    module = Module(layout)
    module.add("prepare", [graph.position, graph.solved, given], constants, jets=True)
    for name, part in parts.items():
        inputs = [graph.position, variables.get(name, graph.solved), held]
        module.add(name, inputs, part, jets=name in _WITH_JETS and part.numel() > 0)
    return module.text, constants.numel()
