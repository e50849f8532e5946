"""A smooth piece of the axis by CVODES."""

from functools import lru_cache

import casadi as ca
import numpy as np

from simulators.events.dynamics import Dynamics
from simulators.kinds.fallback.point import Point, UnsolvedError, given_symbols
from simulators.model import Array, Order
from simulators.symbolic.compiled import BufferedCall, exclusive
from simulators.symbolic.graph import column, symbols
from simulators.symbolic.tangents import Tangents

ROUNDING = 1e-15  # of a position
_MAX_STEPS = 10_000  # between two samples: a hopeless trial point must fail soon
_PULL = 30.0  # over a piece, an error in a residual decays by e to this power
_CLOCK = 2.0**60  # CasADi skips an output within 1e-9 of the last, so the clock runs far
_FORCED_STEPS = 200  # at least, where a rate depends on the axis: a pulse must not be missed


class Stepper:
    """The extended equations, with every variable scaled to about 1.

    Each piece takes the same span of a clock, so that one integrator serves them all. The absolute
    tolerance is `floor` × `tolerance` × a variable's scale. Unknowns follow the derivative of
    their residuals (Baumgarte's method). IDAS fails where rounding limits a residual, as in a
    balance of charges.
    """

    def __init__(self, dynamics: Dynamics, order: Order, tolerance: float, floor: float) -> None:
        graph, count = dynamics.graph, dynamics.graph.solved.numel()
        given, parameter_scale = given_symbols(dynamics)
        tangents = Tangents(graph, order, parameter_scale)
        size: int = tangents.variables.numel()
        clock, begin, end = (symbols(name, 1) for name in ("clock", "begin", "end"))
        pace = (end - begin) / _CLOCK
        position = begin + pace * clock
        if len(dynamics.guards):  # on a jump itself, the rate may be 0/0
            margin = ROUNDING * (ca.fabs(begin) + ca.fabs(end))
            position = ca.fmin(ca.fmax(position, begin + margin), end - margin)
        state_scale, scaled = symbols("state_scale", count), symbols("scaled", size)
        scale = ca.repmat(state_scale, size // count, 1)
        rates = ca.substitute(
            tangents.extend(dynamics.velocity_with(_PULL / (end - begin))),
            column([tangents.variables, graph.position]),
            column([scaled * scale, position]),
        )
        self._problem = {
            "t": clock,
            "x": scaled,
            "p": column([given, state_scale, begin, end]),
            "ode": ca.cse(rates * (pace / scale)),
        }
        self._tolerance, self._floor = tolerance, floor
        self._options = {
            "max_num_steps": _MAX_STEPS,
            "max_step_size": _CLOCK / _FORCED_STEPS if dynamics.forced else 0,
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
        }
        self._integrator = lru_cache(maxsize=256)(self._build_integrator)

    def __call__(self, point: Point, state: Array, end: float, shares: Array) -> Array:
        """The variables at those `shares` of the way to `end`, from `state` at the point."""
        begin, start = point.position, (state / point.scale).ravel()
        path = np.tile(start, (len(shares), 1))
        if end - begin > 2 * ROUNDING * (abs(begin) + abs(end)):
            constants = np.concatenate([point.given, point.scale, [begin, end]])
            integrate = self._integrator(tuple((shares * _CLOCK).tolist()), point.slack)
            try:
                integrate({0: start, 2: constants}, path)
            except RuntimeError:  # how CasADi reports a CVODES failure
                raise UnsolvedError from None
        if np.isnan(path).any():
            raise UnsolvedError
        return np.asarray(path.reshape(-1, *state.shape) * point.scale)

    @exclusive
    def _build_integrator(self, ticks: tuple[float, ...], slack: float) -> BufferedCall:
        tolerance = self._tolerance * slack
        options = self._options | {"reltol": tolerance, "abstol": tolerance * self._floor}
        integrator = ca.integrator("ode", "cvodes", self._problem, 0.0, list(ticks), options)
        return BufferedCall(integrator)
