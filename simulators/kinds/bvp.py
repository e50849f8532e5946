"""Two-point boundary value problems, by collocation on a mesh that adapts to the error."""

from typing import Any

import casadi as ca
import numpy as np

from simulators.model import Array, Order, Prediction, Runs
from simulators.symbolic.compiled import RowFunction, built_once
from simulators.symbolic.graph import Graph, column, symbols
from simulators.symbolic.structure import divisors
from simulators.symbolic.switches import jumping_guards
from simulators.symbolic.tangents import Readout, Tangents

DEFAULT_TOLERANCE = 1e-6  # on the residual; the error of the solution is far smaller
_ROUGH_TOLERANCE = 1e-3
_FIRST_NODES = 21
_MAX_NODES = 5000
_OFF_CENTER = 1e-8  # of the length
_STRETCHES = 2.0 ** np.arange(-8, 1)


class BoundaryValueModel:
    """dx/dz = f(x, θ, factors, z), with conditions at both ends of the axis.

    A rough solve finds the solution and the size of each state. A second one, scaled by those
    sizes, refines it together with the sensitivities.
    """

    costly = True

    def __init__(self, graph: Graph, tolerance: float | None = None) -> None:
        _refuse_jumps(graph)
        self._graph = graph
        self._start, self._length = _span(graph)
        self._tolerance = tolerance or DEFAULT_TOLERANCE
        self.accuracy = self._tolerance / 10
        states = graph.system.states.values()
        guesses = column(graph.starting_value(each.start) for each in states)
        self._guess = RowFunction([graph.parameters, graph.settings, graph.position], guesses)
        self._equations = built_once(lambda order: _ScaledEquations(graph, order))
        self._equations(Order.VALUES)
        self._readout = Readout(graph, column(graph.evaluate(each.derivative) for each in states))

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        assert runs.positions is not None
        by_run = self._graph.parameters_by_run(parameters, runs)
        solved = np.empty((len(runs.positions), self._equations(order).size))
        with np.errstate(all="ignore"):
            for run, rows in enumerate(runs.row_slices()):
                fractions = (runs.positions[rows] - self._start) / self._length
                solved[rows] = self._solve(by_run[run], runs.settings[run], fractions, order)
        return self._readout(parameters, runs, order, solved)

    def _solve(
        self, parameters: Array, settings: Array, fractions: Array, order: Order
    ) -> Array | float:
        parameter_scale = np.where(parameters != 0, np.abs(parameters), 1.0)
        given = np.concatenate([parameters, settings, parameter_scale])
        mesh = np.linspace(0, 1, _FIRST_NODES)
        positions = self._start + self._length * mesh[:, None]
        guess = self._guess(len(mesh), parameters, settings, positions)
        scale = _sizes(guess)
        rough = self._rough(given, scale, mesh, guess / scale)
        if rough is None:
            return np.nan
        equations = self._equations(order)
        states = rough.y.T * scale
        scale = _sizes(states)
        start = np.zeros((len(states), equations.size))
        start[:, : len(scale)] = states / scale
        fine = equations.solve(given, scale, rough.x, start, self._tolerance)
        if fine is None:
            return np.nan
        path: Array = fine.sol(fractions).T.reshape(-1, *equations.shape) * scale
        if equations.shape[1] > 1:
            path[:, :, 1:] /= parameter_scale[:, None]
        return path.reshape(len(fractions), equations.size)

    def _rough(self, given: Array, scale: Array, mesh: Array, guess: Array) -> Any:
        """From the guess; or else from a short, and so nearly flat, axis that is drawn out."""
        solve = self._equations(Order.VALUES).solve
        if solution := solve(given, scale, mesh, guess, _ROUGH_TOLERANCE):
            return solution
        for stretch in _STRETCHES:
            if not (solution := solve(given, scale, mesh, guess, _ROUGH_TOLERANCE, stretch)):
                return None
            mesh, guess = solution.x, solution.y.T
        return solution


def _refuse_jumps(graph: Graph) -> None:
    """Collocation has no events: it could step over a jump, and has no derivative by its place."""
    if guards := jumping_guards(graph):
        raise guards[0].source.error(
            "a condition or a mod() changes along the axis, which a boundary value problem cannot "
            "follow. Write a gradual change, with tanh."
        )


