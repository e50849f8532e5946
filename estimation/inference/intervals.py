"""Intervals and regions beyond estimate ± t × error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, fdtri, ndtr

from estimation.fit import LEVEL, Fit
from estimation.inference.reparameterized import fitted_coordinates
from simulators.errors import ComputationError, InputError, listed, suggest
from simulators.model import Array
from simulators.noise import deviations
from simulators.progress import counted

Limits = tuple[float | None, float | None]

_PROFILE_STEPS = 24
_PROFILE_FAILURES = 4
_REFIT_BUDGET = 200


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
    if fit.spread.noise_known:
        return float(chdtri(count, 1 - level))
    widening = np.mean(fit.multiples(np.eye(len(fit.values))) / fit.quantile())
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


def profile_interval(fit: Fit, index: int) -> Limits:
    """Where the objective, refitted in the other parameters, has risen by t².

    An end is the parameter's bound if the data allow that, and None if no end was found.
    """
    if fit.covariance is None:
        return None, None
    with np.errstate(all="ignore"):
        return _Profile(fit, index).end(-1), _Profile(fit, index).end(+1)


class _RefitError(Exception):
    pass


class _Profile:
    def __init__(self, fit: Fit, index: int) -> None:
        self._fit, self._index = fit, index
        self._visited = {float(fit.values[index]): (fit.values, 0.0)}
        optimum, unit = fit.optimum, np.eye(len(fit.values))[index]
        self._error = float(fit.std_errors(unit))
        self._multiple = float(fit.multiples(unit))
        self._variance = 1.0
        if fit.descent.objective.name == "unweighted":
            plain = optimum.weighting.inverse_information(fit.problem, optimum.point)
            ratio = float(self._error / plain.std_errors(unit))
            self._variance = ratio**2 if np.isfinite(ratio) else fit.rss / max(fit.spread.dof, 1)

    def end(self, side: int) -> float | None:
        fit, index = self._fit, self._index
        inner = float(fit.values[index])
        bound = float((fit.problem.high if side > 0 else fit.problem.low)[index])
        size = float(fit.problem.typical_sizes(fit.values)[index])
        step = min(self._multiple * self._error, size) / 2
        failures, last_climb = 0, 0.0
        for _ in range(_PROFILE_STEPS):
            outer = inner + side * step
            # A bound is approached by decades, since the model may be undefined on it.
            if side * (outer - bound) >= 0:
                outer = bound + (inner - bound) / 10
                if abs(outer - bound) <= 1e-9 * size and last_climb < 0.01:
                    return bound
            try:
                if self._excess(outer) > 0:
                    tolerance = 1e-5 * abs(outer - inner)
                    return float(brentq(self._excess, inner, outer, xtol=tolerance))
                climb = abs(self._visited[outer][1] - self._visited[inner][1])
                if np.isinf(bound) and step > 2 * size and climb < min(0.01, 0.7 * last_climb):
                    break  # it levels off on the way to infinity
                inner, step, last_climb = outer, step * 2.5, climb
            except _RefitError:
                step, failures = abs(outer - inner) / 4, failures + 1
                if failures > _PROFILE_FAILURES:
                    break
        return None

    def _excess(self, value: float) -> float:
        """√(rise) - t, which is nearly linear in `value`."""
        if value not in self._visited:
            self._visited[value] = self._refit(value)
        return float(np.sqrt(max(self._visited[value][1], 0.0))) - self._multiple

    def _refit(self, value: float) -> tuple[Array, float]:
        fit, best = self._fit, self._fit.optimum
        inside = [key for key, (_, rise) in self._visited.items() if rise <= self._multiple**2]
        nearest = self._visited[min(inside, key=lambda key: abs(key - value))][0]
        descent = replace(fit.descent, problem=fit.problem.holding(self._index, value))
        start = nearest.copy()
        start[self._index] = value
        for pair in descent.pairs:  # follow the valley along which k* stays put
            a, e = pair.prefactor, pair.energy
            if e == self._index:
                start[a] *= np.exp(pair.slope * (value - nearest[e]))
            elif a == self._index and value * nearest[a] > 0:
                start[e] += np.log(value / nearest[a]) / pair.slope
        determinant = best.weighting.mixing is not None
        optimum = descent.run(start, _REFIT_BUDGET, best.weighting, frozen=not determinant)
        if optimum is None:
            raise _RefitError
        if determinant:
            rows = fit.problem.present.all(axis=1).sum()
            rise = fit.spread.dof * np.expm1((optimum.deviance - best.deviance) / rows)
        else:
            squares = [best.weighting.sum_of_squares(each.point) for each in (optimum, best)]
            rise = (squares[0] - squares[1]) / self._variance
        # An unfinished refit only overstates the rise, so it can be believed while that is small.
        if not optimum.stationarity.acceptable and rise > self._multiple**2:
            raise _RefitError
        return optimum.point.values, float(rise)


def bootstrap(fit: Fit, count: int, rng: np.random.Generator) -> Array:
    """(refits that converged, parameters), from `count` data sets made around the fit."""
    if fit.covariance is None:
        return np.empty((0, len(fit.values)))
    problem, point = fit.problem, fit.optimum.point
    samples = []
    with np.errstate(all="ignore"):
        for _ in counted("Bootstrap", range(count)):
            measured = np.where(problem.present, point.predicted + _errors(fit, rng), np.nan)
            descent = replace(fit.descent, problem=replace(problem, measured=measured))
            optimum = descent.run(fit.values, _REFIT_BUDGET, fit.optimum.weighting)
            if optimum and optimum.converged:
                samples.append(optimum.point.values)
    return np.array(samples).reshape(-1, len(fit.values))


def percentile_interval(fit: Fit, samples: Array) -> Limits:
    """Widened from the normal to Student's quantile, since the noise level is itself uncertain."""
    if len(samples) < 20:
        return None, None
    tail = float(ndtr(-fit.quantile()))
    low, high = np.quantile(samples, [tail, 1 - tail], method="weibull").tolist()
    return low, high


def _errors(fit: Fit, rng: np.random.Generator) -> Array:
    """Resampled residuals, or Gaussian noise where its level is known or it is correlated."""
    point, present = fit.optimum.point, fit.problem.present
    errors = np.zeros_like(point.residuals)
    if fit.optimum.weighting.mixing is not None:  # repeated rows would make ZᵀZ near singular
        rows = point.residuals[present.all(axis=1)]
        root = np.linalg.qr(rows, mode="r") / np.sqrt(fit.spread.dof)
        errors[present.all(axis=1)] = rng.standard_normal((len(rows), len(root))) @ root
        return errors
    levels = deviations(fit.noise, point.predicted)
    for response, noise in enumerate(fit.noise):
        cells = present[:, response] & (levels[:, response] > 0)
        pool = point.residuals[cells, response] / levels[cells, response]
        if noise.known or len(pool) < 5 or not pool.std() > 0:
            draws = rng.standard_normal(len(pool))
        else:
            draws = rng.choice((pool - pool.mean()) / pool.std(), len(pool))
        errors[cells, response] = draws * levels[cells, response]
    return errors
