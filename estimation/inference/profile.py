"""Profile intervals, which allow for a model that is curved in its parameters."""

from dataclasses import replace
from math import nan

import numpy as np
from scipy.optimize import brentq

from estimation.fit import Fit
from estimation.inference.intervals import REFIT_BUDGET, Limits
from estimation.likelihood.weighting import Weighting, loadings_at
from simulators.model import Array

_STEPS = 24
_HALVINGS = 22


def profile_interval(fit: Fit, index: int) -> Limits:
    """Where the objective, refitted in the other parameters, has risen by t².

    An end is the parameter's bound, or the last value at which the model has one, if the data
    allow that. It is None if they set no end, and NaN if the refits failed on the way.
    """
    if fit.covariance is None:
        return None, None
    with np.errstate(all="ignore"):
        return _Profile(fit, index).end(-1), _Profile(fit, index).end(+1)


class _RefitError(Exception):
    def __init__(self, value: float, *, undefined: bool) -> None:
        self.value, self.undefined = value, undefined


class _Profile:
    def __init__(self, fit: Fit, index: int) -> None:
        self._fit, self._index = fit, index
        self._visited = {float(fit.values[index]): (fit.values, 0.0)}
        optimum, unit = fit.optimum, np.eye(len(fit.values))[index]
        self._error = float(fit.spread.covariance.std_errors(unit))
        self._multiple = float(np.prod(fit.reach(unit)))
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
        step, last_climb = min(self._multiple * self._error, size) / 2, 0.0
        for _ in range(_STEPS):
            outer = inner + side * step
            # A bound is approached by decades, since the model may be undefined on it.
            if side * (outer - bound) >= 0:
                outer = bound + (inner - bound) / 10
                if abs(outer - bound) <= 1e-9 * size and last_climb < 0.01:
                    return bound
            try:
                if self._excess(outer) > 0:
                    return self._crossing(inner, outer)
            except _RefitError as failure:
                end, outer = self._short_of(failure, inner)
                if end is not None:
                    # Far out on a level profile, it is the arithmetic that ends and not the data.
                    level = abs(self._visited[outer][1] - self._visited[inner][1]) < 0.01
                    far = np.isinf(bound) and abs(inner - fit.values[index]) > 2 * size
                    return None if level and far else end
            climb = abs(self._visited[outer][1] - self._visited[inner][1])
            if np.isinf(bound) and step > 2 * size and climb < min(0.01, 0.7 * last_climb):
                break  # it levels off on the way to infinity
            inner, step, last_climb = outer, step * 2.5, climb
        return None

    def _short_of(self, failure: _RefitError, inner: float) -> tuple[float | None, float]:
        """The end between `inner` and a failure, and the last value inside the interval.

        There is no end yet if the refit works from a start that is nearer.
        """
        outer = failure.value
        for _ in range(_HALVINGS if failure.undefined else _HALVINGS // 4):
            middle = (inner + outer) / 2
            try:
                if self._excess(middle) > 0:
                    return self._crossing(inner, middle), inner
                inner = middle
                if outer == failure.value and self._excess(outer) <= 0:
                    return None, outer
            except _RefitError as again:
                outer, failure = again.value, again
        return inner if failure.undefined else nan, inner

    def _crossing(self, inner: float, outer: float) -> float:
        return float(brentq(self._excess, inner, outer, xtol=1e-5 * abs(outer - inner)))

    def _excess(self, value: float) -> float:
        """√(rise) - t, which is nearly linear in `value`."""
        if value not in self._visited:
            self._visited[value] = self._refit(value)
        return float(np.sqrt(max(self._visited[value][1], 0.0))) - self._multiple

    def _weighting(self, values: Array) -> Weighting:
        """The fit's own. Runs vary along the slopes halfway to `values`, which follow the curve."""
        fit, best = self._fit, self._fit.optimum
        if not best.weighting.sharing.variations:
            return best.weighting
        coordinates = fit.descent.coordinates(np.minimum(values, fit.values))
        halfway = coordinates.backward(
            (coordinates.forward(values) + coordinates.forward(fit.values)) / 2
        )
        loadings = loadings_at(fit.problem, halfway)
        if loadings is None or not np.isfinite(loadings).all():
            return best.weighting
        return Weighting.of(
            fit.problem, fit.noise, best.point.predicted, best.weighting.sharing, loadings
        )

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
        for _ in range(2 if best.weighting.sharing.variations else 1):
            weighting = self._weighting(start)
            optimum = descent.run(start, REFIT_BUDGET, weighting, frozen=not determinant)
            if optimum is None:
                raise _RefitError(value, undefined=True)
            start = optimum.point.values
        assert optimum is not None
        if determinant:
            rows = fit.problem.present.all(axis=1).sum()
            rise = fit.spread.dof * np.expm1((optimum.deviance - best.deviance) / rows)
        else:
            squares = [weighting.sum_of_squares(each.point) for each in (optimum, best)]
            rise = (squares[0] - squares[1]) / self._variance
        # An unfinished refit only overstates the rise, so it can be believed while that is small.
        if not optimum.stationarity.acceptable and rise > self._multiple**2:
            raise _RefitError(value, undefined=False)
        return optimum.point.values, float(rise)