def _span(graph: Graph) -> tuple[float, float]:
    """The start and the length. The center of a sphere or a cylinder, with its 1/r, is left out."""
    axis = graph.system.axis
    assert axis is not None and axis.end is not None
    rates = column(graph.evaluate(each.derivative) for each in graph.system.states.values())
    at_start = [ca.substitute(each, graph.position, ca.SX(axis.start)) for each in divisors(rates)]
    singular = any(each.is_zero() for each in at_start)
    start = axis.start + singular * _OFF_CENTER * (axis.end - axis.start)
    return start, axis.end - start


def _sizes(states: Array) -> Array:
    sizes = np.abs(states).max(axis=0)
    return np.where(sizes > 1e-12 * sizes.max(), sizes, sizes.max() or 1.0)


class _ScaledEquations:
    """The extended equations and boundary conditions of one order, on the axis 0 to 1."""

    def __init__(self, graph: Graph, order: Order) -> None:
        system = graph.system
        start, length = _span(graph)
        parameter_scale = symbols("parameter_scale", graph.parameters.numel())
        tangents = Tangents(graph, order, parameter_scale)
        self.shape = tangents.shape
        self.size: int = tangents.variables.numel()
        state_scale = symbols("state_scale", len(system.states))
        scale = ca.repmat(state_scale, self.size // len(system.states), 1)
        scaled, fraction = symbols("scaled", self.size), symbols("fraction", 1)
        stretch = symbols("stretch", 1)
        given = column([graph.parameters, graph.settings, parameter_scale, state_scale, stretch])

        def compile_with_jacobian(expressions: Any, factor: Any) -> tuple[RowFunction, RowFunction]:
            extended = factor * ca.substitute(
                tangents.extend(column(graph.evaluate(each) for each in expressions)),
                column([tangents.variables, graph.position]),
                column([scaled * scale, start + length * fraction]),
            )
            inputs = [given, fraction, scaled]
            return RowFunction(inputs, extended), RowFunction(inputs, ca.jacobian(extended, scaled))

        derivatives = [each.derivative for each in system.states.values()]
        self._rates = compile_with_jacobian(derivatives, stretch * length / scale)
        self._at_start = compile_with_jacobian(system.at_start, 1)
        self._at_end = compile_with_jacobian(system.at_end, 1)

    def solve(
        self,
        given: Array,
        state_scale: Array,
        mesh: Array,
        guess: Array,
        tolerance: float,
        stretch: float = 1.0,
    ) -> Any:
        """SciPy's solution, or None if it fails."""
        from scipy.integrate import solve_bvp

        given = np.concatenate([given, state_scale, [stretch]])

        def rates(fractions: Array, states: Array) -> Array:
            return self._rates[0](len(fractions), given, fractions[:, None], states.T).T

        def rate_jacobian(fractions: Array, states: Array) -> Array:
            flat = self._rates[1](len(fractions), given, fractions[:, None], states.T)
            return flat.reshape(-1, self.size, self.size).T

        def raw_jacobians(first: Array, last: Array) -> tuple[Array, Array]:
            upper = self._at_start[1](1, given, 0.0, first).reshape(self.size, -1).T
            lower = self._at_end[1](1, given, 1.0, last).reshape(self.size, -1).T
            return np.vstack([upper, 0 * lower]), np.vstack([0 * upper, lower])

        # The tolerance on the conditions is absolute, so each is brought to the states' scale.
        sizes = np.abs(np.hstack(raw_jacobians(guess[0], guess[-1]))).max(axis=1)
        sizes[~(sizes > 0)] = 1.0

        def conditions(first: Array, last: Array) -> Array:
            both = [self._at_start[0](1, given, 0.0, first), self._at_end[0](1, given, 1.0, last)]
            result: Array = np.hstack(both)[0] / sizes
            return result

        def condition_jacobians(first: Array, last: Array) -> tuple[Array, Array]:
            at_start, at_end = raw_jacobians(first, last)
            return at_start / sizes[:, None], at_end / sizes[:, None]

        solution = solve_bvp(
            rates,
            conditions,
            mesh,
            guess.T,
            fun_jac=rate_jacobian,
            bc_jac=condition_jacobians,
            tol=tolerance,
            max_nodes=_MAX_NODES,
        )
        return solution if solution.success and np.isfinite(solution.rms_residuals).all() else None
