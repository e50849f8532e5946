"""The textbook updates θ ← θ - λΩg, for teaching and for comparison (Englezos and Kalogerakis).

Bounds are kept by projection: a variable that the gradient presses against one is held.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from estimation.search.solvers import LeastSquares
from simulators.model import Array

_TRIALS = 40


@dataclass(frozen=True)
class Iterate:
    """The free variables' view of the current point."""

    residuals: Array
    jacobian: Array
    hessian: Callable[[], Array]
    iteration: int

    @property
    def gradient(self) -> Array:
        return self.jacobian.T @ self.residuals


@dataclass(frozen=True)
class ClassicalSolver:
    """Takes the first of `steps` that lowers the sum of squares."""

    steps: Callable[[Iterate], Iterator[Array]]

    def minimize(self, problem: LeastSquares) -> None:
        position = np.ones(len(problem.low))
        current = problem.evaluate(position)
        for iteration in range(problem.max_evaluations):
            if current is None or problem.accept(position):
                return
            position, current = self._advance(problem, position, current, iteration)

    def _advance(
        self, problem: LeastSquares, position: Array, current: tuple[Array, Array], iteration: int
    ) -> tuple[Array, tuple[Array, Array] | None]:
        residuals, jacobian = current
        gradient = jacobian.T @ residuals
        free = np.where(gradient > 0, position > problem.low, position < problem.high)
        if not gradient[free].any():
            return position, None

        def hessian() -> Array:
            return np.asarray(_hessian(problem, position, current)[np.ix_(free, free)])

        for step in self.steps(Iterate(residuals, jacobian[:, free], hessian, iteration)):
            trial = position.copy()
            trial[free] += step
            trial = np.clip(trial, problem.low, problem.high)
            if np.abs(trial - position).max() < problem.tolerance:
                break
            result = problem.evaluate(trial)
            if result is not None and result[0] @ result[0] < residuals @ residuals:
                return trial, result
        return position, None


def _hessian(problem: LeastSquares, position: Array, current: tuple[Array, Array]) -> Array:
    """JᵀJ + Σ rᵢ∇²rᵢ, the second part by differences of the exact Jacobian."""
    residuals, jacobian = current
    curvature = np.zeros((len(position), len(position)))
    size = np.sqrt(problem.tolerance)
    for index, unit in enumerate(np.eye(len(position))):
        step = size if position[index] + size <= problem.high[index] else -size
        if moved := problem.evaluate(position + step * unit):
            curvature[index] = residuals @ (moved[1] - jacobian) / step
    hessian: Array = jacobian.T @ jacobian + (curvature + curvature.T) / 2
    return hessian


def _halved(step: Array) -> Iterator[Array]:
    return (step / 2**count for count in range(_TRIALS))


def steepest_descent(at: Iterate) -> Iterator[Array]:
    """Ω = I, from the step length that is best for the linearized model."""
    gradient = at.gradient
    return _halved(-gradient * (gradient @ gradient) / ((at.jacobian @ gradient) ** 2).sum())


def newton(at: Iterate) -> Iterator[Array]:
    """Ω = H⁻¹, with the eigenvalues made positive so that the step goes downhill."""
    curvatures, axes = np.linalg.eigh(at.hessian())
    curvatures = np.maximum(np.abs(curvatures), 1e-14 * np.abs(curvatures).max())
    return _halved(-axes @ (axes.T @ at.gradient / curvatures))


def gauss_newton(at: Iterate) -> Iterator[Array]:
    """Ω = A⁻¹, with step halving."""
    return _halved(-np.linalg.lstsq(at.jacobian, at.residuals)[0].astype(float))


def marquardt(at: Iterate) -> Iterator[Array]:
    """Ω = (A + κI)⁻¹. κ starts ten times lower at each iteration, and rises until S falls."""
    left, singular, right = np.linalg.svd(at.jacobian, full_matrices=False)
    damping = singular[0] ** 2 * 10.0 ** -min(2 + at.iteration, 24)
    for count in range(_TRIALS):
        filtered = singular / (singular**2 + damping * 10.0**count)
        yield -right.T @ (filtered * (left.T @ at.residuals))


CLASSICAL_SOLVERS = {
    "steepest-descent": ClassicalSolver(steepest_descent),
    "newton": ClassicalSolver(newton),
    "gauss-newton": ClassicalSolver(gauss_newton),
    "marquardt": ClassicalSolver(marquardt),
}
