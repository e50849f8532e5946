"""A model and its data, as every estimator sees them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from simulators.language.variables import ArrheniusTerm, Parameter
from simulators.model import Array, Indices, Mask, Model, Order, Runs
from simulators.noise import Noise
from simulators.scatter.sharing import Sharing


@dataclass(frozen=True)
class Point:
    """The model at one set of parameter values. Cells that were not measured hold 0."""

    values: Array  # (parameters,)
    predicted: Array  # (rows, responses)
    residuals: Array  # (rows, responses): measured - predicted
    sensitivities: Array  # (rows, responses, parameters)


@dataclass(frozen=True)
class FitProblem:
    """A model and its data, as every estimator sees them.

    Attributes:
        model: Predicts the responses.
        declared: The parameters, as in the spec.
        responses: Their names.
        noise: Each response's.
        runs: The conditions.
        measured: (rows, responses), NaN where missing.
        run_labels: The runs' names.
        reference_temperatures: Of each Arrhenius term, in kelvin.
        sides: Like `measured`: -1 or +1 where the true value lies below or above it, else 0.
        sigmas: Like `measured`: a value's own standard deviation, or NaN for its response's.
        sharing: What the errors of a run have in common; by default nothing.
        prior_count: How many of the responses, at the end, are priors.
    """

    model: Model
    declared: tuple[Parameter, ...]
    responses: tuple[str, ...]
    noise: tuple[Noise, ...]
    runs: Runs
    measured: Array
    run_labels: tuple[str, ...] = ()
    reference_temperatures: Mapping[ArrheniusTerm, float | None] = field(default_factory=dict)
    sides: Array | None = None
    sigmas: Array | None = None
    sharing: Sharing = field(default_factory=Sharing)
    prior_count: int = 0

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The declared ones, with one copy per run of each that is `per_run`."""
        labels = self.run_labels or [str(run + 1) for run in range(self.runs.count)]
        return tuple(
            replace(each, name=each.name + suffix)
            for each in self.declared
            for suffix in ([f"[{label}]" for label in labels] if each.per_run else [""])
        )

    @cached_property
    def names(self) -> list[str]:
        """Those of `parameters`."""
        return [each.name for each in self.parameters]

    @cached_property
    def guess(self) -> Array:
        """Each parameter's starting value."""
        return np.array([each.guess for each in self.parameters], dtype=float)

    @cached_property
    def low(self) -> Array:
        """Each parameter's lower bound."""
        return np.array([each.low for each in self.parameters], dtype=float)

    @cached_property
    def high(self) -> Array:
        """Each parameter's upper bound."""
        return np.array([each.high for each in self.parameters], dtype=float)

    @cached_property
    def present(self) -> Mask:
        """(rows, responses): which cells were measured."""
        return ~np.isnan(self.measured)

    @cached_property
    def censored(self) -> Mask:
        """(rows, responses): which cells hold only a limit."""
        return self.present & (False if self.sides is None else self.sides != 0)

    @cached_property
    def quantified(self) -> Mask:
        """(rows, responses): which cells hold a value."""
        return self.present & ~self.censored

    @cached_property
    def ever_measured(self) -> Mask:
        """(responses,): which have a measurement."""
        return np.asarray(self.present.any(axis=0))

    @cached_property
    def observed(self) -> Array:
        """`measured`, with 0 where missing."""
        return np.where(self.present, self.measured, 0.0)

    @cached_property
    def magnitudes(self) -> Array:
        """Each response's root mean square, or 1 if that is 0."""
        squares = (self.observed**2).sum(axis=0) / np.maximum(self.present.sum(axis=0), 1)
        return np.where(squares > 0, np.sqrt(squares), 1.0)

    @cached_property
    def index_by_run(self) -> Indices:
        """(runs, declared): where each run finds its values among `parameters`."""
        per_run = np.array([each.per_run for each in self.declared])
        counts = np.where(per_run, self.runs.count, 1)
        index: Indices = np.cumsum(counts) - counts + np.outer(np.arange(self.runs.count), per_run)
        return index

    @cached_property
    def _has_per_run(self) -> bool:
        return any(each.per_run for each in self.declared)

    def typical_sizes(self, values: Array) -> Array:
        """Returns a scale for each of `values` that survives its passing through 0."""
        sizes = np.maximum(np.abs(values), np.abs(self.guess))
        return np.where(sizes > 0, sizes, 1.0)

    def nearest_bounds(self, values: Array) -> Array:
        """Returns the bound that each of `values` is nearer to."""
        return np.where(values - self.low <= self.high - values, self.low, self.high)

    def predict(self, values: Array) -> Array:
        """Returns (rows, responses) at these `values`, with NaN wherever the model fails."""
        return self._jet(values, Order.VALUES)[:, :, 0]

    def at(self, values: Array) -> Point | None:
        """Returns residuals and sensitivities at `values`; None if a measured cell fails."""
        if not np.isfinite(values).all():
            return None
        jet = np.where(self.present[:, :, None], self._jet(values, Order.SENSITIVITIES), 0.0)
        if not np.isfinite(jet).all():
            return None
        predicted, sensitivities = jet[:, :, 0], jet[:, :, 1:]
        if self._has_per_run:
            spread = np.zeros((*predicted.shape, len(values)))
            columns = self.index_by_run[self.runs.run_of_row][:, None, :]
            np.put_along_axis(spread, columns, sensitivities, axis=2)
            sensitivities = spread
        return Point(values, predicted, self.observed - predicted, sensitivities)

    def holding(self, index: int, value: float) -> "FitProblem":
        """Returns the same problem, with the parameter at `index` pinned to `value`."""
        pinned = list(self.parameters)
        pinned[index] = replace(pinned[index], guess=value, low=value, high=value)
        problem = replace(self)
        vars(problem)["parameters"] = tuple(pinned)
        return problem

    def _jet(self, values: Array, order: Order) -> Array:
        given = values[self.index_by_run] if self._has_per_run else values
        return self.model.predict(given, self.runs, order).jet[:, : len(self.responses), :, 0]
