"""Initial value problems, solved together with their sensitivities."""

import logging
import os
from collections.abc import Callable

import numpy as np

from simulators.events.dynamics import Dynamics
from simulators.kinds.cvodes import CvodesSolver
from simulators.kinds.interrupts import interrupts_deferred
from simulators.model import Array, Mask, Order, Prediction, Runs
from simulators.symbolic.compiled import built_once
from simulators.symbolic.graph import Graph

Solver = Callable[[Array, Runs, float], tuple[Array, Mask | None]]

DEFAULT_TOLERANCE = 1e-9
_ROUGHER, _ROUGHEST = 100.0, 1e-7  # for the candidates of a search
_CVODES_SHARE = 3e-3  # of the accuracy: its errors add up over its many steps
_CVODES_TIGHTEST = 1e-14
_EVENTS_TRIED_AGAIN = 1000  # each takes CVODES milliseconds, and most such runs are hopeless

_log = logging.getLogger("seqdoe")
_noticed: set[str] = set()


class OdeModel:
    """dx/dt = f(x, θ, factors, t), stiff or not.

    It is solved in machine code if that can be had, and else by CVODES. A run that fails gets a
    second try by CVODES at an easier tolerance.
    """

    costly = True

    def __init__(self, graph: Graph, tolerance: float | None = None) -> None:
        self.accuracy = tolerance or DEFAULT_TOLERANCE
        self._dynamics = dynamics = Dynamics(graph)
        self._solver = built_once(self._best_solver)
        self._second_try = built_once(
            lambda order: CvodesSolver(dynamics, order, self.accuracy, 1e-3, _EVENTS_TRIED_AGAIN)
        )
        self.last_failure: str | None = None

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        slack = min(_ROUGHER, max(_ROUGHEST / self.accuracy, 1.0)) if runs.rough else 1.0
        jet, failed = self._solver(order)(parameters, runs, slack)
        if failed is not None:
            by_run, slices = (
                self._dynamics.graph.parameters_by_run(parameters, runs),
                runs.row_slices(),
            )
            for run in np.flatnonzero(failed).tolist():
                jet[slices[run]] = self._tried_again(by_run[run], runs.one(run), order)
        return Prediction(jet)

    def _tried_again(self, parameters: Array, run: Runs, order: Order) -> Array | float:
        """Most such runs have no solution, which the values alone show at far less cost."""
        for each in sorted({Order.VALUES, order}):
            jet, failed = self._second_try(each)(parameters, run)
            if failed is not None:
                self.last_failure = self._second_try(each).last_failure or self.last_failure
                return np.nan
        return jet

    def _best_solver(self, order: Order) -> Solver:
        if os.environ.get("SEQDOE_SOLVER", "").lower() != "cvodes":
            try:
                from simulators.native.kernel import integrator
                from simulators.native.solver import CompiledSolver

                integrator()  # it may take seconds, which Ctrl-C should cut short
                with interrupts_deferred():
                    return CompiledSolver(self._dynamics, order, self.accuracy)
            except Exception as error:  # whatever a compiler may raise on some machine
                _notice_fallback(error)
        tolerance = max(_CVODES_SHARE * self.accuracy, _CVODES_TIGHTEST)
        return CvodesSolver(self._dynamics, order, tolerance, 1e-6)


def _notice_fallback(error: Exception) -> None:
    reason = f"{type(error).__name__}: {error}".splitlines()[0]
    if not _noticed:
        _log.warning(
            "The compiled solver is not available (%s), so differential equations are solved by "
            "CVODES. The results are the same, but take longer.",
            reason,
        )
    _noticed.add(reason)
