"""What a fit minimizes. Each objective is a sum of squares whose weights follow the fit."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.optimize import minimize_scalar

from estimation.likelihood.small_samples import WeightUncertainty, weight_uncertainty
from estimation.likelihood.weighting import Weighting, noise_levels
from estimation.problem import FitProblem, Point
from simulators.findings import Finding, WithFindings
from simulators.information import Covariance
from simulators.model import Array
from simulators.noise import Noise, weights


@dataclass(frozen=True)
class Spread(WithFindings):
    """The uncertainty of a fit. `covariance` is only a shape while `measurable` is false."""

    covariance: Covariance
    dof: int
    noise_known: bool
    findings: tuple[Finding, ...] = ()
    weight_uncertainty: WeightUncertainty | None = None  # None where Student's t is exact

    @property
    def measurable(self) -> bool:
        return self.noise_known or self.dof > 0


class Objective(Protocol):
    @property
    def name(self) -> str: ...

    def first_weights(self, problem: FitProblem) -> Weighting:
        """From the data alone, since predictions at a guess may be far off."""

    def reweigh(self, problem: FitProblem, point: Point, last: Weighting) -> Weighting: ...

    def deviance(self, problem: FitProblem, point: Point, weighting: Weighting) -> float:
        """-2 ln likelihood, by which optima and models are compared."""

    def spread(self, problem: FitProblem, point: Point, weighting: Weighting) -> Spread: ...


class Weighted:
    """Each residual over its noise level, which comes from predictions and not measurements."""

    name = "weighted"

    def first_weights(self, problem: FitProblem) -> Weighting:
        sizes = np.maximum(np.abs(problem.observed), 1e-3 * problem.magnitudes)
        return Weighting.of(problem, placeholder_noise(problem), sizes)

    def reweigh(self, problem: FitProblem, point: Point, last: Weighting) -> Weighting:
        return Weighting.of(problem, estimate_noise(problem, point, last), point.predicted)

    def deviance(self, problem: FitProblem, point: Point, weighting: Weighting) -> float:
        counted = weighting.cells > 0
        if (problem.observed[problem.quantified & ~counted] != 0).any():
            # Otherwise predicting exactly 0 would be a way to ignore a measurement.
            weighting = self.first_weights(problem)
            counted = problem.quantified
        squares = (point.residuals * weighting.cells) ** 2
        total = (np.log(2 * np.pi) - 2 * np.log(weighting.cells[counted])).sum()
        for noise, column, count in zip(
            weighting.noise, squares.sum(axis=0), counted.sum(axis=0), strict=True
        ):
            total += column if noise.known else _with_best_scale(column, count)
        if weighting.limited:
            total += (weighting.residuals(point)[weighting.limited.cells] ** 2).sum()
        return float(total)

    def spread(self, problem: FitProblem, point: Point, weighting: Weighting) -> Spread:
        covariance = weighting.inverse_information(problem, point)
        dof = max(round(weighting.worth.sum()) - covariance.rank, 0)
        measured = problem.ever_measured
        known = all(each.known for each, used in zip(problem.noise, measured, strict=True) if used)
        left = weighting.by_level(residual_freedom(problem, point, weighting).sum(axis=0))
        thin = [
            Finding(
                "rough-intervals",
                f"The noise of {name} is estimated from only {max(free, 0):.1f} degrees of "
                "freedom, so the intervals are only rough. Give its sigma, or measure it more "
                "often.",
            )
            for name, noise, free, used in zip(
                problem.responses, problem.noise, left, measured, strict=True
            )
            if used and not noise.known and max(free, 0) < min(3, dof / 3)
        ]
        doubt = self._doubt(problem, point, weighting, covariance.root, left)
        return Spread(covariance, dof, known, tuple(thin), doubt)

    def _doubt(
        self, problem: FitProblem, point: Point, weighting: Weighting, root: Array, dof: Array
    ) -> WeightUncertainty | None:
        return weight_uncertainty(problem, point, weighting, root, dof)


class Unweighted:
    """The plain sum of squares. The covariance allows for declared noise that is uneven."""

    name = "unweighted"

    def first_weights(self, problem: FitProblem) -> Weighting:
        return Weighting(problem.present.astype(float), placeholder_noise(problem))

    def reweigh(self, problem: FitProblem, point: Point, last: Weighting) -> Weighting:
        if any(each.known or each.kind != "constant" for each in problem.noise):
            return replace(last, noise=estimate_noise(problem, point, last))
        dof = max(residual_freedom(problem, point, last).sum(), 1.0)
        sigma = max(np.sqrt(last.sum_of_squares(point) / dof), noise_floor(problem).max())
        return replace(last, noise=(Noise(absolute=float(sigma)),) * len(problem.noise))

    def deviance(self, problem: FitProblem, point: Point, weighting: Weighting) -> float:
        count = int(problem.present.sum())
        squares = max(weighting.sum_of_squares(point), count * noise_floor(problem).max() ** 2)
        return float(count * (np.log(2 * np.pi * squares / count) + 1))

    def spread(self, problem: FitProblem, point: Point, weighting: Weighting) -> Spread:
        bread = weighting.inverse_information(problem, point)
        levels = weighting.vector(noise_levels(problem, weighting.noise, point.predicted))
        meat = weighting.matrix(point.sensitivities) @ bread.root * levels[:, None]
        covariance = replace(bread, root=bread.root @ np.asarray(np.linalg.qr(meat, mode="r")).T)
        dof = int(problem.present.sum()) - bread.rank
        return Spread(covariance, dof, all(each.known for each in problem.noise))


def placeholder_noise(problem: FitProblem) -> tuple[Noise, ...]:
    """Unknown noise is first taken as a tenth of each response's size, whatever its unit."""
    return tuple(
        each
        if each.known
        else replace(each, absolute=0.1 * each.absolute * size, fraction=0.1 * each.fraction)
        for each, size in zip(problem.noise, problem.magnitudes.tolist(), strict=True)
    )


