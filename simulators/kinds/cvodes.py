"""Initial value problems by CVODES (BDF): the fallback of the compiled solver."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from simulators.events.additions import Requirements
from simulators.events.dynamics import Dynamics
from simulators.kinds.fallback.point import Point, UnsolvedError, given_symbols
from simulators.kinds.fallback.scan import Scanner
from simulators.kinds.fallback.stepper import Stepper
from simulators.kinds.fallback.transitions import Transitions
from simulators.kinds.interrupts import interrupts_deferred
from simulators.model import Array, Mask, Order, Runs
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.tangents import Readout, Tangents

_RESCALE_BELOW = 1e-4
_TRACE = 1e-8  # of the largest initial value
_INSTANT = 1e-12  # of a position: a sample so soon after an event was meant to be at it
_GROWTH = 300.0  # from the tolerance of a step to the error of a run
_STALLS, _STALLED = 5, 1e-9  # events in a row for each guard, within that share of the run
_WHOLE = np.ones(1)


class CvodesSolver:
    """Predictions of one order.

    The axis is cut at the switches of profiles, the knots of logs and events. Where any of those
    or the samples can move, the samples cut it too, so that one integrator serves every piece.

    Attributes:
        last_failure: Why the last run that failed did, if that is known.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        order: Order,
        tolerance: float,
        floor: float,
        most_events: int = 100_000,
    ) -> None:
        self._graph = graph = dynamics.graph
        self._start, self._order, self._guards = dynamics.start, order, dynamics.guards
        self._differential, self._requirements = dynamics.differential, Requirements(graph)
        self._readout = Readout(graph, dynamics.velocity, self._guards.modes)
        given, parameter_scale = given_symbols(dynamics)
        tangents = Tangents(graph, order, parameter_scale)
        self._shape, self._most_events = tangents.shape, most_events
        self._initial = RowFunction([given], tangents.extend(dynamics.initial))
        self._stepper = Stepper(dynamics, order, tolerance, floor)
        self._scanner = None
        if len(self._guards):
            ahead = Stepper(dynamics, Order.VALUES, tolerance, floor) if order else self._stepper
            self._scanner = Scanner(dynamics, ahead, _GROWTH * tolerance)
        self._transitions = Transitions(dynamics, order, self._scanner)
        self.last_failure: str | None = None

    def __call__(
        self, parameters: Array, runs: Runs, slack: float = 1.0
    ) -> tuple[Array, Mask | None]:
        """The jet of a `Prediction`, and which runs failed, if any did. Their rows are NaN.

        `slack` multiplies the tolerance.
        """
        assert runs.positions is not None
        by_run = self._graph.parameters_by_run(parameters, runs)
        solved = np.full((len(runs.positions), *self._shape), np.nan)
        modes = np.zeros((len(solved), self._guards.modes.numel()))
        failed = np.zeros(runs.count, bool)
        with np.errstate(all="ignore"):
            for run, rows in enumerate(runs.row_slices()):
                try:
                    if rows.stop > rows.start:
                        solved[rows], modes[rows] = self._solve(by_run[run], runs.one(run), slack)
                except UnsolvedError as error:
                    failed[run], self.last_failure = True, str(error) or None
        flat = solved.reshape(len(solved), int(np.prod(self._shape)))
        jet = self._readout(parameters, runs, self._order, flat, modes).jet
        return jet, failed if failed.any() else None

    def _solve(self, parameters: Array, run: Runs, slack: float) -> tuple[Array, Array]:
        """The extended variables and the modes, at each sample."""
        assert run.positions is not None
        parameter_scale = np.where(parameters != 0, np.abs(parameters), 1.0)
        start = Point(
            self._start,
            np.empty(0),
            np.concatenate([parameters, run.settings[0], parameter_scale]),
            self._segment_after(self._start, run),
            np.zeros(self._guards.modes.numel()),
            np.ones(self._shape[2]),
            slack=slack,
            starting=True,
        )
        start.state = self._initial(1, start.given).reshape(self._shape)
        if np.isnan(start.values).any() or not np.isfinite(run.positions).all():
            chosen = run.settings[:, : self._graph.chosen.numel()]
            raise UnsolvedError(self._requirements.broken(chosen, parameters) or "")
        samples, rows = np.unique(run.positions, return_inverse=True)
        start.scale, guessed = self._scales(start.values), start.values != 0
        self._transitions.settle(start, None)
        scale, start.starting = self._scales(np.where(guessed, start.values, 0)), False

        def walk(scale: Array) -> tuple[Array, Array, Array]:
            return self._walk(replace(start, modes=start.modes.copy(), scale=scale), run, samples)

        try:
            path, modes, peaks = walk(scale)
        except UnsolvedError:
            if scale.min() >= _TRACE * scale.max():
                raise
            # A trace that grows by many decades swamps the other states in the linear solves.
            scale = np.maximum(scale, _TRACE * scale.max())
            path, modes, peaks = walk(scale)
        # A state that stays far below its scale was not under error control.
        if (unresolved := (peaks > 0) & (peaks < _RESCALE_BELOW * scale)).any():
            # That fails for a state that was large between the samples, and so was well scaled.
            with suppress(UnsolvedError):
                path, modes, _ = walk(np.where(unresolved, np.maximum(peaks, 1e-20 * scale), scale))
        if self._shape[1] > 1:
            path[:, :, 1:] /= parameter_scale[:, None]
        return path[rows], modes[rows]

    def _walk(self, point: Point, run: Runs, samples: Array) -> tuple[Array, Array, Array]:
        """The variables and the modes at the sorted `samples`, and the variables' peaks."""
        course, last = run.course(0), samples[-1]
        cuts = np.union1d(self._graph.switches, course.knots if course else [])
        cuts = np.append(cuts[(cuts > self._start) & (cuts < last)], last)
        restarts = run.movable or bool(self._scanner or course)
        path, modes = (
            np.empty((len(samples), *self._shape)),
            np.empty((len(samples), len(point.modes))),
        )
        peaks, done, cut, events, stalls = np.abs(point.values), 0, 0, 0, 0
        while True:
            with interrupts_deferred():
                begin = point.position
                end, fired = self._scanner(point, cuts[cut]) if self._scanner else (cuts[cut], None)
                own = slice(done, int(samples.searchsorted(end + _INSTANT * abs(end), "right")))
                path[own] = self._advance(point, np.minimum(samples[own], end), end, restarts)
                modes[own], done = point.modes, own.stop
                peaks = np.abs(np.vstack([peaks, point.values, path[own, 0, 0]])).max(axis=0)
                if done == len(samples):
                    return path, modes, peaks
                if fired is None:
                    before, cut = self._transitions.guards(point), cut + 1
                    point.segment = self._segment_after(end, run)
                    self._transitions.settle(point, before)
                    continue
                stalls = stalls + 1 if end - begin < _STALLED * (last - self._start) else 0
                events += 1
                if events > self._most_events or stalls > _STALLS * (1 + len(self._guards)):
                    raise UnsolvedError(self._endless(fired, end, stalled=stalls > 1))
                self._transitions.cross(point, fired)
                peaks = np.maximum(peaks, np.abs(point.values))

    def _advance(self, point: Point, samples: Array, end: float, restarts: bool) -> Array:
        """Moves the point to `end`, and returns the variables at the `samples` on the way."""
        stops, begin = np.union1d(samples, [end]), point.position
        states = np.tile(point.state, (len(stops), 1, 1, 1))
        if not restarts and (ahead := stops > begin).any():
            shares = (stops[ahead] - begin) / (end - begin)
            states[ahead] = self._stepper(point, point.state, end, shares)
        for index, stop in enumerate(stops.tolist()):
            state = (
                self._stepper(point, point.state, stop, _WHOLE)[0] if restarts else states[index]
            )
            point.position, point.state = stop, state
            if not self._transitions.solve_unknowns(point):
                raise UnsolvedError
            states[index] = point.state
        return np.asarray(states[stops.searchsorted(samples)])

    def _scales(self, values: Array) -> Array:
        """A variable that starts at 0 is taken to be like the smallest state that does not."""
        sizes = np.abs(values)
        smallest = min(filter(None, sizes[: self._differential]), default=1.0)
        return np.where(sizes > 0, sizes, smallest)

    def _segment_after(self, position: float, run: Runs) -> Array:
        after = np.array([np.nextafter(position, np.inf)])
        return np.asarray(self._graph.segment_at(after, run.course(0))[0])

    def _endless(self, fired: int, position: float, *, stalled: bool) -> str:
        source, axis = self._guards.each[fired].source, self._graph.system.axis
        assert axis is not None
        where = f'{source.place}, "{source.text[:80]}",'
        if not stalled:
            return f"{where} changes branch too often to be followed"
        return (
            f"{where} switches back and forth without end at {axis.name} = {position:.6g}, since "
            "each branch drives the states into the other. Make that switch gradual: in place of "
            "if(x > 0, k, 0), write k * x / (x + 1e-6) or k * min(1, max(0, x / 1e-6))"
        )
