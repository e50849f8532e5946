"""The weights for a solver's next stage, chosen so that fitting and reweighting settle.

Solving fully at fixed weights overshoots when a value lies far from the fit, and can cycle for
ever. So weights that follow the predictions are put inside the objective where that is possible,
and otherwise move only part of the way.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from estimation.search.coordinates import Coordinates
from simulators.model import Array, Indices

_SMALL = 1e-4  # a residual, in units of √(value² + (absolute / fraction)²)
_LEAST_STEP = 0.01
_LEASH = 0.3  # the residual of a large step, which keeps a vague parameter from leaping


@dataclass(frozen=True, kw_only=True)
class _Following(Weighting):
    """Wedderburn's (1974) quasi-deviance, 2∫(y - t)/V(t) dt from the prediction to y.

    Its minimum is where a fit at fixed weights gives back the predictions that set them.
    """

    moving: Indices  # into the flattened table
    absolute: Array
    fraction: Array

    def linearize(self, point: Point) -> tuple[Array, Array]:
        residuals, rows = super().linearize(point)
        residuals[self.moving], falls = self._deviance_residuals(point)
        rows[self.moving] = point.sensitivities.reshape(rows.shape)[self.moving] * falls[:, None]
        return residuals, rows

    def cost(self, point: Point) -> float:
        residuals = self.residuals(point)
        residuals[self.moving] = self._deviance_residuals(point)[0]
        return float(residuals @ residuals)

    def _deviance_residuals(self, point: Point) -> tuple[Array, Array]:
        unit = self.absolute / self.fraction
        errors, fitted = (t.ravel()[self.moving] / unit for t in (point.residuals, point.predicted))
        measured, level = fitted + errors, np.hypot(1, fitted)
        relative = errors / level
        exact = 2 * measured * np.arctan2(errors, 1 + fitted * measured) - np.where(
            np.abs(relative) < 0.5,
            np.log1p(relative * (measured + fitted) / level),
            2 * np.log(np.hypot(1, measured) / level),
        )
        near = 1 - 2 / 3 * relative * fitted / level
        stretch = np.sqrt(np.where(np.abs(relative) < _SMALL, near, exact / relative**2))
        return relative * stretch / self.fraction, 1 / (self.absolute * level * stretch)


@dataclass(frozen=True, kw_only=True)
class _Scoring(Weighting):
    """Shows the solver the model as linear about `anchor`, so that it takes one step of scoring.

    A run's effect makes up for a change of the parameters only to first order. At fixed weights
    the rest would count as misfit, and in precise data it would outweigh the change itself.
    """

    anchor: Point
    coordinates: Coordinates
    scales: Array

    def linearize(self, point: Point) -> tuple[Array, Array]:
        residuals, rows = self._at_anchor
        moved = self.coordinates.forward(point.values) - self.coordinates.forward(
            self.anchor.values
        )
        return residuals - rows @ moved, rows @ self.coordinates.inverse_jacobian(point.values)

    def cost(self, point: Point) -> float:
        return float((self.linearize(point)[0] ** 2).sum())

    @cached_property
    def _at_anchor(self) -> tuple[Array, Array]:
        rows = self.slopes(self.anchor) @ self.coordinates.jacobian(self.anchor.values)
        residuals = np.append(self.residuals(self.anchor), np.zeros(len(self.scales)))
        return residuals, np.vstack([rows, np.diag(_LEASH / self.scales)])


class Reweighting:
    """One for each descent."""

    def __init__(self, problem: FitProblem, follows: bool) -> None:
        self._problem, self._follows = problem, follows
        self._change: Array | None = None
        self._step = 1.0

    def next(
        self, point: Point, used: Weighting, latest: Weighting, coordinates: Coordinates
    ) -> Weighting:
        """`latest` has the weights that go with the `point` at which those `used` arrived."""
        if latest.mixing is not None:
            return latest
        if self._follows and not latest.decorrelation and any(n.fraction for n in latest.noise):
            return self._following(point, latest)
        relaxed = self._relaxed(used, latest)
        if not latest.sharing.variations:
            return relaxed
        scales = coordinates.scales(self._problem, point.values)
        return _Scoring(**vars(relaxed), anchor=point, coordinates=coordinates, scales=scales)

    def _following(self, point: Point, latest: Weighting) -> Weighting:
        problem, shape = self._problem, latest.cells.shape
        absolute = np.broadcast_to([np.hypot(n.absolute, n.rounding) for n in latest.noise], shape)
        fraction = np.broadcast_to([each.fraction for each in latest.noise], shape)
        moves = (latest.cells > 0) & (fraction > 0)
        moves &= (absolute > 0) | (problem.observed * point.predicted > 0)
        if problem.sigmas is not None:
            moves &= np.isnan(problem.sigmas)
        least = 1e-9 * fraction * np.abs(problem.observed)
        return _Following(
            **vars(latest),
            moving=np.flatnonzero(moves),
            absolute=np.maximum(absolute, least)[moves],
            fraction=fraction[moves],
        )

    def _relaxed(self, used: Weighting, latest: Weighting) -> Weighting:
        """By Aitken's step, which is short if the last change has been undone."""
        both = (used.cells > 0) & (latest.cells > 0)
        change = np.log(np.where(both, latest.cells, 1.0) / np.where(both, used.cells, 1.0))
        change -= both * change.sum() / max(both.sum(), 1)  # a common factor moves no estimate
        if self._change is not None and (turn := change - self._change).any():
            step = -self._step * (self._change * turn).sum() / (turn**2).sum()
            self._step = float(np.clip(step, _LEAST_STEP, 1.0)) if step > 0 else self._step
        self._change = change
        if self._step == 1:
            return latest
        return replace(latest, cells=latest.cells * np.exp((self._step - 1) * change))
