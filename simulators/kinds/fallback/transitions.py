"""From one piece to the next: modes, unknowns, jumps, and derivatives by the place of an event.

docs/solver.md explains the method.
"""

import numpy as np

from simulators.events.dynamics import Dynamics
from simulators.kinds.fallback.point import Point, UnsolvedError, given_symbols
from simulators.kinds.fallback.scan import Scanner
from simulators.kinds.fallback.stepper import ROUNDING
from simulators.kinds.roots import Roots
from simulators.model import Array, Order
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.graph import column
from simulators.symbolic.tangents import Tangents


class Transitions:
    """Each method changes the point that it is given."""

    def __init__(self, dynamics: Dynamics, order: Order, scanner: Scanner | None) -> None:
        graph, self._guards, self._scanner = dynamics.graph, dynamics.guards, scanner
        given, parameter_scale = given_symbols(dynamics)
        tangents, self._count = Tangents(graph, order, parameter_scale), dynamics.differential
        at, self._order, self._roots = column([given, graph.position]), order, None
        jets = {}
        if dynamics.unknowns.numel():
            self._roots = Roots([at, graph.solved], *dynamics.balance, dynamics.sides)
            jets["balance"] = dynamics.balance[0]
        if scanner:
            jets |= {"rates": dynamics.rates, "crossing": dynamics.crossing, "jump": dynamics.jump}
            self._changes = RowFunction([at, graph.solved], self._guards.changes)
            self._bends = RowFunction([at, graph.solved], dynamics.bends)
        self._jets = {
            name: RowFunction([at, tangents.variables], tangents.extend(each))
            for name, each in jets.items()
        }

    def guards(self, point: Point) -> Array:
        """(5, guards): their values and noise, then the three parts of `Guards.changes`."""
        if self._scanner is None:
            return np.empty((5, 0))
        changes = self._changes(1, _at(point), point.values).reshape(3, -1)
        return np.vstack([self._scanner.levels(point), changes])

    def settle(self, point: Point, before: Array | None, crossed: int | None = None) -> None:
        """Brings the modes and the unknowns into line with the states. That of `crossed` stays.

        Only a guard that has changed since `before` can call for another mode.
        """
        owners, families = self._guards.owners, self._guards.families
        free = np.ones(len(owners), bool)
        if crossed is not None:
            free = (owners != owners[crossed]) & (families != families[crossed])
        for _ in range(4 * len(owners) + 1):
            solved = self.solve_unknowns(point)
            values, noise, slopes, following, at_zero = self.guards(point)
            moved = True if before is None else values != before[0]
            turned = True if before is None else moved | (slopes != before[2])
            wrong = ((values == 0) & (at_zero > 0) & turned) | ((values < -noise) & moved)
            wrong &= free & (at_zero >= 0)
            if not wrong.any():
                if not solved:
                    raise UnsolvedError("no value of the unknowns makes their residuals 0")
                return
            point.modes[owners[wrong.argmax()]] = following[wrong.argmax()]
        raise UnsolvedError("its conditions contradict each other")

    def solve_unknowns(self, point: Point) -> bool:
        """It first looks for a root at which no unknown has changed its sign."""
        if self._roots is None:
            return True
        at, guess = _at(point)[None], point.values[None]
        root, found = self._roots.newton(at, guess, keeps_signs=True)
        root = root if found.all() else self._roots(at, guess)
        if np.isnan(root).any():
            return False
        point.state = point.state.copy()
        point.state[0, 0], inverse = root[0], self._roots.inverse(at, root)[0]
        for _ in range(self._order):  # the derivatives obey linear equations
            point.state -= self._jet("balance", point, point.state) @ inverse.T
        return True

    def cross(self, point: Point, fired: int) -> None:
        """Takes the states and the modes across the crossing of that guard."""
        point.fired, count, guards = fired, self._count, self._guards
        before, margin = self.guards(point), ROUNDING * abs(point.position) + 1e-300
        lag = self._lag(point, -margin)
        ahead = self._slide(point, lag, -margin)
        moved, jumped = point.state.copy(), point.state.copy()
        moved[..., :count] += ahead
        jumped[..., :count] += self._jet("jump", point, moved)
        point.state = jumped.copy()

        own = point.modes[guards.owners]
        together = (guards.families == guards.families[fired]) & (own == own[fired])
        point.modes[guards.owners[together]] = before[3, together]
        self.settle(point, before, fired)
        for _ in range(self._order if lag.any() else 0):  # each round settles one order
            point.state[..., :count] = jumped[..., :count] + (
                ahead - self._slide(point, lag, margin)
            )
            if not self.solve_unknowns(point):
                raise UnsolvedError

    def _lag(self, point: Point, nudge: float) -> Array:
        """How far the event moves with the settings and the parameters."""
        guard, slope = self._jet("crossing", point, point.state, nudge).transpose(2, 0, 1)
        lag = -guard / slope[0, 0]
        lag[0, 0] = 0.0
        bend = self._bends(1, _at(point, nudge), point.values)[0, 0]
        lag[1:, 1:] -= _mixed(lag, slope + bend * lag / 2) / slope[0, 0]
        return np.where(np.isfinite(lag).all(), lag, 0.0)

    def _slide(self, point: Point, lag: Array, nudge: float) -> Array:
        """How much the states change over the `lag`, in the present modes."""
        if not lag.any():
            return np.zeros((*lag.shape, self._count))
        rates = self._jet("rates", point, point.state, nudge)[..., : self._count]
        bends, lag = self._bends(1, _at(point, nudge), point.values)[0, 1:], lag[..., None]
        change: Array = lag * rates[0, 0]
        change[1:, 1:] += _mixed(lag, rates + bends * lag / 2)
        return change

    def _jet(self, name: str, point: Point, state: Array, nudge: float = 0.0) -> Array:
        flat = self._jets[name](1, _at(point, nudge), state.ravel())
        return flat.reshape(*state.shape[:2], -1)


def _at(point: Point, nudge: float = 0.0) -> Array:
    return np.append(point.given, point.position + nudge)


def _mixed(a: Array, b: Array) -> Array:
    """The part of a product's mixed derivatives that comes from first derivatives alone."""
    return np.asarray(a[1:, :1] * b[:1, 1:] + a[:1, 1:] * b[1:, :1])
