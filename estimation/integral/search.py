"""Least squares on equations other than the model's, with the machinery of a direct fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from estimation.direct import DirectEstimator, Optima
from estimation.fit import Fit
from estimation.likelihood.objectives import Weighted
from estimation.problem import FitProblem
from estimation.search.coordinates import arrhenius_pairs
from estimation.search.descent import Descent
from estimation.search.starts import screened_starts, search_with_optuna
from simulators.findings import Finding
from simulators.information import Covariance, column_norms
from simulators.language.variables import Parameter
from simulators.model import Array, Mask, Order, Prediction, Runs
from simulators.noise import Noise

_BUDGET = 600
_INSIDE = 1e-3  # where a start that would lie on a bound is put, as a share of the way to the guess


@dataclass(frozen=True)
class Influence:
    """How the estimates follow the data: to first order, δθ = bread.root @ matrix @ δy."""

    bread: Covariance
    matrix: Array  # (rank, rows × responses)


@dataclass(frozen=True)
class Solution:
    """What an integral fit found. `influence` takes the errors y - x(θ) of the solved model."""

    values: Array
    search: Fit  # of the integral equations; any parameters past the model's shape the curves
    influence: Callable[[Array], Influence]
    details: dict[str, str]
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Surrogate:
    """Weighted equations, target ≈ jet(values)[:, 0], in the guise of a model."""

    parameters: Sequence[Parameter]
    target: Array
    jet: Callable[[Array], Array]  # (equations, 1 + parameters)
    linear: Mask  # the parameters in which they are linear while the others are held
    accuracy: float = 1e-11
    costly = True

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        return Prediction(self.jet(parameters)[:, None, :, None])

    def solve_linear(self, start: Array) -> Array:
        """`start`, with the linear parameters at their best for the others."""
        low, high = np.array([(each.low, each.high) for each in self.parameters]).T
        free = self.linear & (low < high)
        if not free.any() or not np.isfinite(jet := self.jet(start)).all():
            return start
        norms = column_norms(jet[:, 1:])
        free &= norms > 1e-150
        columns, values = jet[:, 1:][:, free] / norms[free], start.copy()
        target = self.target - jet[:, 0] + columns @ (start * norms)[free]
        values[free] = np.linalg.lstsq(columns, target)[0] / norms[free]
        if ((values < low) | (values > high)).any():
            bounds = ((low * norms)[free], (high * norms)[free])
            values[free] = lsq_linear(columns, target, bounds, method="bvls").x / norms[free]
            values = np.clip(values, low, high)
            if not self.linear.all():  # a prefactor of 0 would leave its energy without effect
                edge = (values == low) | (values == high)
                values[edge] += _INSIDE * (start - values)[edge]
        return values


@dataclass(frozen=True)
class Searcher:
    problem: FitProblem
    settings: DirectEstimator
    rng: np.random.Generator
    poor_fit: float = 25.0  # a mean square of the weighted residuals that calls for other starts

    @property
    def parameters(self) -> list[Parameter]:
        return [replace(each, per_run=False) for each in self.problem.parameters]

    def __call__(self, surrogate: Surrogate, starts: Sequence[Array], *, wide: bool = False) -> Fit:
        """From the first of `starts` that leads to a good fit; then from around the guess.

        `wide` asks for every optimum, and not only for the best.
        """
        settings = self.settings
        descent = self._descent(surrogate)
        found = Optima(descent, settings.max_evaluations or _BUDGET)

        def descend(start: Array) -> float:
            return found.descend(surrogate.solve_linear(start))

        def good() -> bool:
            if found.stuck():
                return False
            return bool((found.best.point.residuals**2).mean() < self.poor_fit)

        for start in starts:
            descend(start)
            if good():
                break
        if surrogate.linear.all() or settings.search == "local":
            return found.fit()
        if settings.search == "global":
            search_with_optuna(descent, self.rng, settings.global_starts, descend)
        if wide or not good():
            for start in screened_starts(descent, self.rng, 48, 12 if wide else 3, widest=2):
                descend(start)
        if found.stuck():
            for start in screened_starts(descent, self.rng, 48, 4, widest=16):
                descend(start)
        return found.fit()

    def _descent(self, surrogate: Surrogate) -> Descent:
        problem = FitProblem(
            surrogate,
            tuple(surrogate.parameters),
            ("equations",),
            (Noise(known=True),),
            Runs(np.empty((1, 0)), np.zeros(len(surrogate.target), dtype=np.intp)),
            surrogate.target[:, None],
            reference_temperatures=self.problem.reference_temperatures,
        )
        settings = self.settings
        return Descent(
            problem, Weighted(), settings.solver, settings.form, arrhenius_pairs(problem)
        )


def bread_of(jacobian: Array, count: int, accuracy: float) -> tuple[Covariance, Array]:
    """(JᵀJ)⁻¹ of the first `count` parameters, the others being fitted too, and (J root)ᵀ."""
    own, others = jacobian[:, :count], jacobian[:, count:]
    negligible = 10 * accuracy * column_norms(own)
    if others.size:
        basis = others @ Covariance.from_rows(others, accuracy).root
        own = own - basis @ (basis.T @ own)
    bread = Covariance.from_rows(own, accuracy, negligible)
    return bread, (own @ bread.root).T
