"""A finished fit: the estimates, and how far each can be trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import ndtri, stdtrit

from estimation.between_runs.allowance import Allowance
from estimation.between_runs.effects import RunEffects, run_effects
from estimation.between_runs.sandwich import Sandwich
from estimation.between_runs.suspects import has_several_samples
from estimation.likelihood.objectives import Spread
from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from estimation.search.coordinates import ArrheniusPair, Coordinates
from estimation.search.descent import Descent, Optimum
from simulators.information import Covariance
from simulators.model import Array
from simulators.noise import Noise

Status = Literal["determined", "poorly determined", "at bound", "undetermined"]

LEVEL = 0.95
_WELL_KNOWN = 0.5  # a relative half-width
_WIDEST_PREFACTOR = np.log(10)  # either way; ln A is extrapolated, so it is never tight


@dataclass(frozen=True)
class Estimate:
    """One quantity, and how well it is known.

    Attributes:
        estimate: Its value.
        std_error: None where it would mean nothing.
        interval: At 95%; None likewise.
        status: "determined", "poorly determined", "at bound" or "undetermined".
        unit: As declared.
    """

    estimate: float
    std_error: float | None
    interval: tuple[float, float] | None
    status: Status
    unit: str | None = None

    @property
    def relative_half_width(self) -> float:
        """Half the interval as a share of the estimate; inf without one."""
        if self.interval is None or self.estimate == 0:
            return np.inf
        return (self.interval[1] - self.interval[0]) / 2 / abs(self.estimate)


@dataclass(frozen=True)
class Fit:
    """What an estimator returns: the best values and their uncertainty, as arrays.

    Attributes:
        descent: How it was fitted, so that it can be fitted again.
        optimum: Where the search ended.
        spread: The uncertainty.
        rivals: The other optima that were met, the best first.
        evaluations: Of the model.
        details: The method's own choices.
        closest: The point of least squares, where `optimum` is not that.
    """

    descent: Descent
    optimum: Optimum
    spread: Spread
    rivals: tuple[Optimum, ...]
    evaluations: int
    details: Mapping[str, str] = field(default_factory=dict)
    closest: Point | None = None

    @classmethod
    def at_optimum(cls, descent: Descent, best: Optimum, others: Sequence[Optimum]) -> "Fit":
        """Returns the fit at the `best` end of a `descent`, with the distinct ones of `others`."""
        spread = descent.objective.spread(descent.problem, best.point, best.weighting)
        fit = cls(descent, best, spread, (), descent.evaluations)
        distinct = [best]
        for each in others:
            if all(fit._differ(each, earlier) for earlier in distinct):
                distinct.append(each)
        return replace(fit, rivals=tuple(distinct[1:]))

    @property
    def problem(self) -> FitProblem:
        """The model and the data."""
        return self.descent.problem

    @property
    def values(self) -> Array:
        """The estimates, in the order of `problem.names`."""
        return self.optimum.point.values

    @property
    def converged(self) -> bool:
        """If false, the values are only the last that were tried."""
        return self.optimum.converged

    @property
    def noise(self) -> tuple[Noise, ...]:
        """Each response's noise, as stated or estimated."""
        return self.optimum.weighting.noise

    @property
    def rss(self) -> float:
        """The plain sum of squared residuals."""
        return float((self.optimum.point.residuals**2).sum())

    @property
    def tested_point(self) -> Point:
        """With the residuals by which to judge the model, and not the method."""
        return self.closest or self.optimum.point

    @cached_property
    def covariance(self) -> Covariance | None:
        """None if the fit has not converged, or nothing tells the size of the noise.

        Unlike that of `spread`, it allows for the scatter between the runs.
        """
        if not (self.converged and self.spread.measurable):
            return None
        own = self.spread.covariance
        return self.allowance.widened(own) if self.allowance else own

    @cached_property
    def run_effects(self) -> RunEffects:
        """What the residuals show beyond noise: runs that differ, a drift, or a misfit."""
        if not (self.converged and self.spread.covariance.rank):
            return RunEffects()
        weighting, point = self.optimum.weighting, self.tested_point
        if self.descent.objective.name == "unweighted":
            weighting = Weighting.of(self.problem, self.noise, point.predicted)
        with np.errstate(all="ignore"):
            return run_effects(self.problem, point, weighting, self.spread.noise_known)

    @cached_property
    def allowance(self) -> Allowance | None:
        """For runs that differ; None if they are identical, or each has a single sample."""
        problem, weighting, ordinary = self.problem, self.optimum.weighting, self.spread.covariance
        if problem.sharing.identical_runs or not has_several_samples(problem):
            return None
        if not (self.converged and self.spread.measurable and ordinary.rank):
            return None
        with np.errstate(all="ignore"):
            if self.closest:  # the sandwich is that of least squares
                ordinary = self.descent.objective.spread(
                    problem, self.closest, weighting
                ).covariance
            sandwich = Sandwich.of(problem, self.tested_point, weighting)
        stated = bool(problem.sharing.variations)
        return Allowance(sandwich, ordinary, stated, lambda: bool(self.run_effects.varying))

    def quantile(self, probability: float = (1 + LEVEL) / 2) -> float:
        """Returns Student's t at that `probability`, or the normal one if the noise is known."""
        if self.spread.noise_known:
            return float(ndtri(probability))
        return float(stdtrit(max(self.spread.dof, 1), probability))

    def multiples(self, gradients: Array) -> Array:
        """Returns the standard errors in a 95% half-width, for quantities with `gradients`."""
        return self.reach(gradients)[0]

    def reach(self, gradients: Array, probability: float = (1 + LEVEL) / 2) -> tuple[Array, Array]:
        """Returns how far from an estimate the truth lies at most, with that `probability`.

        Args:
            gradients: Those of the quantities, (..., parameters).
            probability: One-sided.

        Returns:
            That distance in standard errors; and the standard errors as multiples of those that
            `spread` gives.
        """
        multiples = np.full(gradients.shape[:-1], self.quantile(probability))
        if doubt := self.spread.weight_uncertainty:
            multiples = np.nan_to_num(
                doubt.multiples(gradients, probability), nan=multiples.max(initial=0)
            )
        if self.allowance is None:
            return multiples, np.ones_like(multiples)
        ratios, dof = self.allowance.scatter(gradients)
        widths = np.maximum(multiples, ratios * stdtrit(np.minimum(dof, 1e9), probability))
        return widths / np.maximum(ratios, 1.0), np.maximum(ratios, 1.0)

    def std_errors(self, gradients: Array) -> Array:
        """Returns those of quantities with `gradients`, (..., parameters); inf if undetermined."""
        if not (self.converged and self.spread.measurable):
            return np.full(gradients.shape[:-1], np.inf)
        with np.errstate(all="ignore"):
            errors = self.spread.covariance.std_errors(gradients)
            if self.allowance:
                errors = errors * np.maximum(self.allowance.scatter(gradients)[0], 1.0)
        return np.where(np.isnan(errors), np.inf, errors)

    def correlations(self, gradients: Array) -> Array:
        """Returns those between quantities with `gradients`; NaN for an undetermined one."""
        covariance = self.covariance or self.spread.covariance
        with np.errstate(all="ignore"):
            directions = gradients @ covariance.root / covariance.std_errors(gradients)[:, None]
            directions[np.isinf(covariance.std_errors(gradients))] = np.nan
            return np.clip(directions @ directions.T, -1, 1)

    @cached_property
    def coordinates(self) -> Coordinates:
        """Those of the chosen reparameterization. An E on its bound has no logarithm."""
        values = np.where(self.optimum.stationarity.at_bound, 0.0, self.values)
        return Coordinates.of_form(self.descent.form, self.descent.pairs, self.problem, values)

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        """In the declared names and units. A and E get their intervals from their logarithms."""
        logged = self.coordinates.logged.copy()
        prefactors = [pair.prefactor for pair in self.coordinates.pairs]
        logged[prefactors] = self.values[prefactors] > 0
        gradients = np.eye(len(self.values))
        estimates = {}
        for index, parameter in enumerate(self.problem.parameters):
            value, gradient = float(self.values[index]), gradients[index]
            if self.optimum.stationarity.at_bound[index]:
                bound = float(self.problem.nearest_bounds(self.values)[index])
                estimate = Estimate(bound if self.converged else value, None, None, "at bound")
            elif index in self.optimum.stationarity.runaway:
                estimate = Estimate(value, None, None, "undetermined")
            else:
                widest = _WIDEST_PREFACTOR if logged[index] and index in prefactors else 1.0
                estimate = self._estimate(value, gradient, widest, logarithmic=logged[index])
            estimates[parameter.name] = replace(estimate, unit=parameter.unit)
        for pair in self.descent.pairs:
            name = self.problem.names[pair.prefactor]
            if estimates[name].status == "poorly determined" and self._knows_the_law(pair):
                estimates[name] = replace(estimates[name], status="determined")
        return estimates

    def _knows_the_law(self, pair: ArrheniusPair) -> bool:
        """Whether k* and E are well known. A is then wide only as k at an infinite temperature."""
        a, e = pair.prefactor, pair.energy
        gradients = np.zeros((2, len(self.values)))  # of the logarithms
        with np.errstate(all="ignore"):
            gradients[0, [a, e]] = 1 / self.values[a], -pair.slope
            gradients[1, e] = 1 / self.values[e]
            widths = self.multiples(gradients) * self.std_errors(gradients)
        return bool((widths <= _WELL_KNOWN).all()) and not self.optimum.stationarity.at_bound[e]

    def quantity(self, value: float, gradient: Array, *, logarithm: bool = False) -> Estimate:
        """Returns the estimate of a function of the parameters, by the delta method.

        Args:
            value: At the estimates.
            gradient: By the parameters.
            logarithm: It is one, and so may well be near 0.
        """
        if not gradient[~self.optimum.stationarity.at_bound].any() and gradient.any():
            return Estimate(value, None, None, "at bound")
        widest = 1 / abs(value) if logarithm and value else 1.0
        return self._estimate(value, gradient, widest, logarithmic=False)

    def _estimate(
        self, value: float, gradient: Array, widest: float, *, logarithmic: bool
    ) -> Estimate:
        """`widest` is the relative half-width above which it is poorly determined."""
        error = float(self.std_errors(gradient))
        if not np.isfinite([value, error]).all():
            return Estimate(value, None, None, "undetermined")
        half_width = float(self.multiples(gradient)) * error
        interval = (value - half_width, value + half_width)
        if logarithmic:
            factor = float(np.exp(min(half_width / value, 200)))
            interval = (value / factor, value * factor)
        poor = half_width > widest * abs(value)
        return Estimate(value, error, interval, "poorly determined" if poor else "determined")

    def disagreements(self, values: Array) -> list[str]:
        """Returns the determined parameters for which `values` lies well outside the interval."""
        names = []
        for (name, own), other in zip(self.parameters.items(), values.tolist(), strict=True):
            if own.interval and own.status == "determined":
                low, high = own.interval
                margin = (high - low) / 2 + 1e-4 * abs(own.estimate)
                if not low - margin <= other <= high + margin:
                    names.append(name)
        return names

    def _differ(self, one: Optimum, other: Optimum) -> bool:
        """Points along one flat valley are the same optimum."""
        if other.is_near(one.point):
            return False
        moved = self.values + one.point.values - other.point.values
        return abs(one.deviance - other.deviance) > 0.1 or bool(self.disagreements(moved))
