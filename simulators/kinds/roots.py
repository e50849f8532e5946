"""Roots of algebraic equations by damped Newton, for many rows at once."""

import casadi as ca
import numpy as np
from scipy.optimize import root

from simulators.model import Array, Mask
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.graph import Symbolic

_ITERATIONS = 100
_HALVINGS = 80
_TOLERANCE = 1e-11
_RESCUES = 8  # per call: the fallback is slow, and a region without roots has many such runs


class Roots:
    """`inputs` are what is given and what is sought. There is a pole where one of `poles` is 0."""

    def __init__(
        self, inputs: list[Symbolic], residuals: Symbolic, jacobian: Symbolic, poles: Symbolic
    ) -> None:
        self._size: int = residuals.numel()
        self._residuals = RowFunction(inputs, residuals)
        self._slopes = RowFunction(inputs, jacobian.T)
        self._sides = RowFunction(inputs, ca.sign(poles))

    def _residual(self, given: Array, values: Array) -> Array:
        return self._residuals(len(given), given, values)

    def _jacobian(self, given: Array, values: Array) -> Array:
        return self._slopes(len(given), given, values).reshape(-1, self._size, self._size)

    def inverse(self, given: Array, values: Array) -> Array:
        jacobian = self._jacobian(given, values)
        regular = np.isfinite(np.linalg.slogdet(jacobian)[1])
        inverse = np.full_like(jacobian, np.nan)
        inverse[regular] = np.linalg.inv(jacobian[regular])
        return inverse

    def __call__(self, given: Array, guess: Array) -> Array:
        """(rows, unknowns), NaN where none is found."""
        values, found = self.newton(given, guess)
        for run in np.flatnonzero(~found)[:_RESCUES]:
            one = slice(run, run + 1)
            values[one], found[one] = self.newton(given[one], self._powell(given[one], guess[run]))
        values[~found] = np.nan
        return values

    def _powell(self, given: Array, guess: Array) -> Array:
        """A start for Newton's method, which alone decides whether it is a root."""

        def residual(values: Array) -> Array:
            return self._residual(given, values).ravel()

        return np.array([root(residual, guess, method="hybr").x])

    def newton(
        self, given: Array, guess: Array, *, keeps_signs: bool = False
    ) -> tuple[Array, Mask]:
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
            inverse = self.inverse(here, start)
            step = -(inverse @ self._residual(here, start)[..., None])[..., 0]
            floor = 1e-4 * np.abs(guess[active]) + 1e-300
            done = (np.abs(step) <= _TOLERANCE * (np.abs(start) + floor)).all(axis=1)
            scale = np.abs(start) + np.abs(step) + floor
            length = np.linalg.norm(step / scale, axis=1)
            for _ in range(_HALVINGS):
                following = (inverse @ self._residual(here, start + step)[..., None])[..., 0]
                accepted = np.linalg.norm(following / scale, axis=1) < length
                same_side = self._sides(len(here), here, start + step) == sides[active]
                if keeps_signs:
                    accepted &= (start * (start + step) >= 0).all(axis=1)
                accepted = done | (accepted & same_side.all(axis=1))
                if (accepted | np.isnan(length)).all():
                    break
                step[~accepted] /= 2
            values[active] = start + step
            found[active[done]] = True
            active = active[accepted & ~done]
        return values, found
