"""Limits on predictions, kept at a confidence bound and along the whole trajectory."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from doe.region.trajectory import around_dips, subdivided
from simulators.margins import upper_margin
from simulators.model import Array, Mask, Model, Order, Prediction, Runs

_SPARE = 2e-5  # of a margin's typical size
_STEP = 1e-30


class _Arrays:
    exp, log = np.exp, np.log

    @staticmethod
    def if_positive(test: Array, one: Array | float, other: Array | float) -> Array:
        return np.where(test.real > 0, one, other)


@dataclass(frozen=True)
class Limits:
    """Each margin, less the length of its sensitivities times `spread`, must be at least 0.

    `spread` is the root of the parameters' covariance times the safety quantile. Where a positive
    prediction is kept below a ceiling, that length is taken on its logarithm.
    """

    labels: tuple[str, ...]
    predict: Callable[[Runs, Order], Prediction]  # its last outputs are the margins
    spread: Array | None = None
    checks: Array | None = None  # on an axis, the positions at which they are checked
    source: tuple[Model, Array] | None = None  # the model and the values behind `predict`
    predict_along: Callable[[Runs, Array, Order], Prediction] | None = None  # see `parts`
    first_checks: Array | None = None  # before any were added
    spare: Array | None = None  # taken off each margin
    ceilings: Callable[[Array], Array] | None = None  # from settings to (runs, limits, 1 + those)
    positive: Mask | None = None  # by limit: its prediction is so throughout the region
    floor: float = 0.0  # the share of a ceiling below which a prediction is numerical noise

    @property
    def on_logarithm(self) -> Mask:
        return np.zeros(len(self.labels), dtype=bool) if self.positive is None else self.positive

    @property
    def column_labels(self) -> tuple[str, ...]:
        return self.labels * (1 if self.checks is None else len(self.checks))

    def margins(self, runs: Runs, *, slopes: bool = False, scored: bool = False) -> Array:
        """(runs, checks × limits, 1), and with `slopes` one more entry per setting."""
        margins, lengths, ceilings = self.parts(runs, slopes=slopes, scored=scored)
        if lengths is not None:
            margins = (
                margins - lengths if ceilings is None else self._bounded(margins, lengths, ceilings)
            )
        if self.spare is not None:
            margins[:, :, 0] -= self.spare
        return margins

    def parts(
        self, runs: Runs, *, slopes: bool = False, scored: bool = False
    ) -> tuple[Array, Array | None, Array | None]:
        """The margins at the estimates, their uncertainty, and the ceilings or 0; as `margins`.

        If the runs are about to be `scored`, one solve serves the checks and their samples.
        """
        width, settings = 1 + runs.settings.shape[1] * slopes, runs.settings
        order = Order.SLOPES if slopes else Order.SENSITIVITIES
        if self.checks is None:  # the criterion needs the sensitivities of the same runs anyway
            prediction = self.predict(runs, order)
        elif scored and self.predict_along and runs.count:
            prediction = self.predict_along(runs, self.checks, order)
        else:
            along = replace(Runs.of(settings, [self.checks] * runs.count), orders=runs.orders)
            order = Order.VALUES if self.spread is None and not slopes else order
            prediction = self.predict(replace(along, rough=runs.rough), order)
        jet = prediction.jet[:, -len(self.labels) :, :, :width]
        shape, lengths, ceilings = (runs.count, len(self.column_labels), width), None, None
        if self.spread is not None:
            spreads = self.spread.T @ jet[:, :, 1:]
            sizes = np.sqrt((spreads[..., 0] ** 2).sum(axis=2))
            directions = spreads[..., 0] / np.maximum(sizes, 1e-300)[..., None]
            lengths = (directions[..., None] * spreads).sum(axis=2).reshape(shape)
        if self.ceilings and self.on_logarithm.any():
            own = self.ceilings(settings)[:, :, :width] * self.on_logarithm[:, None]
            ceilings = np.tile(own, (1, shape[1] // len(self.labels), 1))
        return jet[:, :, 0].copy().reshape(shape), lengths, ceilings

    def _bounded(self, *parts: Array) -> Array:
        """By a complex step, since the slopes of all three parts count."""
        stepped = [each[..., :1] + 1j * _STEP * each for each in parts]
        result = upper_margin(*stepped, floor=self.floor, functions=_Arrays)
        return np.concatenate([result[..., :1].real, result[..., 1:].imag / _STEP], axis=2)

    def finely(self) -> "Limits":
        return self if self.checks is None else replace(self, checks=subdivided(self.checks))

    def tightened(self, runs: Runs, scales: Array, tolerance: float) -> "Limits | None":
        """With checks added where `runs` break a limit between the present ones; or else None.

        A peak moves as the run does, so the new checks get a little room to spare.
        """
        if self.checks is None:
            return None
        fine = subdivided(self.checks if self.first_checks is None else self.first_checks)
        added = []
        for run, rows in enumerate(runs.row_slices()):
            assert runs.positions is not None
            one, positions = Runs.of(runs.settings[[run]]), np.union1d(fine, runs.positions[rows])
            for _ in range(2):
                worst = self._worst(one, positions, scales)
                positions = np.union1d(positions[[worst.argmin()]], around_dips(positions, worst))
            worst = self._worst(one, positions, scales)
            if not worst.min() >= -tolerance:
                at = positions[np.nan_to_num(worst, nan=-np.inf).argmin()]
                near = fine.searchsorted(at) + np.array([-5, -2, -1, 0, 1, 4])
                added += [at, *fine[near.clip(1, len(fine) - 1)]]
        checks = np.union1d(self.checks, added)
        if len(checks) == len(self.checks):
            return None
        first = self.checks if self.first_checks is None else self.first_checks
        spare = _SPARE * np.outer(~np.isin(checks, first), scales)
        return replace(self, checks=checks, first_checks=first, spare=spare.ravel())

    def _worst(self, run: Runs, positions: Array, scales: Array) -> Array:
        margins = replace(self, checks=positions, spare=None).margins(run)
        return np.asarray((margins.reshape(len(positions), -1) / scales).min(axis=1))
