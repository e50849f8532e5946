"""Implicit algebraic models: unknowns z defined by residuals g(z) = 0."""

import casadi as ca
import numpy as np
from scipy.optimize import root

from simulators.model import Array, Mask, Order, Prediction, Runs
from simulators.symbolic.compiled import RowFunction, built_once
from simulators.symbolic.graph import Graph, column
from simulators.symbolic.structure import divisors
from simulators.symbolic.tangents import Readout, Tangents

_ITERATIONS = 100
_HALVINGS = 80
_TOLERANCE = 1e-11
_RESCUES = 8  # per call: the fallback is slow, and a region without roots has many such runs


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
        self._slopes = RowFunction(
            [self._given, graph.solved], ca.jacobian(self._residuals, graph.solved).T
        )
        poles = [each for each in divisors(self._residuals) if ca.depends_on(each, graph.solved)]
        self._sides = RowFunction([self._given, graph.solved], ca.sign(column(poles)))
        self._extended = built_once(self._extend)
        rates = None
        if graph.position.numel():
            along_axis = ca.jacobian(self._residuals, graph.position)
            rates = -ca.solve(ca.densify(ca.jacobian(self._residuals, graph.solved)), along_axis)
        self._readout = Readout(graph, rates)

    def _extend(self, order: Order) -> tuple[RowFunction, int]:
        tangents = Tangents(self._graph, order)
        residuals = tangents.extend(self._residuals)
        blocks = tangents.shape[0] * tangents.shape[1]
        return RowFunction([self._given, tangents.variables], residuals), blocks

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        given = np.hstack([self._graph.parameters_by_run(parameters, runs), runs.settings])
        if runs.positions is not None:
            segments = self._graph.segment_at(runs.positions)
            given = np.hstack([given[runs.run_of_row], runs.positions[:, None], segments])
        residuals, blocks = self._extended(order)
        count = len(given)
        solved = np.zeros((count, blocks, self._size))
        with np.errstate(all="ignore"):
            solved[:, 0] = self._roots(given)
            inverse = self._inverse(given, solved[:, 0])
            # The extended residuals are linear in the tangents: one step settles each order.
            for _ in range(order):
                left = residuals(count, given, solved.reshape(count, -1)).reshape(solved.shape)
                solved[:, 1:] -= left[:, 1:] @ inverse.mT
        return self._readout(parameters, runs, order, solved.reshape(count, blocks * self._size))

    def _residual(self, given: Array, values: Array) -> Array:
        return self._extended(Order.VALUES)[0](len(given), given, values)

    def _jacobian(self, given: Array, values: Array) -> Array:
        return self._slopes(len(given), given, values).reshape(-1, self._size, self._size)

    def _inverse(self, given: Array, values: Array) -> Array:
        jacobian = self._jacobian(given, values)
        regular = np.isfinite(np.linalg.slogdet(jacobian)[1])
        inverse = np.full_like(jacobian, np.nan)
        inverse[regular] = np.linalg.inv(jacobian[regular])
        return inverse

    def _roots(self, given: Array) -> Array:
        guess = self._guess(len(given), given)
        values, found = self._newton(given, guess)
        for run in np.flatnonzero(~found)[:_RESCUES]:
            one = slice(run, run + 1)
            values[one], found[one] = self._newton(given[one], self._powell(given[one], guess[run]))
        values[~found] = np.nan
        return values

    def _powell(self, given: Array, guess: Array) -> Array:
        """A start for Newton's method, which alone decides whether it is a root."""

        def residual(values: Array) -> Array:
            return self._residual(given, values).ravel()

        return np.array([root(residual, guess, method="hybr").x])

    def _newton(self, given: Array, guess: Array) -> tuple[Array, Mask]:
        """Deuflhard's damping: the next correction must shrink, whatever the residuals' units.

        No step crosses a pole, beyond which lie roots such as a conversion above 1.
        """
        sides = self._sides(len(given), given, guess)
        values = guess.copy()
        found = np.zeros(len(given), dtype=bool)
        active = np.arange(len(given))
        for _ in range(_ITERATIONS):
            if not len(active):
                break
            here, start = given[active], values[active]
            inverse = self._inverse(here, start)
            step = -(inverse @ self._residual(here, start)[..., None])[..., 0]
            floor = 1e-4 * np.abs(guess[active]) + 1e-300
            done = (np.abs(step) <= _TOLERANCE * (np.abs(start) + floor)).all(axis=1)
            scale = np.abs(start) + np.abs(step) + floor
            length = np.linalg.norm(step / scale, axis=1)
            for _ in range(_HALVINGS):
                following = (inverse @ self._residual(here, start + step)[..., None])[..., 0]
                accepted = np.linalg.norm(following / scale, axis=1) < length
                same_side = self._sides(len(here), here, start + step) == sides[active]
                accepted = done | (accepted & same_side.all(axis=1))
                if (accepted | np.isnan(length)).all():
                    break
                step[~accepted] /= 2
            values[active] = start + step
            found[active[done]] = True
            active = active[accepted & ~done]
        return values, found
