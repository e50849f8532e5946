"""Joint regions, and intervals by the bootstrap."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, fdtri, ndtr

from estimation.fit import LEVEL, Fit
from estimation.inference.reparameterized import fitted_coordinates
from estimation.likelihood.weighting import loadings_at, noise_levels
from estimation.problem import FitProblem
from simulators.errors import ComputationError, InputError, listed, suggest
from simulators.model import Array
from simulators.progress import counted
from simulators.scatter.errors import Errors

Limits = tuple[float | None, float | None]

REFIT_BUDGET = 200


@dataclass(frozen=True)
class JointRegion:
    """The ellipsoid (x - center)ᵀ covariance⁻¹ (x - center) ≤ radius_squared, in `names`."""

    names: tuple[str, ...]
    center: Array
    covariance: Array
    radius_squared: float

    def contains(self, values: Mapping[str, float]) -> bool:
        """Returns whether these `values`, by name, lie inside."""
        errors = np.sqrt(np.diag(self.covariance))
        offset = (np.array([values[name] for name in self.names]) - self.center) / errors
        correlation = self.covariance / np.outer(errors, errors)
        return bool(offset @ np.linalg.solve(correlation, offset) <= self.radius_squared)

    def outline(self, count: int = 100) -> Array:
        """Returns (count, 2): the ellipse of two parameters."""
        if len(self.names) != 2:
            raise InputError("An outline needs a region of exactly two parameters.")
        angles = np.linspace(0, 2 * np.pi, count)
        circle = np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(self.radius_squared)
        points: Array = self.center + circle @ np.linalg.cholesky(self.covariance).T
        return points


def joint_radius_squared(fit: Fit, count: int, level: float = LEVEL) -> float:
    """p F(p, ν), or χ²(p) if the noise is known."""
    widening = np.mean(fit.multiples(np.eye(len(fit.values))) / fit.quantile())
    if fit.spread.noise_known:
        return float(chdtri(count, 1 - level) * widening**2)
    return count * float(fdtri(count, max(fit.spread.dof, 1), level) * widening**2)


def joint_region(fit: Fit, names: Sequence[str], level: float = LEVEL) -> JointRegion:
    """For any of the declared parameters and the fitted coordinates."""
    fitted, gradients = fitted_coordinates(fit)
    estimates = fitted | fit.parameters
    rows = dict(zip(fitted, gradients, strict=True))
    rows |= dict(zip(fit.parameters, np.eye(len(fit.values)), strict=True))
    for name in names:
        if name not in estimates:
            raise InputError(f"'{name}' is not a fitted parameter. {suggest(name, estimates)}")
    lacking = [name for name in names if estimates[name].std_error is None]
    if lacking or fit.covariance is None:
        raise ComputationError(
            f"There is no joint region, since {listed(lacking or names)} has no standard error."
        )
    root = np.array([rows[name] for name in names]) @ fit.covariance.root
    center = np.array([estimates[name].estimate for name in names])
    radius_squared = joint_radius_squared(fit, len(names), level)
    return JointRegion(tuple(names), center, root @ root.T, radius_squared)


def bootstrap(fit: Fit, count: int, rng: np.random.Generator) -> Array:
    """(refits that converged, parameters), from `count` data sets made around the fit."""
    if fit.covariance is None:
        return np.empty((0, len(fit.values)))
    problem, samples = fit.problem, []
    loadings = loadings_at(problem, fit.values)
    with np.errstate(all="ignore"):
        for _ in counted("Bootstrap", range(count)):
            measured = np.where(problem.present, _measured(fit, loadings, rng), np.nan)
            descent = replace(fit.descent, problem=_censored_alike(problem, measured))
            weighting = fit.optimum.weighting
            if problem.sides is not None and (point := descent.evaluate(fit.values)):
                weighting = descent.objective.reweigh(descent.problem, point, weighting)
            optimum = descent.run(fit.values, REFIT_BUDGET, weighting)
            if optimum and optimum.converged:
                samples.append(optimum.point.values)
    return np.array(samples).reshape(-1, len(fit.values))


def percentile_interval(fit: Fit, samples: Array, center: float, gradient: Array) -> Limits:
    """Widened from the normal to Student's quantile, since the noise level is itself uncertain;
    and as the ordinary interval is, for the scatter between the runs."""
    if len(samples) < 20:
        return None, None
    tail = float(ndtr(-fit.quantile()))
    ends = np.quantile(samples, [tail, 1 - tail], method="weibull")
    if fit.allowance or fit.optimum.weighting.estimated:
        factor = float(np.prod(fit.reach(gradient))) / fit.quantile()
        if center > 0 and samples.min() > 0:
            ends = center * (ends / center) ** factor
        else:
            ends = center + factor * (ends - center)
    low, high = ends.tolist()
    return low, high


def _measured(fit: Fit, loadings: Array | None, rng: np.random.Generator) -> Array:
    """With resampled residuals, or Gaussian noise where its level is known or it is shared."""
    problem, point, weighting = fit.problem, fit.optimum.point, fit.optimum.weighting
    errors, present = np.zeros_like(point.residuals), problem.present
    if weighting.mixing is not None:  # repeated rows would make ZᵀZ near singular
        rows = point.residuals[present.all(axis=1)]
        root = np.linalg.qr(rows, mode="r") / np.sqrt(fit.spread.dof)
        errors[present.all(axis=1)] = rng.standard_normal((len(rows), len(root))) @ root
        return point.predicted + errors
    levels = noise_levels(problem, fit.noise, point.predicted)
    if weighting.estimated:
        return Errors(weighting.sharing, problem.runs, point.predicted, levels, loadings).measured(
            rng
        )
    for response, noise in enumerate(fit.noise):
        cells = present[:, response] & (levels[:, response] > 0)
        pool = point.residuals[cells, response] / levels[cells, response]
        if noise.known or len(pool) < 5 or not pool.std() > 0:
            draws = rng.standard_normal(len(pool))
        else:
            draws = rng.choice((pool - pool.mean()) / pool.std(), len(pool))
        errors[cells, response] = draws * levels[cells, response]
    return point.predicted + errors


def _censored_alike(problem: FitProblem, measured: Array) -> FitProblem:
    """A censored cell keeps its limit, and the others have the loosest one of their response."""
    if problem.sides is None:
        return replace(problem, measured=measured)
    sides = np.zeros_like(measured)
    for side in (-1, 1):
        own = np.where(problem.sides == side, side * problem.measured, np.nan)
        usual = np.nan_to_num(np.fmax.reduce(own, axis=0), nan=np.inf)
        limits = np.where(np.isnan(own), usual, own)
        beyond = side * measured > limits
        measured, sides = np.where(beyond, side * limits, measured), np.where(beyond, side, sides)
    return replace(problem, measured=measured, sides=sides)