def noise_floor(problem: FitProblem) -> Array:
    """Residuals below this are the model's numerical error."""
    return problem.model.accuracy * problem.magnitudes


def residual_freedom(problem: FitProblem, point: Point, weighting: Weighting) -> Array:
    """1 - leverage, (rows, responses): each cell's share of the degrees of freedom."""
    root = weighting.inverse_information(problem, point).root
    leverage = ((weighting.matrix(point.sensitivities) @ root) ** 2).sum(axis=1)
    freedom: Array = weighting.worth - leverage.reshape(weighting.cells.shape) * problem.quantified
    return freedom


def estimate_noise(problem: FitProblem, point: Point, last: Weighting) -> tuple[Noise, ...]:
    """The level of each response whose noise is not known, from its residuals."""
    if all(each.known for each in problem.noise):
        return problem.noise
    freedom = residual_freedom(problem, point, last)
    shapes = [
        _mixed_shape(each, point.predicted[:, j], point.residuals[:, j], freedom[:, j])
        if each.kind == "mixed" and not each.known
        else each
        for j, each in enumerate(placeholder_noise(problem))
    ]
    cells = weights(shapes, point.predicted) * problem.quantified
    squares = ((point.residuals * cells) ** 2).sum(axis=0)
    dof = (freedom * (cells > 0)).sum(axis=0)
    # A response that is fitted exactly would get an infinite weight: it borrows from the others.
    unknown = np.array([not each.known for each in shapes])
    total = dof[unknown].sum()
    pooled = squares[unknown].sum() / total if total > 0.5 else 1.0
    borrowed = np.maximum(1 - dof - 1e-9, 0)
    factors = np.sqrt((squares + borrowed * pooled) / (dof + borrowed))
    factors = np.maximum(factors, 10 * problem.model.accuracy)
    return tuple(
        each
        if each.known
        else replace(each, absolute=each.absolute * factor, fraction=each.fraction * factor)
        for each, factor in zip(shapes, factors.tolist(), strict=True)
    )


def _mixed_shape(noise: Noise, predicted: Array, residuals: Array, freedom: Array) -> Noise:
    """The ratio of absolute to relative noise, by restricted pseudo-likelihood."""
    informative = (freedom > 1e-9) & (residuals != 0)
    size = np.abs(predicted).max(initial=0.0)
    if freedom[informative].sum() < 3 or size == 0:
        return noise
    levels, errors = predicted[informative] / size, residuals[informative] / size
    shares = freedom[informative]

    def deviance(log_ratio: float) -> float:
        variances = np.exp(2 * log_ratio) + levels**2
        return float(
            shares @ np.log(variances) + shares.sum() * np.log((errors**2 / variances).sum())
        )

    best = minimize_scalar(deviance, bounds=(np.log(1e-4), np.log(1e2)), options={"xatol": 1e-8})
    ratio = float(np.exp(best.x))
    fraction = 0.1 / float(np.hypot(1, ratio))
    return replace(noise, absolute=fraction * ratio * float(size), fraction=fraction)


def _with_best_scale(squares: float, count: int) -> float:
    """Σ(r/σ)² + 2n ln s at the best multiple s of σ, kept finite for an exact fit."""
    return float(count * (np.log(max(squares / count, 0.01)) + 1)) if count else 0.0
