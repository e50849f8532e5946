"""A fit's weighted residuals, regressed on columns that all runs share or each has for itself."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from simulators.model import Array, Indices
from simulators.scatter.whitening import run_sums

_NEGLIGIBLE = 1e-5  # of a column's length


def f_tail(ratio: float, upper: float, lower: float) -> float:
    return float(fdtrc(upper, lower, max(ratio, 0.0))) if min(upper, lower) > 0 else 1.0


@dataclass(frozen=True, kw_only=True)
class Regression:
    """Each run's own columns are projected out run by run, so the cost grows only with the data."""

    target: Array  # (cells,)
    runs: Indices  # (cells,)
    count: int  # of the measurements
    least_variance: float
    common: Array  # (cells, columns), each of length 1
    own: Array  # likewise

    @classmethod
    def of(
        cls, problem: FitProblem, point: Point, weighting: Weighting, known: bool
    ) -> "Regression":
        """Censored values are left out."""
        weighting = replace(weighting, limited=None)
        target = weighting.vector(point.residuals)
        width = len(target) // len(point.residuals)
        count = weighting.worth.sum() * width / weighting.cells.shape[1]
        root = weighting.inverse_information(problem, point).root
        return cls(
            target=target,
            runs=np.repeat(problem.runs.run_of_row, width),
            count=round(count),
            least_variance=float(known),
            common=weighting.matrix(point.sensitivities) @ root,
            own=np.empty((len(target), 0)),
        )

    def with_columns(self, columns: Array) -> "Regression":
        return replace(self, common=np.hstack([self.common, _units(columns)]))

    def with_each_run(self, column: Array) -> "Regression":
        return replace(self, own=np.hstack([self.own, _units(column[:, None])]))

    def with_each_group(self, column: Array, group_of_run: Indices) -> "Regression":
        groups = group_of_run[self.runs]
        if groups.max() >= self.runs.max():  # no run is repeated
            return self.with_each_run(column)
        return self.with_columns(column[:, None] * (groups[:, None] == np.unique(groups)))

    def without_worst(self) -> "Regression":
        worst = (self.residuals**2 / np.maximum(1 - self.leverage, 1e-6)).argmax()
        return self.with_columns((np.arange(len(self.target)) == worst)[:, None].astype(float))

    @cached_property
    def residuals(self) -> Array:
        return self.unexplained(self.target[:, None])[:, 0]

    @cached_property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @cached_property
    def leverage(self) -> Array:
        return np.asarray((self._own_basis**2).sum(axis=1) + (self._common_basis**2).sum(axis=1))

    @cached_property
    def dof(self) -> int:
        return self.count - round(float(self.leverage.sum()))

    @property
    def variance(self) -> float:
        return max(self.squares / max(self.dof, 1), self.least_variance, 1e-300)

    def p_value(self, simpler: "Regression") -> float:
        more = simpler.dof - self.dof
        return f_tail(
            (simpler.squares - self.squares) / max(more, 1) / self.variance, more, self.dof
        )

    def unexplained(self, columns: Array) -> Array:
        left = self._within_runs(columns)
        return np.asarray(left - self._common_basis @ (self._common_basis.T @ left))

    def coefficient(self, column: Array) -> float:
        """Of that column, were it added."""
        left = self.unexplained(column[:, None])[:, 0]
        return float(left @ self.residuals / (left @ left))

    def by_run_gains(self, columns: Array) -> Array:
        """Roughly what each column would explain, if every run had it for itself."""
        columns = self._within_runs(_units(columns))
        sizes = run_sums(columns**2, self.runs)
        gains = run_sums(columns * self.residuals[:, None], self.runs) ** 2
        return np.asarray((gains / np.where(sizes > _NEGLIGIBLE**2, sizes, np.inf)).sum(axis=0))

    def _within_runs(self, columns: Array) -> Array:
        for unit in self._own_basis.T:
            columns = (
                columns - unit[:, None] * run_sums(unit[:, None] * columns, self.runs)[self.runs]
            )
        return columns

    @cached_property
    def _own_basis(self) -> Array:
        """Orthonormal within each run, or 0 there."""
        basis = self.own.copy()
        for index, column in enumerate(basis.T):
            for unit in basis.T[:index]:
                column[:] -= unit * run_sums(unit * column, self.runs)[self.runs]
            lengths = np.sqrt(run_sums(column**2, self.runs))
            column[:] /= np.where(lengths > _NEGLIGIBLE, lengths, np.inf)[self.runs]
        return basis

    @cached_property
    def _common_basis(self) -> Array:
        vectors, lengths, _ = np.linalg.svd(self._within_runs(self.common), full_matrices=False)
        return np.asarray(vectors[:, lengths > _NEGLIGIBLE])


def _units(columns: Array) -> Array:
    return np.asarray(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300))
