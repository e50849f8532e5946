"""The record of a factor along a run, such as its temperature."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from simulators.language.variables import Factor
from simulators.model import Array, Course

_SAME = 1e-11  # a spreadsheet keeps 15 digits, and a change of unit costs a few


@dataclass(frozen=True, eq=False)
class Log:
    """Straight lines between its points, held beyond them. Two at one position are a step.

    `columns` are those of the run's settings that only sum it up.
    """

    positions: Array
    values: Array
    columns: slice

    @classmethod
    def of(cls, positions: Array, values: Array, columns: slice) -> "Log":
        """From points in any order."""
        order = np.argsort(positions, kind="stable")
        if positions[0] > positions[-1]:  # the latest first
            order = np.argsort(-positions, kind="stable")[::-1]
        points = np.column_stack([positions, values])[order]
        points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
        return cls(points[:, 0].copy(), points[:, 1].copy(), columns)

    def at(self, positions: Array, *, after: bool = False) -> Array:
        """At a step, the value before it; or else that `after` it."""
        if after:
            return np.interp(positions, self.positions, self.values)
        return np.interp(-positions, -self.positions[::-1], self.values[::-1])

    def settings(self, factor: Factor, start: float) -> Array:
        """What stands for it in tables: the mean of each step, or a ramp's value at its corners."""
        edges = [start, *factor.switch_at, max(self.positions[-1], *factor.switch_at, start)]
        means = [self._mean(*each) for each in pairwise(edges)]
        values = self.at(np.array(factor.corners)) if factor.corners else means
        return np.array([float(f"{each:.6g}") for each in values])

    def holds(self, other: "Log") -> bool:
        """Whether every point of `other` is one of its own."""
        slack = _SAME * np.abs(other.positions)
        firsts = self.positions.searchsorted(other.positions - slack)
        ends = self.positions.searchsorted(other.positions + slack, "right")
        found = np.zeros(len(firsts), bool)
        for offset in range((ends - firsts).max()):
            own = self.values[np.minimum(firsts + offset, len(self.values) - 1)]
            found |= (firsts + offset < ends) & np.isclose(own, other.values, _SAME, 1e-12)
        return bool(found.all())

    def joined(self, other: "Log") -> "Log | None":
        """Both as one, if one holds the other or goes on from it; else None."""
        if self.holds(other) or other.holds(self):
            return self if self.holds(other) else other
        first, last = sorted([self, other], key=lambda each: each.positions[0])
        later = last.positions > first.positions[-1]
        shared = Log(last.positions[~later], last.values[~later], self.columns)
        if not later.all() and not first.holds(shared):
            return None
        positions = np.append(first.positions, last.positions[later])
        return Log(positions, np.append(first.values, last.values[later]), self.columns)

    def _mean(self, begin: float, end: float) -> float:
        if end <= begin:
            return float(self.at(np.array([begin]), after=True)[0])
        inside = self.positions[(self.positions > begin) & (self.positions < end)]
        edges = np.unique(np.append(inside, [begin, end]))
        return float(self.at((edges[1:] + edges[:-1]) / 2) @ np.diff(edges) / (end - begin))


def course_of(logs: Mapping[str, Log], factors: Sequence[Factor], settings: Array) -> Course | None:
    """The logs as a model takes them. A point within a level stretch makes no knot."""
    if not logs:
        return None
    knots = np.unique(np.concatenate([_bends(each) for each in logs.values()]))
    origins = np.append(knots[0], knots)
    terms = [origins]
    for factor in (factor for factor in factors if factor.logged):
        if (log := logs.get(factor.name)) is None:
            terms += [np.zeros(len(origins))] * 3
            continue
        before, after = log.at(knots), log.at(knots, after=True)
        slopes = np.concatenate([[0], (before[1:] - after[:-1]) / np.diff(knots), [0]])
        offsets = np.append(before[0], after) - settings[log.columns][0]
        terms += [np.ones(len(origins)), offsets, slopes]
    return Course(knots, np.column_stack(terms))


def _bends(log: Log) -> Array:
    changes = np.diff(log.values) != 0
    return np.asarray(log.positions[np.append(True, changes) | np.append(changes, True)])
