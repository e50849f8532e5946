"""Every form but the lumped one: all parameters are fitted to the integral equations at once."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import chdtrc

from estimation.fit import Fit
from estimation.integral.equations.curves import FittedCurves
from estimation.integral.equations.residuals import RunResiduals
from estimation.integral.equations.runs import Run
from estimation.integral.options import IntegralOptions
from estimation.integral.priors import PriorResiduals
from estimation.integral.search import Influence, Searcher, Solution, Surrogate, bread_of
from simulators.errors import listed
from simulators.findings import Finding
from simulators.model import Array
from simulators.prior import Prior
from simulators.symbolic.split import SplitEquations

_GLS_PASSES = 3
_MOMENTS = 3
_ALARM = 0.01


class SinglePhase:
    def __init__(
        self,
        searcher: Searcher,
        equations: SplitEquations,
        runs: Sequence[Run],
        weights: Sequence[Array],
        options: IntegralOptions,
        priors: Sequence[Prior],
    ) -> None:
        self._searcher, self._options = searcher, options
        self._priors = PriorResiduals(searcher.problem, priors)
        self._problem = problem = searcher.problem
        count = len(problem.parameters)
        moments = max(_MOMENTS, 1 + -(-count // int(problem.ever_measured.sum() * len(runs))))
        self._parts = [
            RunResiduals(equations, run, problem.responses, options, table, moments)
            for run, table in zip(runs, weights, strict=True)
        ]
        self._searched = [each for part in self._parts for each in part.curves.searched]
        edges = count + np.cumsum([len(part.curves.searched) for part in self._parts])
        self._own = np.split(np.arange(edges[-1]), [count, *edges[:-1]])[1:]
        self._linear = np.zeros(edges[-1], dtype=bool)
        self._linear[problem.index_by_run] = equations.linear_parameters
        for prior in priors:  # it may be on a logarithm
            self._linear[problem.index_by_run[:, prior.index]] = False

    def search(self, starts: Sequence[Array]) -> Fit:
        guesses = [each.guess for each in self._searched]
        starts = [np.concatenate([start, guesses]) for start in starts]
        # An exponential's rate can trade places with that of the kernel, giving a second minimum.
        return self._searcher(self._surrogate(), starts, wide=bool(guesses))

    def solve(self, starts: Sequence[Array]) -> Solution:
        problem, kind = self._problem, self._options.covariance
        count = len(problem.parameters)
        fit = self.search(starts)
        for _ in range(_GLS_PASSES if kind == "gls" and fit.converged else 0):
            for part in self._parts:
                part.whiten(fit.values[part.run.parameters])
            fit = self._searcher(self._surrogate(), [fit.values], wide=bool(self._searched))
        influence = partial(self._influence, fit)
        details = {"approximant": self._describe()}
        return Solution(fit.values[:count], fit, influence, details, self._misfits(fit.values))

    def _influence(self, fit: Fit, errors: Array) -> Influence:
        """Along curves without the noise: an influence that depended on it would hide a bias."""
        problem, naive = self._problem, self._options.covariance == "naive"
        for part in self._parts:
            part.shift_curves(
                fit.values[part.run.parameters], -errors[part.run.rows, : len(problem.responses)]
            )
        jacobian = self._surrogate().jet(fit.values)[:, 1:]
        bread, left = bread_of(jacobian, len(problem.parameters), problem.model.accuracy)
        matrix = np.zeros((bread.rank, *problem.observed.shape))
        *by_run, rest = np.split(left, np.cumsum([len(p.target) for p in self._parts]), axis=1)
        for part, own in zip(self._parts, by_run, strict=True):
            pulled = part.pull_back(fit.values[part.run.parameters], own, naive=naive)
            matrix[:, part.run.rows] = pulled.reshape(bread.rank, *part.run.observed.shape)
        matrix = np.concatenate([matrix, self._priors.pull_back(rest)], axis=2)
        return Influence(bread, matrix.reshape(bread.rank, errors.size))

    def _surrogate(self) -> Surrogate:
        targets = [*(part.target for part in self._parts), self._priors.target]
        count = len(self._problem.parameters)
        edges = np.cumsum([0, *map(len, targets)]).tolist()

        def jet(values: Array) -> Array:
            table = np.zeros((edges[-1], 1 + len(values)))
            for index, (part, own) in enumerate(zip(self._parts, self._own, strict=True)):
                columns = np.concatenate([[-1], part.run.parameters, own]) + 1
                rows = slice(edges[index], edges[index + 1])
                table[rows, columns] = part.predict(values[part.run.parameters], values[own])
            table[edges[-2] :, : 1 + count] = self._priors.jet(values[:count])
            return table

        parameters = [*self._searcher.parameters, *self._searched]
        return Surrogate(parameters, np.concatenate(targets), jet, self._linear)

    def _describe(self) -> str:
        options = self._options
        if options.approximant == "exponential":
            return "exponential"
        if options.approximant != "polynomial":
            return "cubic regression spline" if options.knots else "smoothing spline"
        fitted = [part.curves for part in self._parts if isinstance(part.curves, FittedCurves)]
        degrees = sorted({each.complexity for curves in fitted for each in curves.parts}) or [0]
        span = f"{degrees[0]} to {degrees[-1]}" if len(degrees) > 1 else str(degrees[0])
        return f"polynomial of degree {span}"

    def _misfits(self, values: Array) -> tuple[Finding, ...]:
        """A χ² test of each response's curves, where its noise is known."""
        problem = self._problem
        squares, freedom = np.zeros((2, len(problem.responses)))
        for part, own in zip(self._parts, self._own, strict=True):
            run, curves = part.run, part.curves
            fitted, tangents = curves.at(
                run.positions, values[own] if len(own) else curves.coefficients
            )
            for response in np.unique(curves.owners):
                rows, owned = run.informative(response), curves.owners == response
                errors = (run.observed - fitted[0]) * run.precision
                squares[response] += (errors[rows, response] ** 2).sum()
                spent = owned.sum()
                if isinstance(curves, FittedCurves):
                    smoother = curves.smoother[owned, response :: len(problem.responses)]
                    spent = np.vdot(tangents[0][:, owned], smoother.T)
                freedom[response] += rows.sum() - spent
        tested = np.array([each.known for each in problem.noise]) & (freedom >= 1)
        failed = np.flatnonzero(tested & (chdtrc(freedom, squares) * tested.sum() < _ALARM))
        if not len(failed):
            return ()
        ratio = np.sqrt(squares[failed] / freedom[failed]).max()
        return (
            Finding(
                "integral-bias",
                f"The approximant ({self._describe()}) fits "
                f"{listed(problem.responses[i] for i in failed)} badly: it misses the data by up "
                f"to {ratio:.2g} times the stated sigma, which can bias the estimates. Choose "
                'another fit.integral.approximant, or set fit.method = "direct".',
            ),
        )
