"""The first place where a guard crosses. docs/solver.md explains the method."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from simulators.events.dynamics import Dynamics
from simulators.kinds.fallback.point import Point, UnsolvedError, given_symbols
from simulators.kinds.fallback.stepper import Stepper
from simulators.model import Array, Mask
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.graph import column
from simulators.symbolic.linearity import dependence

_DEGREE = 16
_NODES = -np.cos(np.linspace(0, np.pi, _DEGREE + 1))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_PARTS = 16  # into which a cell is cut
_AT_ONCE = 256  # cells
_MOST_CELLS = 4_000_000
_MOST_STRETCHES = 5000
_NARROWEST = 4e-16  # of a position
_SHORTEST = 1e-10  # of the way: a stretch on which the states are taken as they come
_FLOOR = 1e-6  # of a state's scale
_ERROR = 10.0  # times the accuracy

Crossing = tuple[float, int | None]  # the last position before it, and its guard


@dataclass(frozen=True)
class _Path:
    """The variables from `begin` to `end`, as Chebyshev series that may be out by `errors`.

    They may also be out by the share `accuracy` of their size.
    """

    begin: float
    end: float
    series: Array
    errors: Array
    accuracy: float = 0.0

    def at(self, positions: Array, derivative: int = 0) -> Array:
        half = (self.end - self.begin) / 2
        series = chebyshev.chebder(self.series, derivative, 1 / half)
        return np.asarray(chebyshev.chebval((positions - self.begin) / half - 1, series).T)

    def box(self, lows: Array, highs: Array) -> Array:
        middles, radii = (lows + highs) / 2, (highs - lows)[:, None] / 2
        second = chebyshev.chebder(self.series, 2, 2 / (self.end - self.begin))
        values, slopes = self.at(middles), self.at(middles, 1)
        bend = np.abs(second).sum(axis=0) * radii
        spread = (np.abs(slopes) + bend / 2) * radii
        ends = [lows, values - spread, slopes - bend, highs, values + spread, slopes + bend]
        return np.column_stack(ends)


class Scanner:
    """`stepper` gives values alone, to about `accuracy`."""

    def __init__(self, dynamics: Dynamics, stepper: Stepper, accuracy: float) -> None:
        graph, guards, given = dynamics.graph, dynamics.guards, given_symbols(dynamics)[0]
        self._stepper, self._accuracy, self._watching = stepper, accuracy, guards.watching
        self._watched = dependence(guards.values, graph.solved).any(axis=0)
        self._levels = RowFunction(
            [given, graph.position, graph.solved, guards.errors],
            column([guards.values, guards.noise]),
        )
        self._bounds = RowFunction([given, graph.position, guards.box], guards.bounds)

    def __call__(self, point: Point, end: float) -> Crossing:
        """The next crossing after the point; or else `end`, with no guard."""
        found: Crossing = (end, None)
        if end > point.position and not self._watching.all():
            still = _Path(point.position, end, point.values[None], 0 * point.values)
            found = self._first(point.given, still, ~self._watching) or found
        if found[0] > point.position and self._watching.any():
            found = self._along_the_states(point, found[0]) or found
        return found

    def levels(self, point: Point) -> Array:
        """(2, guards): each guard at the point, and its noise."""
        errors = _ERROR * self._accuracy * point.slack * (abs(point.values) + _FLOOR * point.scale)
        return self._levels(1, point.given, point.position, point.values, errors).reshape(2, -1)

    def _along_the_states(self, point: Point, end: float) -> Crossing | None:
        """In stretches that are short enough for a series to follow them."""
        shortest = max(_SHORTEST * (end - point.position), 8 * _NARROWEST * abs(end))
        here, length = replace(point, state=point.state[:1, :1]), end - point.position
        accuracy = self._accuracy * point.slack
        for _ in range(_MOST_STRETCHES):
            there = min(here.position + length, end)
            try:
                states = self._stepper(here, here.state, there, (_NODES[1:] + 1) / 2)
            except UnsolvedError:  # a branch may have no solution far beyond its end
                if length <= shortest:
                    raise
                length /= 8
                continue
            values = np.vstack([here.values, states[:, 0, 0]])
            series, least = _TO_SERIES @ values, _FLOOR * point.scale * accuracy
            tails = np.abs(series[-3:]).sum(axis=0)
            rough = tails > accuracy * np.abs(values).max(axis=0) + least
            if (rough & self._watched).any() and length > shortest:
                length /= 4
                continue
            path = _Path(here.position, there, series, tails + least, accuracy)
            found = self._first(point.given, path, self._watching)
            if found or there == end:
                return found
            here, length = replace(here, position=there, state=states[-1]), 2 * length
        raise UnsolvedError

    def _first(self, given: Array, path: _Path, chosen: Mask) -> Crossing | None:
        def levels(positions: Array) -> Array:
            values = path.at(positions)
            errors = _ERROR * (path.accuracy * np.abs(values) + path.errors)
            table = self._levels(len(positions), given, positions[:, None], values, errors)
            return np.asarray(table.reshape(len(positions), 2, -1)[:, :, chosen].swapaxes(0, 1))

        below = np.fmin(levels(np.array([path.begin]))[0, 0], 0)
        waiting, cells, found = np.array([[path.begin, path.end]]), 0, None
        while len(waiting):
            (lows, highs), waiting = waiting[:_AT_ONCE].T, waiting[_AT_ONCE:]
            if (cells := cells + len(lows)) > _MOST_CELLS:
                raise UnsolvedError("a condition changes too fast to be followed")
            left, (right, noise) = levels(lows)[0], levels(highs)
            bounds = self._bounds(len(lows), given, 0.0, path.box(lows, highs))
            least, fall, rise = bounds.reshape(len(lows), 3, -1)[:, :, chosen].swapaxes(0, 1)
            allowed = below - noise * min(1 + (cells / 500) ** 4, 1e4)
            widths = (highs - lows)[:, None]
            bounded = (left + fall * widths >= allowed) | (right - rise * widths >= allowed)
            clear = (least > -np.inf) & ((fall >= 0) | (rise <= 0) | bounded)
            clear |= (least >= allowed) | (np.isnan(left) & np.isnan(right))
            size = np.maximum(
                np.maximum(np.abs(lows), np.abs(highs)), 1e-6 * (path.end - path.begin)
            )
            settled = clear.all(axis=1) | (highs - lows <= _NARROWEST * size)
            crossed = right < below - noise
            if crossed.any():  # nothing after this cell can come first
                cell = int(crossed.any(axis=1).argmax())
                settled[cell + 1 :], waiting = True, waiting[:0]
                found = highs[cell], np.flatnonzero(crossed[cell])
            edges = np.linspace(lows[~settled], highs[~settled], _PARTS + 1).T
            parts = np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
            waiting = np.vstack([parts, waiting])
        if found is None:
            return None
        return min(
            (
                _last_before(lambda at, own=own: levels(at)[0, :, own], path.begin, found[0]),  # type: ignore[misc]
                int(np.flatnonzero(chosen)[own]),
            )
            for own in found[1]
        )


def _last_before(guard: Callable[[Array], Array], low: float, high: float) -> float:
    for _ in range(12):
        positions = np.linspace(low, high, 64)
        last = int(np.flatnonzero(np.append(True, ~(guard(positions[1:-1]) < 0)))[-1])
        low, high = positions[last : last + 2]
        if np.nextafter(low, high) >= high:
            break
    return float(low)
