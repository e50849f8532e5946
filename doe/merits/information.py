"""The merit of runs by a criterion of their information matrix."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from doe.merits.candidate_rows import CandidateRows, weighted
from doe.merits.criteria import Criterion, DOptimal, Frame, gradient_of
from doe.merits.linearization import Linearization
from doe.merits.merit import Merit
from simulators.errors import InputError
from simulators.information import Covariance
from simulators.model import Array, Mask, Order, Prediction, Runs

_RIDGE = 1e-10  # keeps a singular matrix comparable with others
_NONSINGULAR = 1e-8
_MAX_PREDICTIONS = 1500
_DEAD_ZONE = 0.01


@dataclass(frozen=True)
class Sample:
    """The runs at which a region was screened."""

    runs: Runs
    allowed: Mask
    even: Mask  # those that are spread evenly, and the same at every design


class InformationMerit(Merit):
    """A criterion of M = DᵀD.

    M is whitened by what is known plus one average run of the region. That makes it well scaled
    whatever the units, and drops the directions that no run can determine.
    """

    def __init__(self, linearization: Linearization, criterion: Criterion, sample: Sample) -> None:
        self._criterion, self._linearization = criterion, linearization
        self.concave = bool(getattr(criterion, "concave", False))
        self.sharp = bool(getattr(criterion, "smoothed", False))
        prediction = linearization.predict(sample.runs, Order.SENSITIVITIES)
        self.largest = _largest_responses(linearization, prediction.values, sample)
        self._floored = _with_noise_floor(linearization, self.largest)
        values = prediction.values[:, : len(linearization.noise)]
        relative = np.array([each.kind == "relative" for each in linearization.noise])
        relative &= np.array([each.limit is None for each in linearization.noise])
        crossing = relative & (values > 0).any(axis=0) & (values < -1e-4 * self.largest).any(axis=0)
        if crossing.any():
            self._floored = replace(self._floored, dead_zones=_DEAD_ZONE * self.largest * crossing)
        width = linearization.rows.shape[1]
        rows = self._rows(sample.runs, Order.SENSITIVITIES).white
        self._one_row_each = rows.shape[1] == 1
        usable = sample.allowed & np.isfinite(rows).all(axis=(1, 2))
        flat = rows[usable].reshape(-1, width)
        self.reachable = Covariance.from_rows(
            np.vstack([linearization.rows, flat / np.sqrt(max(usable.sum(), 1))]),
            10 * linearization.model.accuracy,
        )
        if usable.any() and not self.reachable.rank:
            raise InputError(
                "No run in the region tells anything about the parameters at their present "
                "values. Give other guesses (not 0), or widen the factor ranges."
            )
        root = self.reachable.root
        plain = rows if linearization.sharing.independent else self._plain(prediction, len(rows))
        flat = plain[usable].reshape(-1, width)
        even = plain[usable & sample.even].reshape(-1, width) if sample.even.any() else flat
        self.frame = Frame(
            tuple(linearization.names),
            linearization.values[linearization.shared],
            root,
            _thinned((even if len(even) else flat) @ root),
            _longest(flat @ root),
        )
        # Each screened run's share of all that is known about its best direction.
        self.leverages: Array = np.zeros(len(usable))
        self.leverages[usable] = ((rows[usable] @ root) ** 2).sum(axis=(1, 2)) / max(
            usable.sum(), 1
        )
        known = linearization.rows @ root
        self._base = known.T @ known + _RIDGE * np.eye(self.reachable.rank)
        self._base_score = 0.0
        if usable.any():
            self._use(criterion)

    @property
    def grazed(self) -> bool:
        """Whether some direction is determined by a single screened run, or by none."""
        return self.reachable.singular or bool(self.leverages.max(initial=0.0) > 0.7)

    @property
    def crosses_zero(self) -> bool:
        return self._floored.dead_zones is not None

    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        rows = self._rows(runs, Order.SLOPES if slopes else Order.SENSITIVITIES)
        count, samples, responses, _, width = rows.moving.shape
        size, root = self.reachable.rank, self.frame.root
        white = (rows.white.reshape(-1, len(root)) @ root).reshape(count, -1, size)
        information = white.mT * white if white.shape[1] == 1 else white.mT @ white
        if not slopes:
            return information.reshape(count, size * size, 1)
        moving, dual = root.T @ rows.moving, rows.dual @ root
        flat = moving.reshape(count, samples * responses, size * width)
        products = (dual.reshape(count, -1, size).mT @ flat).reshape(count, size, size, width)
        products = products[..., : 1 + runs.settings.shape[1]]
        products[..., 0] = information
        if runs.movable:
            by_sample = np.einsum("nsri,nsrj->nijs", dual, moving[..., -1])
            products = np.concatenate([products, by_sample], axis=3)
        products[..., 1:] += products[..., 1:].transpose(0, 2, 1, 3).copy()
        return products.reshape(count, size * size, -1)

    def score(self, totals: Array) -> Array:
        return self._criterion.score(self.information(totals), self.frame) - self._base_score

    def gradient(self, total: Array) -> Array:
        return gradient_of(self._criterion, self.information(total), self.frame).ravel()

    def single_gains(self) -> Callable[[Array], Array]:
        """`score` for the terms of single runs, by the determinant lemma where that applies."""
        if not (self._one_row_each and type(self._criterion) is DOptimal):
            return self.score
        inverse = np.linalg.inv(self._base).ravel()
        return lambda terms: np.log1p(terms @ inverse)

    def sharpened(self) -> "InformationMerit | None":
        criterion = getattr(self._criterion, "sharpened", lambda: None)()
        if criterion is None:
            return None
        sharper = copy(self)
        sharper._use(criterion)
        return sharper

    def deficiency(self, total: Array | None = None) -> int:
        """The number of directions that would be undetermined after these runs, or after none."""
        information = self._base if total is None else self.information(total)
        return int((np.linalg.eigvalsh(information) < _NONSINGULAR).sum())

    def information(self, totals: Array) -> Array:
        return self._base + totals.reshape(*totals.shape[:-1], *self._base.shape)

    def _use(self, criterion: Criterion) -> None:
        self._criterion, unit = criterion, np.eye(self.reachable.rank)
        scores = np.asarray(criterion.score(np.stack([self._base, unit, np.e * unit]), self.frame))
        if scores.shape != (3,) or not np.isfinite(scores[1:]).all():
            raise InputError(
                "The criterion has no finite score. It must return one for each matrix of a stack, "
                "and its targets must depend on parameters that some run can determine."
            )
        self._base_score = float(scores[0]) if np.isfinite(scores[0]) else 0.0
        self.degree = float(scores[2] - scores[1]) if self.concave else 1.0

    def _rows(self, runs: Runs, order: Order) -> CandidateRows:
        prediction = self._linearization.predict(runs, order)
        return CandidateRows.of(self._floored, prediction, runs, slopes=order is Order.SLOPES)

    def _plain(self, prediction: Prediction, count: int) -> Array:
        """The sensitivities of the predictions themselves, in units of their noise."""
        linearization = self._floored
        jet = prediction.jet[:, : len(linearization.noise), :, :1]
        own = jet[:, :, 1 + np.flatnonzero(linearization.shared)]
        return weighted(linearization, jet, own).reshape(count, -1, own.shape[2])


def _thinned(rows: Array) -> Array:
    """As few rows as there are columns, with the same mean of squares."""
    values, vectors = np.linalg.eigh(rows.T @ rows / max(len(rows), 1))
    return np.asarray((vectors * np.sqrt(np.abs(values) * len(values))).T)


def _longest(rows: Array) -> Array:
    if len(rows) <= _MAX_PREDICTIONS:
        return rows
    return np.asarray(rows[np.argsort(-(rows**2).sum(axis=1))[:_MAX_PREDICTIONS]])


def _largest_responses(linearization: Linearization, values: Array, sample: Sample) -> Array:
    sizes = np.abs(values[sample.allowed[sample.runs.run_of_row], : len(linearization.noise)])
    return np.asarray(np.where(np.isfinite(sizes), sizes, 0.0).max(axis=0, initial=0.0))


def _with_noise_floor(linearization: Linearization, largest: Array) -> Linearization:
    """Under relative noise, a solver's error near zero would pass for exact information."""
    if not linearization.model.costly:
        return linearization
    floors = (1e3 * linearization.model.accuracy * largest).tolist()
    noise = [
        replace(each, absolute=max(each.absolute, each.fraction * floor))
        for each, floor in zip(linearization.noise, floors, strict=True)
    ]
    return replace(linearization, noise=tuple(noise))
