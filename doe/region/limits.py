"""Limits on predictions, kept at a confidence bound and along the whole trajectory."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from doe.region.trajectory import Moments, around_dips, subdivided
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
    final: Mask | None = None  # by limit: it holds only at the `end`, and without one not at all
    end: float | None = None
    moments: Moments | None = None  # checked besides `checks`
    stretches: Array | float = 1.0  # by limit: a factor on its share of the `spread`
    floor: float = 0.0  # the share of a ceiling below which a prediction is numerical noise

    @property
    def on_logarithm(self) -> Mask:
        return np.zeros(len(self.labels), dtype=bool) if self.positive is None else self.positive

    @property
    def column_labels(self) -> tuple[str, ...]:
        return self.labels * self._check_count

    @property
    def _check_count(self) -> int:
        return 1 if self.checks is None else len(self.checks) + len(self.moments or ())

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
        # Without an axis the criterion needs the sensitivities of the same runs anyway.
        scored = bool(scored and self.predict_along and runs.count)
        plain = self.spread is None and self.checks is not None and not scored
        order = Order.SLOPES if slopes else Order.VALUES if plain else Order.SENSITIVITIES
        jet, settings = self.jets(runs, order, scored=scored), runs.settings
        shape, lengths, ceilings = jet[:, :, 0].shape, None, None
        width = shape[2]
        if self.spread is not None:
            spreads = self.spread.T @ jet[:, :, 1:]
            sizes = np.sqrt((spreads[..., 0] ** 2).sum(axis=2))
            directions = spreads[..., 0] / np.maximum(sizes, 1e-300)[..., None]
            lengths = (directions[..., None] * spreads).sum(axis=2)
            lengths *= np.resize(self.stretches, shape[1])[:, None]
        if self.ceilings and self.on_logarithm.any():
            own = self.ceilings(settings)[:, :, :width] * self.on_logarithm[:, None]
            ceilings = np.tile(own, (1, shape[1] // len(self.labels), 1))
        return jet[:, :, 0].copy(), lengths, ceilings

    def jets(self, runs: Runs, order: Order, *, scored: bool = False) -> Array:
        """Of the margins: (runs, checks × limits, 1 + parameters, 1 + settings), up to `order`."""
        jet = self._jet(runs, order, scored=scored)[..., : 1 + runs.settings.shape[1]]
        return jet.reshape(runs.count, len(self.column_labels), *jet.shape[2:])

    def _jet(self, runs: Runs, order: Order, *, scored: bool) -> Array:
        """Of the margins, with a row for each check of each run."""
        if self.checks is None:
            return self.predict(runs, order).jet[:, -len(self.labels) :]
        final = np.zeros(len(self.labels), bool) if self.final is None else self.final
        moving = self.moments(runs.settings) if self.moments else np.empty((runs.count, 0, 1))
        ends = [self.end] if final.any() and self.end is not None else []
        checks, last = (np.tile(each, (runs.count, 1)) for each in (self.checks, ends))
        positions = np.hstack([checks, moving[:, :, 0], last])
        if scored and self.predict_along:
            jet = self.predict_along(runs, positions, order).jet
        else:
            jet = self.predict(runs.sampled_at(list(positions)), order).jet
        jet = jet[:, -len(self.labels) :].reshape(
            *positions.shape, len(self.labels), *jet.shape[2:]
        )
        if self.moments and order is Order.SLOPES:
            jet, own = jet.copy(), slice(len(self.checks), self._check_count)
            jet[:, own, :, :, 1:-1] += jet[:, own, :, :, -1:] * moving[:, :, None, None, 1:]
        if final.any():
            met = np.eye(1, jet[0, 0, 0].size).reshape(jet.shape[3:])
            jet = np.where(final[:, None, None], jet[:, -1:] if ends else met, jet)
        return jet[:, : self._check_count].reshape(-1, *jet.shape[2:])

    def at_start(self) -> "Limits":
        assert self.checks is not None
        return replace(self, checks=self.checks[:1], end=None, moments=None)

    def _bounded(self, *parts: Array) -> Array:
        """By a complex step, since the slopes of all three parts count."""
        stepped = [each[..., :1] + 1j * _STEP * each for each in parts]
        result = upper_margin(*stepped, floor=self.floor, functions=_Arrays)
        return np.concatenate([result[..., :1].real, result[..., 1:].imag / _STEP], axis=2)

    def finely(self) -> "Limits":
        if self.checks is None:
            return self
        moments = self.moments and replace(self.moments, delays=subdivided(self.moments.delays))
        return replace(self, checks=subdivided(self.checks), moments=moments)

    def tightened(self, runs: Runs, scales: Array, tolerance: float) -> "Limits | None":
        """With checks added where `runs` break a limit between the present ones; or else None.

        A peak moves as the run does, so the new checks get a little room to spare.
        """
        if self.checks is None or (self.final is not None and self.final.all()):
            return None
        fine = subdivided(self.checks if self.first_checks is None else self.first_checks)
        added = []
        for run, rows in enumerate(runs.row_slices()):
            assert runs.positions is not None
            one, positions = runs.one(run), np.union1d(fine, runs.positions[rows])
            if moments := self.finely().moments:
                positions = np.union1d(positions, moments(one.settings)[0, :, 0])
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
        new = np.append(~np.isin(checks, first), np.zeros(len(self.moments or ())))
        spare = _SPARE * np.outer(new.astype(float), scales)
        return replace(self, checks=checks, first_checks=first, spare=spare.ravel())

    def _worst(self, run: Runs, positions: Array, scales: Array) -> Array:
        margins = replace(self, checks=positions, spare=None, moments=None).margins(run)
        return np.asarray((margins.reshape(len(positions), -1) / scales).min(axis=1))
