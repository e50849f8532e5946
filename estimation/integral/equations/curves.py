"""The approximants u of one run: a curve for each response, and from those the states."""

from typing import Protocol

import numpy as np

from estimation.integral.equations import approximants
from estimation.integral.equations.runs import FEWEST_SAMPLES, Run
from estimation.integral.options import IntegralOptions
from simulators.errors import listed
from simulators.language.variables import Parameter
from simulators.model import Array, Indices
from simulators.symbolic.measured import NotApplicableError
from simulators.symbolic.split import SplitEquations

_TRIAL_RATES = np.geomspace(0.05, 100, 60)  # per span


class Curves(Protocol):
    """Each coefficient shapes the curve of one response, its owner."""

    owners: Indices
    coefficients: Array  # as fitted to the data alone
    searched: tuple[Parameter, ...]  # the coefficients, if they are fitted with the model

    def at(self, positions: Array, coefficients: Array) -> tuple[Array, Array]:
        """The curves, (2, positions, responses), and their derivatives, (2, positions,
        coefficients). The first axis holds the values, then the slopes."""


class StateReader:
    """Turns curves of the responses into curves of the levels and their slopes."""

    def __init__(self, equations: SplitEquations, run: Run, names: tuple[str, ...]) -> None:
        counts = np.array([run.distinct_samples(index) for index in range(len(names))])
        enough = np.where(counts >= FEWEST_SAMPLES, counts, 0)
        self.gains, self._offsets, readable = equations.readings.invert(run.settings, enough)
        self.sampled: Indices = np.flatnonzero(enough)
        if (lacking := equations.needs_curve & ~readable).any() or not enough.any():
            states = [name for name, each in zip(equations.names, lacking, strict=True) if each]
            raise NotApplicableError(
                f"run {run.label} has too few samples of {listed(states or names)}: a curve needs "
                f"{FEWEST_SAMPLES} different positions, of which a known initial value is one",
                "Add samples",
            )
        self.gains[~equations.needs_curve] = 0.0
        self.needed: Indices = np.flatnonzero(self.gains.any(axis=0))

    def __call__(self, curves: Array) -> Array:
        """(positions, levels and then slopes)"""
        return np.hstack([(curves[0] - self._offsets) @ self.gains.T, curves[1] @ self.gains.T])


class FittedCurves:
    """Fitted before the model is: coefficients = `smoother` @ the run's table, flattened."""

    searched: tuple[Parameter, ...] = ()

    def __init__(
        self, run: Run, responses: Indices, names: tuple[str, ...], options: IntegralOptions
    ) -> None:
        self._run = run
        samples = [run.samples(each) for each in responses]
        self.parts = [
            _smoother(run, each, names[response], options)
            for response, each in zip(responses, samples, strict=True)
        ]
        self.owners: Indices = np.repeat(responses, [len(each.matrix) for each in self.parts])
        self.coefficients: Array = np.zeros(len(self.owners))
        self.smoother: Array = np.zeros((len(self.owners), run.observed.size))
        for response, part, each in zip(responses, self.parts, samples, strict=True):
            own, rows = self.owners == response, np.flatnonzero(run.informative(response))
            self.coefficients[own] = part.matrix @ each.values
            self.smoother[np.ix_(own, rows * len(names) + response)] = part.matrix[:, -len(rows) :]

    def at(self, positions: Array, coefficients: Array) -> tuple[Array, Array]:
        fractions = self._run.fractions(positions)
        bases = {each.basis: None for each in self.parts}  # equal samples share one
        tables = {basis: basis(fractions) for basis in bases}
        empty = np.empty((2, len(positions), 0))
        tangents = np.concatenate([empty, *(tables[each.basis] for each in self.parts)], axis=2)
        tangents[1] /= self._run.span
        owned = self.owners[:, None] == np.arange(self._run.observed.shape[1])
        return tangents @ (owned * coefficients[:, None]), tangents


def _smoother(
    run: Run, samples: approximants.Samples, name: str, options: IntegralOptions
) -> approximants.Smoother:
    if options.approximant == "polynomial":
        if options.degree and options.degree >= samples.distinct:
            raise NotApplicableError(
                f"run {run.label} has {name} at {samples.distinct} positions, too few for a "
                f"polynomial of degree {options.degree}",
                "Lower fit.integral.degree",
            )
        return approximants.polynomial(samples, options.degree)
    if not options.knots:
        return approximants.smoothing_spline(samples)
    knots = run.fractions(np.unique(options.knots))
    smoother = approximants.regression_spline(samples, knots[(knots > 0) & (knots < 1)])
    if smoother is None:
        raise NotApplicableError(
            f"run {run.label} has too few samples of {name} between the knots",
            "Give fewer fit.integral.knots",
        )
    return smoother


class Exponentials:
    """u = asymptote + (start - asymptote) exp(-rate t). What is not known is fitted with θ."""

    def __init__(
        self, run: Run, responses: Indices, names: tuple[str, ...], options: IntegralOptions
    ) -> None:
        self._run, self._responses = run, responses
        given = [(options.asymptotes.get(names[i], np.nan), run.exact_starts[i]) for i in responses]
        self._given = np.column_stack([np.full(len(given), np.nan), np.reshape(given, (-1, 2))])
        self._free = np.isnan(self._given)
        self.owners: Indices = np.repeat(responses, self._free.sum(axis=1))
        alone = [
            _fit_exponential(run.samples(response), ends, run.span)
            for response, ends in zip(responses, self._given[:, 1:], strict=True)
        ]
        self.coefficients: Array = np.reshape(alone, (-1, 3))[self._free]
        roles = np.array(["rate", "asymptote", "start"])[np.nonzero(self._free)[1]]
        self.searched = tuple(
            Parameter(
                f"{role} of {names[i]} in {run.label}", guess, 0 if role == "rate" else -np.inf
            )
            for role, i, guess in zip(roles, self.owners, self.coefficients.tolist(), strict=True)
        )

    def at(self, positions: Array, coefficients: Array) -> tuple[Array, Array]:
        table = self._given.copy()
        table[self._free] = coefficients
        rate, asymptote, start = table.T
        time = (positions - self._run.start)[:, None]
        decay = np.exp(-rate * time)
        gap = (start - asymptote) * decay
        curves = np.zeros((2, len(positions), self._run.observed.shape[1]))
        curves[:, :, self._responses] = asymptote + gap, -rate * gap
        tangents = [
            np.stack([-time * gap, 1 - decay, decay], axis=-1),
            np.stack([(rate * time - 1) * gap, rate * decay, -rate * decay], axis=-1),
        ]
        return curves, np.stack(tangents)[:, :, self._free]


def _fit_exponential(samples: approximants.Samples, ends: Array, span: float) -> Array:
    """The rate, the asymptote and the start. `ends` has the last two, or NaN where not known."""
    free, roots = np.isnan(ends), np.sqrt(samples.weights)
    trials = []
    for rate in _TRIAL_RATES:
        decay = np.exp(-rate * samples.positions)
        design = np.column_stack([1 - decay, decay]) * roots[:, None]
        values = np.nan_to_num(ends)
        values[free] = np.linalg.lstsq(design[:, free], samples.values * roots - design @ values)[0]
        trials.append((np.linalg.norm(samples.values * roots - design @ values), rate, *values))
    return np.array(min(trials)[1:]) / [span, 1, 1]
