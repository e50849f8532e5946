"""Local improvement of runs by SLSQP, with exact gradients."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from doe.search.surface import Surface, Survey
from simulators.model import Array, Mask

_FAILED = 1e3  # sends the line search back; the surface counts the failure
_ARRIVED = 0.01


class _Arrived(Exception):  # noqa: N818 - the way out of SciPy's loop, and no error
    pass


def polish(
    surface: Surface,
    runs: Array | Survey,
    others: Array | float = 0.0,
    *,
    free: Mask | None = None,
    iterations: int = 100,
    reweigh: bool = False,
    known: Array | None = None,
) -> Survey:
    """Move all the points together, and with `reweigh` their weights too, keeping their sum.

    Returns the best feasible runs met, or else the first. A single run's search ends on coming
    close to one of the optima that are `known`.
    """
    merit = surface.merit
    assert merit is not None
    points, weights = (runs.points, runs.weights) if isinstance(runs, Survey) else (runs, None)
    search = _Search(surface, points, surface.region.movable if free is None else free)
    if weights is not None:
        search.weigh(weights, free=reweigh)
    best, best_score = search.at(search.start), -np.inf

    def loss(position: Array) -> float:
        nonlocal best, best_score
        survey = search.at(position)
        score, violation = float(merit.score(survey.total + others)), float(survey.violation.sum())
        if not math.isfinite(score + violation):
            return _FAILED + abs(first)
        level = violation == 0 and 0 < abs(score - best_score) < merit.indifference
        if violation == 0 and score > best_score:
            best, best_score = survey, score
        if level:
            raise _Arrived
        if known is not None and (np.abs(survey.points - known) <= reach).all(axis=1).any():
            raise _Arrived
        return -score

    def slope(position: Array) -> Array:
        survey = search.at(position, slopes=True)
        return -search.slope(position, survey, merit.gradient(survey.total + others))

    first, reach = 0.0, 0.0 if known is None else np.clip(0.1 * known, 1e-12, _ARRIVED)
    with suppress(_Arrived):
        first = loss(search.start)
        if len(search.start) and np.isfinite(best.violation).all():
            # SLSQP's first step is the gradient itself, which should cross a good part of the box.
            rises = slope(search.start)
            size = max(float(np.abs(rises).max()) * 3, 1e-3 * min(abs(first), 1), 1e-12)
            size = min(size, max(abs(first), 1.0))
            cornered = np.where(
                rises > 0, search.start == 0, search.start * search.units == 1
            ).all()
            if not (cornered and best_score > -np.inf):
                search.minimize(lambda x: loss(x) / size, lambda x: slope(x) / size, iterations)
    return best


def nearest_feasible(surface: Surface, point: Array, columns: Mask | None = None) -> Survey:
    """The nearest point that meets the constraints, or those in `columns`, if one is found."""
    search = _Search(surface, point[None], surface.region.movable, columns, rescale=False)
    position = search.start
    if len(position):
        start = search.start
        position = search.minimize(
            lambda x: float((x - start) @ (x - start)) / 2, lambda x: x - start, 40
        )
    return search.at(position)


class _Search:
    """The free coordinates of some runs as one vector, with the constraints on it."""

    def __init__(
        self,
        surface: Surface,
        points: Array,
        free: Mask,
        columns: Mask | None = None,
        *,
        rescale: bool = True,
    ) -> None:
        self._surface, self._points, self.free = surface, points, free
        self._columns = np.ones_like(surface.equalities) if columns is None else columns
        start = points[:, free].ravel()
        # A start just off the low end is there because the action is on that small scale.
        small = (start > 1e-9) & (start < 0.05) & rescale
        self.units: Array = np.where(small, 20 * start, 1.0)
        self.start = start / self.units
        self._latest: tuple[bytes, Survey] | None = None
        self._size = len(start)
        self._weights: Array | None = None

    def weigh(self, weights: Array, *, free: bool) -> None:
        """Free weights follow the coordinates, and are rescaled to keep their sum."""
        self._weights = weights
        if free:
            shares = weights / weights.sum()
            self.units = np.append(self.units, np.sqrt(shares))
            self.start = np.append(self.start, np.sqrt(shares) / 2)

    def slope(self, position: Array, survey: Survey, by_term: Array) -> Array:
        assert survey.term_slopes is not None
        slopes = (by_term @ survey.term_slopes)[:, self.free]
        slopes = (slopes if survey.weights is None else slopes * survey.weights[:, None]).ravel()
        if len(position) > self._size:
            total, rises = survey.counts.sum(), survey.terms @ by_term
            raw = (position * self.units)[self._size :].sum()
            slopes = np.append(slopes, (total * rises - survey.counts @ rises) / raw)
        return np.where(np.isfinite(slopes), slopes, 0.0) * self.units

    def at(self, position: Array, *, slopes: bool = False) -> Survey:
        key = position.tobytes()
        latest = self._latest
        if not latest or latest[0] != key or (slopes and latest[1].term_slopes is None):
            points = self._points.copy()
            moved = np.fmin(np.fmax(position * self.units, 0.0), 1.0)
            moved[moved < 1e-11] = 0.0  # as it would be printed
            points[:, self.free] = moved[: self._size].reshape(len(points), -1)
            survey = self._surface.survey(points, slopes=slopes or not self._surface.costly)
            if self._weights is not None:
                weights = moved[self._size :] + 1e-300 if len(moved) > self._size else self._weights
                survey = replace(survey, weights=weights * (self._weights.sum() / weights.sum()))
            self._latest = latest = (key, survey)
        return latest[1]

    def minimize(
        self, loss: Callable[[Array], float], slope: Callable[[Array], Array], iterations: int
    ) -> Array:
        equalities = self._surface.equalities
        kinds = {"eq": equalities & self._columns, "ineq": ~equalities & self._columns}
        constraints: Any = [
            {"type": kind, "fun": self._margins, "jac": self._margin_slopes, "args": (columns,)}
            for kind, columns in kinds.items()
            if columns.any()
        ]
        result = minimize(
            loss,
            self.start,
            jac=slope,
            method="SLSQP",
            bounds=[(0.0, 1 / unit) for unit in self.units],
            constraints=constraints,
            options={"maxiter": iterations, "ftol": self._surface.tolerance / 10},
        )
        return np.asarray(result.x)

    def _margins(self, position: Array, columns: Mask) -> Array:
        margins = self.at(position).margins[:, columns].ravel()
        return np.where(np.isfinite(margins), margins, -1.0)

    def _margin_slopes(self, position: Array, columns: Mask) -> Array:
        slopes = self.at(position, slopes=True).margin_slopes
        assert slopes is not None
        blocks = slopes[:, columns][:, :, self.free]
        count, height, width = blocks.shape
        matrix = np.zeros((count, height, count, width))
        matrix[np.arange(count), :, np.arange(count)] = blocks
        result = np.zeros((count * height, len(position)))
        result[:, : self._size] = matrix.reshape(count * height, count * width)
        return result * self.units
