"""The two-phase lumped form, for a boundary value problem.

Phase 1 lets a polynomial B stand for the whole remainder N, and fits it together with the
parameters of the linear part. Phase 2 finds the other parameters from N(θ, Ψ) ≈ B.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.fit import Fit
from estimation.integral.equations.inversion import Inversion
from estimation.integral.equations.quadrature import Mesh
from estimation.integral.equations.runs import Run
from estimation.integral.options import IntegralOptions
from estimation.integral.search import Influence, Searcher, Solution, Surrogate, bread_of
from simulators.information import Covariance
from simulators.language.variables import Parameter
from simulators.model import Array, Indices, Mask
from simulators.symbolic.measured import NotApplicableError
from simulators.symbolic.split import Places, SplitEquations

DEFAULT_DEGREE = 2


class _LumpedRun:
    """`columns` says where its parameters, then its coefficients, stand in the vector of all."""

    def __init__(
        self, equations: SplitEquations, run: Run, options: IntegralOptions, first: int
    ) -> None:
        self.run, self._equations = run, equations
        self._degree = DEFAULT_DEGREE if options.degree is None else options.degree
        self.size = (self._degree + 1) * int(equations.has_remainder.sum())
        self.columns: Indices = np.concatenate([run.parameters, first + np.arange(self.size)])
        self._at_samples = Inversion(equations, run.settings, run.positions, options.quadrature)
        self._at_points, self.shares = self._at_samples, np.ones(len(run.positions))
        if options.residuals != "samples":
            mesh = Mesh(np.unique([run.start, *run.positions, run.start + run.span]), "gauss")
            self._at_points = Inversion(equations, run.settings, mesh.nodes, options.quadrature)
            self.shares = mesh.weights / run.span
        self.fractions = run.fractions(self._at_points.points.positions)

    def responses(self, values: Array) -> Array:
        """The jet of Ψ, (rows, responses, 1 + columns)."""
        remainder = self._polynomial(values, self._at_samples.nodes)
        return self._at_samples(values[self.run.parameters], remainder).responses

    def both_sides(self, values: Array) -> Array:
        """The jets of B and of N(θ, Ψ), (2, points, lumped levels, 1 + columns)."""
        equations, inversion, own = self._equations, self._at_points, values[self.run.parameters]
        variables = inversion(own, self._polynomial(values, inversion.nodes)).variables
        count = len(equations.names)
        states = np.zeros((len(variables), 2 * count, variables.shape[2]))
        states[:, np.concatenate([np.ones(count, dtype=bool), equations.second])] = variables
        arguments = (own, inversion.points, states[:, :, 0])
        remainder = equations.remainder_by_curves(*arguments) @ states
        remainder[:, :, 0] = 0.0
        remainder[:, :, : 1 + len(own)] += equations.remainder(*arguments)
        both = np.stack([self._polynomial(values, inversion.points), remainder])
        return both[:, :, equations.has_remainder]

    def _polynomial(self, values: Array, places: Places) -> Array:
        scaled = 2 * self.run.fractions(places.positions) - 1
        terms = np.polynomial.legendre.legvander(scaled, self._degree)
        levels = np.eye(len(self._equations.names))[:, self._equations.has_remainder]
        jet = np.zeros((len(scaled), len(levels), 1 + len(self.columns)))
        jet[:, :, -self.size :] = np.einsum("lk,pd->plkd", levels, terms).reshape(
            *jet.shape[:2], -1
        )
        jet[:, :, 0] = jet[:, :, 1:] @ values[self.columns]
        return jet


class Lumped:
    def __init__(
        self,
        searcher: Searcher,
        equations: SplitEquations,
        runs: Sequence[Run],
        weights: Sequence[Array],
        options: IntegralOptions,
    ) -> None:
        self._searcher, self._options, self._weights = searcher, options, weights
        problem = searcher.problem
        self._count = size = len(problem.parameters)
        self._parts = []
        for run in runs:
            self._parts.append(part := _LumpedRun(equations, run, options, size))
            size += part.size
            if np.count_nonzero(run.precision) <= part.size:
                raise NotApplicableError(
                    f"run {run.label} has too few samples for {part.size} lumped coefficients",
                    "Lower fit.integral.degree",
                )
        self._first = np.ones(size, dtype=bool)  # what phase 1 fits
        self._first[problem.index_by_run] = equations.outer_parameters
        if self._first.all() or not equations.has_remainder.any():
            raise NotApplicableError(
                "the lumped form needs a parameter that acts only through the rate",
                'Set fit.integral.form = "green"',
            )
        self._linear = equations.remainder_is_linear_in(~equations.outer_parameters)

    def solve(self, starts: Sequence[Array]) -> Solution:
        problem, first, count = self._searcher.problem, self._first, self._count
        accuracy = problem.model.accuracy
        values = np.concatenate([starts[-1], np.zeros(len(first) - count)])
        one = self._phase_one(values)
        values[first] = one.values
        two, mismatch = self._phase_two(values)
        values[~first] = two.values

        # The delta method: how each parameter follows the weighted data, through both phases.
        bread, left = bread_of(one.optimum.point.sensitivities[:, 0], len(one.values), accuracy)
        inner, inner_left = bread_of(mismatch[:, ~first], len(two.values), accuracy)
        chain = np.zeros((len(first), len(one.values)))
        chain[first] = np.eye(len(one.values))
        chain[~first] = -inner.root @ inner_left @ mismatch[:, first]
        cells = np.zeros_like(problem.observed)
        for part, table in zip(self._parts, self._weights, strict=True):
            cells[part.run.rows] = table
        matrix = np.zeros((count, cells.size))
        matrix[:, cells.ravel() > 0] = chain[:count] @ bread.root @ left * cells[cells > 0]
        sizes = problem.typical_sizes(values[:count])
        lost = np.isinf(bread.std_errors(chain[:count]))
        lost[~first[:count]] |= inner.undetermined
        whole = Covariance(np.diag(sizes)[:, ~lost], np.diag(sizes)[:, lost], 1 / sizes)
        influence = Influence(whole, (matrix / sizes[:, None])[~lost])

        at_bound = np.zeros(len(first), dtype=bool)
        at_bound[first], at_bound[~first] = (f.optimum.stationarity.at_bound for f in (one, two))
        worse = (two if one.converged else one).optimum
        optimum = replace(
            worse, stationarity=replace(worse.stationarity, at_bound=at_bound), trace=()
        )
        search = replace(
            two, optimum=optimum, rivals=(), evaluations=one.evaluations + two.evaluations
        )
        degree = DEFAULT_DEGREE if self._options.degree is None else self._options.degree
        details = {"approximant": f"polynomial of degree {degree} for the rate"}
        return Solution(values[:count], search, lambda _: influence, details)

    def _phase_one(self, start: Array) -> Fit:
        first = self._first
        pairs = list(zip(self._parts, self._weights, strict=True))

        def jet(free: Array) -> Array:
            values = _placed(start, first, free)
            tables = [
                self._widened(part, (part.responses(values) * weights[:, :, None])[weights > 0])
                for part, weights in pairs
            ]
            return np.vstack(tables)[:, np.append(True, first)]

        target = [(part.run.observed * weights)[weights > 0] for part, weights in pairs]
        parameters = self._chosen(first)
        linear = np.flatnonzero(first) >= self._count
        return self._searcher(
            Surrogate(parameters, np.concatenate(target), jet, linear), [start[first]]
        )

    def _phase_two(self, start: Array) -> tuple[Fit, Array]:
        """The fit, and the derivatives of its residuals by everything."""
        second, moments = ~self._first, self._options.residuals == "moment"
        sides = [part.both_sides(start)[..., 0] for part in self._parts]
        scale = np.sqrt(np.vstack([each[0] ** 2 for each in sides]).mean(axis=0))[:, None] + 1e-300
        # A power law is a straight line in logarithms, if the rate keeps its sign.
        logarithms = not (self._linear or moments) and all((b * n > 0).all() for b, n in sides)

        def weighted_sides(free: Array) -> Array:
            tables = []
            for part in self._parts:
                both = part.both_sides(_placed(start, second, free)) / scale
                if logarithms:
                    levels = both[..., :1]
                    both = np.concatenate([1 + np.log(np.abs(levels)), both[..., 1:] / levels], -1)
                if moments:
                    powers = part.fractions ** np.arange(second.sum())[:, None] * part.shares
                    both = np.einsum("mp,splj->smlj", powers, both)
                else:
                    both = both * np.sqrt(part.shares)[:, None, None]
                tables.append(
                    [self._widened(part, each.reshape(-1, both.shape[3])) for each in both]
                )
            return np.concatenate(tables, axis=1)

        surrogate = Surrogate(
            self._chosen(second),
            weighted_sides(start[second])[0, :, 0],
            lambda free: weighted_sides(free)[1][:, np.append(True, second)],
            np.full(second.sum(), self._linear),
        )
        fit = self._searcher(surrogate, [start[second]])
        polynomial, remainder = weighted_sides(fit.values)
        return fit, (polynomial - remainder)[:, 1:]

    def _chosen(self, mask: Mask) -> list[Parameter]:
        coefficients = (Parameter(f"coefficient {i}", 0.0) for i in range(self._count, len(mask)))
        every = [*self._searcher.parameters, *coefficients]
        return [every[index] for index in np.flatnonzero(mask)]

    def _widened(self, part: _LumpedRun, jet: Array) -> Array:
        table = np.zeros((len(jet), 1 + len(self._first)))
        table[:, np.append(0, part.columns + 1)] = jet
        return table


def _placed(values: Array, mask: Mask, free: Array) -> Array:
    result = values.copy()
    result[mask] = free
    return result
