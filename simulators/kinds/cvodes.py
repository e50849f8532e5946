"""Initial value problems by CVODES (BDF): the fallback of the compiled solver."""

from functools import lru_cache
from itertools import pairwise

import casadi as ca
import numpy as np

from simulators.kinds.interrupts import interrupts_deferred
from simulators.model import Array, Mask, Order, Runs
from simulators.symbolic.compiled import BufferedCall, RowFunction, exclusive
from simulators.symbolic.dynamics import Dynamics
from simulators.symbolic.graph import column, symbols
from simulators.symbolic.kinks import Kinks
from simulators.symbolic.tangents import Readout, Tangents

_MAX_STEPS = 10_000  # between two samples: a hopeless trial point must fail soon
_RESCALE_BELOW = 1e-4
_TRACE = 1e-8  # of the largest initial value
_ROUNDING = 1e-15  # of a position
_CLOCK = 2.0**60  # CasADi skips an output within 1e-9 of the last, so the clock runs far
_FORCED_STEPS = 200  # at least, where a rate depends on the axis: a pulse must not be missed


class CvodesSolver:
    """Predictions of one order, from the extended equations with every variable scaled to about 1.

    The axis is cut at the switches of profiles and at kinks, and each piece takes the same span of
    a clock. Movable samples cut it too, so that one integrator serves every choice of them, at
    the price of a restart at each. The absolute tolerance is `floor` × `tolerance` × a state's
    scale.
    """

    def __init__(self, dynamics: Dynamics, order: Order, tolerance: float, floor: float) -> None:
        self._graph = graph = dynamics.graph
        self._start, self._order, states = dynamics.start, order, graph.solved.numel()
        self._readout = Readout(graph, dynamics.rates)
        parameter_scale = symbols("parameter_scale", graph.parameters.numel())
        tangents = Tangents(graph, order, parameter_scale)
        self._shape = tangents.shape
        self._size: int = tangents.variables.numel()
        given = [graph.parameters, graph.settings, parameter_scale]
        self._initial = RowFunction(given, tangents.extend(dynamics.initial))
        self._kinks = Kinks(graph, dynamics.tests)

        clock, begin, end = (symbols(name, 1) for name in ("clock", "begin", "end"))
        pace = (end - begin) / _CLOCK
        position = begin + pace * clock
        if self._kinks.exist:  # on a jump itself, the rate is that of the other side or 0/0
            margin = _ROUNDING * (ca.fabs(begin) + ca.fabs(end))
            position = ca.fmin(ca.fmax(position, begin + margin), end - margin)
        state_scale = symbols("state_scale", states)
        scale = ca.repmat(state_scale, self._size // states, 1)
        scaled = symbols("scaled", self._size)
        rates = ca.substitute(
            tangents.extend(dynamics.rates),
            column([tangents.variables, graph.position]),
            column([scaled * scale, position]),
        )
        self._problem = {
            "t": clock,
            "x": scaled,
            "p": column([*given, state_scale, begin, end, graph.segment]),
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

    def __call__(
        self, parameters: Array, runs: Runs, slack: float = 1.0
    ) -> tuple[Array, Mask | None]:
        """The jet of a `Prediction`, and which runs failed, if any did. Their rows are NaN.

        `slack` multiplies the tolerance.
        """
        assert runs.positions is not None
        by_run = self._graph.parameters_by_run(parameters, runs)
        solved, failed = np.empty((len(runs.positions), self._size)), np.zeros(runs.count, bool)
        with np.errstate(all="ignore"):
            for run, rows in enumerate(runs.row_slices()):
                with interrupts_deferred():
                    solved[rows] = self._solve(
                        by_run[run], runs.settings[run], runs.positions[rows], runs.movable, slack
                    )
                failed[run] = np.isnan(solved[rows]).any()
        jet = self._readout(parameters, runs, self._order, solved).jet
        return jet, failed if failed.any() else None

    @exclusive
    def _build_integrator(self, ticks: tuple[float, ...], slack: float) -> BufferedCall:
        tolerance = self._tolerance * slack
        options = self._options | {"reltol": tolerance, "abstol": tolerance * self._floor}
        integrator = ca.integrator("ode", "cvodes", self._problem, 0.0, list(ticks), options)
        return BufferedCall(integrator)

    def _solve(
        self, parameters: Array, settings: Array, positions: Array, movable: bool, slack: float
    ) -> Array:
        """(positions, extended states), all NaN if the integration fails."""
        parameter_scale = np.where(parameters != 0, np.abs(parameters), 1.0)
        given = np.concatenate([parameters, settings, parameter_scale])
        initial = self._initial(1, parameters, settings, parameter_scale).reshape(self._shape)
        switches = self._graph.switches
        passed = switches[switches < positions.max(initial=self._start)]
        grid = np.unique(np.concatenate([[self._start], positions, passed]))
        if self._kinks.exist:
            grid, movable = np.union1d(grid, self._kinks.within(grid, parameters, settings)), True

        magnitudes = np.abs(initial[0, 0])
        fallback = magnitudes[magnitudes > 0].min(initial=np.inf)
        scale = np.where(magnitudes > 0, magnitudes, fallback if np.isfinite(fallback) else 1.0)
        path = self._integrate(initial, given, scale, grid, movable, slack)
        if np.isnan(path).any() and scale.min() < _TRACE * scale.max():
            # A trace that grows by many decades swamps the other states in the linear solves.
            scale = np.maximum(scale, _TRACE * scale.max())
            path = self._integrate(initial, given, scale, grid, movable, slack)
        # A state that stays far below its scale was not under error control.
        reached = np.abs(path[:, 0, 0]).max(axis=0)
        unresolved = (reached > 0) & (reached < _RESCALE_BELOW * scale)
        if unresolved.any():
            scale = np.where(unresolved, np.maximum(reached, 1e-20 * scale), scale)
            finer = self._integrate(initial, given, scale, grid, movable, slack)
            # That fails for a state that was large between the samples, and so was well scaled.
            path = path if np.isnan(finer).any() else finer
        if self._shape[1] > 1:
            path[:, :, 1:] /= parameter_scale[:, None]
        return path[np.searchsorted(grid, positions)].reshape(len(positions), self._size)

    def _integrate(
        self, initial: Array, given: Array, scale: Array, grid: Array, movable: bool, slack: float
    ) -> Array:
        path = np.empty((len(grid), *self._shape))
        path[0] = initial / scale
        # CasADi does not restart CVODES when an input jumps, and the error test then fails.
        breaks = np.ones(len(grid), bool) if movable else np.isin(grid, self._graph.switches)
        breaks[[0, -1]] = True
        segments = self._graph.segment_at(grid)
        for first, last in pairwise(np.flatnonzero(breaks).tolist()):
            begin, end = grid[first], grid[last]
            if end - begin <= 2 * _ROUNDING * (abs(begin) + abs(end)):
                path[first + 1 : last + 1] = path[first]
                continue
            ticks = (grid[first + 1 : last + 1] - begin) / (end - begin) * _CLOCK
            constants = np.concatenate([given, scale, [begin, end], segments[last]])
            integrate = self._integrator(tuple(ticks.tolist()), slack)
            try:
                integrate({0: path[first], 2: constants}, path[first + 1 : last + 1])
            except RuntimeError:  # how CasADi reports a CVODES failure
                return np.full_like(path, np.nan)
        return path * scale
