"""The worth of a set of runs, as a score of terms that add up over the runs."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from doe.criteria import Criterion, Frame
from doe.knowledge import Knowledge
from simulators.errors import InputError
from simulators.information import Covariance
from simulators.model import Array, Mask, Order, Runs

_RIDGE = 1e-10  # keeps a singular matrix comparable with others
_NONSINGULAR = 1e-8


class Merit(Protocol):
    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        """(runs, terms, 1); with `slopes`, one more entry per setting and per movable sample."""

    def score(self, totals: Array) -> Array:
        """From (..., terms) to (...): the logarithm of the improvement."""

    def gradient(self, total: Array) -> Array: ...

    def deficiency(self, total: Array) -> int:
        """The number of directions that these runs would leave undetermined."""


class InformationMerit:
    """A criterion of M = DᵀD.

    M is whitened by what is known plus one average run of the region. That makes it well scaled
    whatever the units, and drops the directions that no run can determine.
    """

    def __init__(
        self, knowledge: Knowledge, criterion: Criterion, screened: Runs, allowed: Mask
    ) -> None:
        self._criterion = criterion
        prediction = knowledge.predict(screened, Order.SENSITIVITIES)
        self.largest = _largest_responses(knowledge, prediction.values, screened, allowed)
        self._knowledge = knowledge
        self._floored = _with_noise_floor(knowledge, self.largest)
        rows = self._rows(screened, Order.SENSITIVITIES)[..., 0].reshape(
            screened.count, -1, knowledge.rows.shape[1]
        )
        rows = rows[allowed & np.isfinite(rows).all(axis=(1, 2))]
        average = rows.reshape(-1, rows.shape[2]) / np.sqrt(max(len(rows), 1))
        self.reachable = Covariance.from_rows(
            np.vstack([knowledge.rows, average]), 10 * knowledge.model.accuracy
        )
        if len(rows) and not self.reachable.rank:
            raise InputError(
                "No run in the region tells anything about the parameters at their present "
                "values. Give other guesses (not 0), or widen the factor ranges."
            )
        values = knowledge.values[knowledge.shared]
        self.frame = Frame(tuple(knowledge.names), values, self.reachable.root)
        known = knowledge.rows @ self.frame.root
        self._base = known.T @ known + _RIDGE * np.eye(self.reachable.rank)
        self._base_score = criterion.score(self._base, self.frame) if self.reachable.rank else 0.0

    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        rows = self._rows(runs, Order.SLOPES if slopes else Order.SENSITIVITIES)
        rows = self.frame.root.T @ (rows if slopes else rows[..., :1])
        count, samples, responses, size, width = rows.shape
        flat = rows.reshape(count, samples * responses, size * width)
        products = (flat[:, :, ::width].mT @ flat).reshape(count, size, size, width)
        if not slopes:
            return products.reshape(count, size * size, 1)
        products = products[..., : 1 + runs.settings.shape[1]]
        if runs.movable:
            by_sample = np.einsum("nsri,nsrj->nijs", rows[..., 0], rows[..., -1])
            products = np.concatenate([products, by_sample], axis=3)
        products[..., 1:] += products[..., 1:].transpose(0, 2, 1, 3).copy()
        return products.reshape(count, size * size, -1)

    def score(self, totals: Array) -> Array:
        return self._criterion.score(self.information(totals), self.frame) - self._base_score

    def gradient(self, total: Array) -> Array:
        return self._criterion.gradient(self.information(total), self.frame).ravel()

    def deficiency(self, total: Array) -> int:
        return int((np.linalg.eigvalsh(self.information(total)) < _NONSINGULAR).sum())

    def information(self, totals: Array) -> Array:
        return self._base + totals.reshape(*totals.shape[:-1], *self._base.shape)

    def _rows(self, runs: Runs, order: Order) -> Array:
        """(runs, samples, responses, shared parameters, 1 + directions)"""
        knowledge = self._floored
        rows = knowledge.weighted(self._knowledge.predict(runs, order))
        rows = rows.reshape(runs.count, -1, *rows.shape[1:])
        if knowledge.shared.all():
            return rows
        projection = knowledge.projection(rows[..., 0].reshape(runs.count, -1, rows.shape[3]))
        return projection.mT[:, None, None] @ rows


def _largest_responses(knowledge: Knowledge, values: Array, runs: Runs, allowed: Mask) -> Array:
    sizes = np.abs(values[allowed[runs.run_of_row], : len(knowledge.noise)])
    return np.asarray(np.where(np.isfinite(sizes), sizes, 0.0).max(axis=0, initial=0.0))


def _with_noise_floor(knowledge: Knowledge, largest: Array) -> Knowledge:
    """Under relative noise, a solver's error near zero would pass for exact information."""
    if not knowledge.model.costly:
        return knowledge
    floors = (1e3 * knowledge.model.accuracy * largest).tolist()
    noise = [
        replace(each, absolute=max(each.absolute, each.fraction * floor))
        for each, floor in zip(knowledge.noise, floors, strict=True)
    ]
    return replace(knowledge, noise=tuple(noise))
