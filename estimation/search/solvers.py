"""Local least-squares solvers: the protocol, and the trust-region default."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import least_squares

from simulators.model import Array


@dataclass(frozen=True)
class LeastSquares:
    """A problem in scaled variables, each of which starts at 1.

    `evaluate` gives the residuals and their Jacobian, or None where the model fails. A solver
    calls `accept` with each point that it moves to, and returns once that is true.
    """

    evaluate: Callable[[Array], tuple[Array, Array] | None]
    accept: Callable[[Array], bool]
    low: Array
    high: Array
    tolerance: float  # a relative change below this is numerical noise
    max_evaluations: int
    well_scaled: bool  # a step of 1 is about as large in every variable


class Solver(Protocol):
    def minimize(self, problem: LeastSquares) -> None: ...


class _Accepted(Exception):  # noqa: N818 - the way out of SciPy's loop, and no error
    pass


class TrustRegion:
    """SciPy's trust-region reflective method, which shortens a step that gives NaN."""

    def minimize(self, problem: LeastSquares) -> None:
        start = np.ones(len(problem.low))
        first = problem.evaluate(start)
        if first is None:
            return
        failure = np.full_like(first[0], np.nan)

        def residuals(position: Array) -> Array:
            return (problem.evaluate(position) or (failure,))[0]

        def jacobian(position: Array) -> Array:  # asked for only at accepted points
            result = problem.evaluate(position)
            if result is None or problem.accept(position):
                raise _Accepted
            return result[1]

        try:
            least_squares(
                residuals,
                start,
                jacobian,
                bounds=(problem.low, problem.high),
                x_scale=1.0 if problem.well_scaled else "jac",
                ftol=problem.tolerance,
                xtol=10 * problem.tolerance,
                gtol=None,
                max_nfev=problem.max_evaluations,
            )
        except (_Accepted, np.linalg.LinAlgError):
            return  # the caller judges the last accepted point by its own test
