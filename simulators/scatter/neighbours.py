"""Errors that carry over from one sample to the next: AR(1), in time linear in the samples."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from simulators.model import Array, Indices, Mask, Runs


@dataclass(frozen=True)
class Chain:
    """The counted cells of a table, response by response and run by run, along the axis."""

    cells: Indices  # into the flattened (rows, responses)
    gaps: Array  # samples since the cell before; 0 where a series starts

    @classmethod
    def of(cls, runs: Runs, counted: Mask) -> "Chain":
        positions = np.zeros(len(counted)) if runs.positions is None else runs.positions
        rows = np.lexsort([positions, runs.run_of_row])
        response, rank = np.nonzero(counted[rows].T)
        series = response * runs.count + runs.run_of_row[rows[rank]]
        follows = np.diff(series, prepend=-1) == 0
        gaps = np.where(follows, np.diff(rank, prepend=0), 0).astype(float)
        return cls(rows[rank] * counted.shape[1] + response, gaps)

    def series(self) -> list[Indices]:
        return np.split(self.cells, np.flatnonzero(self.gaps == 0)[1:])

    def links(self, autocorrelation: float) -> "Links":
        carried = np.where(self.gaps > 0, autocorrelation**self.gaps, 0.0)
        return Links(self.cells, carried[:, None], np.sqrt(1 - carried**2)[:, None])


@dataclass(frozen=True)
class Links:
    """Each error is `carried` times the one before, plus `fresh` times a new one.

    The methods take and give (rows, responses, columns).
    """

    cells: Indices
    carried: Array
    fresh: Array

    @property
    def log_det(self) -> float:
        return 2 * float(np.log(self.fresh).sum())

    def innovations(self, table: Array) -> Array:
        own = self._taken(table)
        own[1:] -= self.carried[1:] * own[:-1]
        return self._put(table, own / self.fresh)

    def innovations_backwards(self, table: Array) -> Array:
        """The transpose of `innovations`."""
        own = self._taken(table) / self.fresh
        own[:-1] -= self.carried[1:] * own[1:]
        return self._put(table, own)

    def accumulated(self, table: Array) -> Array:
        """The inverse of `innovations`."""
        bands = np.vstack([np.ones(len(self.cells)), -np.roll(self.carried[:, 0], -1)])
        return self._put(table, solve_banded((1, 0), bands, self._taken(table) * self.fresh))

    def accumulated_backwards(self, table: Array) -> Array:
        """The transpose of `accumulated`."""
        bands = np.vstack([-self.carried[:, 0], np.ones(len(self.cells))])
        return self._put(table, solve_banded((0, 1), bands, self._taken(table)) * self.fresh)

    def _taken(self, table: Array) -> Array:
        return table.reshape(-1, table.shape[2])[self.cells]

    def _put(self, table: Array, own: Array) -> Array:
        result = np.zeros((table.shape[0] * table.shape[1], table.shape[2]), dtype=own.dtype)
        result[self.cells] = own
        return result.reshape(table.shape)
