"""Local improvement of runs by SLSQP, with exact gradients."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from doe.surface import Surface, Survey
from simulators.model import Array, Mask

_FAILED = 1e3  # sends the line search back; the surface counts the failure


def polish(
    surface: Surface,
    points: Array,
    others: Array | float = 0.0,
    *,
    free: Mask | None = None,
    iterations: int = 100,
) -> Survey:
    """Move all of `points` together. Returns the best feasible runs met, or else the last."""
    merit = surface.merit
    assert merit is not None
    search = _Search(surface, points, surface.region.movable if free is None else free)
    best, best_score = search.at(search.start), -np.inf

    def loss(position: Array) -> float:
        nonlocal best, best_score
        survey = search.at(position)
        score = float(surface.score(survey.terms.sum(axis=0) + others))
        if not np.isfinite(score + survey.violation.sum()):
            return _FAILED + abs(first)
        if survey.feasible.all() and score > best_score:
            best, best_score = survey, score
        return -score

    def slope(position: Array) -> Array:
        survey = search.at(position, slopes=True)
        assert survey.term_slopes is not None
        by_term = merit.gradient(survey.terms.sum(axis=0) + others)
        return -np.nan_to_num((by_term @ survey.term_slopes)[:, search.free].ravel() * search.units)

    first = 0.0
    first = loss(search.start)
    if len(search.start) and np.isfinite(best.violation).all():
        # SLSQP's first step is the gradient itself, which should cross a good part of the box.
        size = max(float(np.abs(slope(search.start)).max()) * 3, 1e-3 * min(abs(first), 1), 1e-12)
        size = min(size, max(abs(first), 1.0))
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
        small = (start > 1e-7) & (start < 0.05) & rescale
        self.units: Array = np.where(small, 20 * start, 1.0)
        self.start = start / self.units
        self._latest: tuple[bytes, Survey] | None = None

    def at(self, position: Array, *, slopes: bool = False) -> Survey:
        key = position.tobytes()
        latest = self._latest
        if not latest or latest[0] != key or (slopes and latest[1].term_slopes is None):
            points = self._points.copy()
            moved = np.clip(np.nan_to_num(position * self.units), 0, 1)
            points[:, self.free] = moved.reshape(len(points), -1)
            survey = self._surface.survey(points, slopes=slopes or not self._surface.costly)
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
        return matrix.reshape(count * height, count * width) * self.units
