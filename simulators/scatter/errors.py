"""The errors that a run's covariance describes: drawn, combined and summed up."""

from dataclasses import dataclass

import numpy as np

from simulators.model import Array, Runs
from simulators.scatter.neighbours import Chain, Links
from simulators.scatter.sharing import Sharing
from simulators.scatter.whitening import run_sums


@dataclass(frozen=True)
class Errors:
    """Those of every cell of some runs. `loadings` is Z for sizes of 1, if that is to count."""

    sharing: Sharing
    runs: Runs
    predicted: Array  # (rows, responses)
    deviations: Array  # (rows, responses)
    loadings: Array | None = None

    def measured(self, rng: np.random.Generator) -> Array:
        """The predictions, with errors drawn."""
        draws = rng.standard_normal(self.predicted.shape)[:, :, None]
        if links := self._links():
            draws = links.accumulated(draws)
        values = self.predicted + self.deviations * (self._root() @ draws)[:, :, 0]
        if shares := list(self.sharing.shares):
            wanted, found = (each[:, shares].sum(axis=1) for each in (self.predicted, values))
            values[:, shares] *= (wanted / np.where(found != 0, found, 1.0))[:, None]
        if self.loadings is not None:
            shifts = rng.standard_normal((self.runs.count, len(self.sharing.sizes), 1))
            values += (self._effects() @ shifts[self.runs.run_of_row])[:, :, 0]
        return values

    def combined(self, weights: Array) -> Array:
        """R with RᵀR the covariance of the sums with `weights`, (rows, responses, sums)."""
        own = self._within_sample().mT @ weights
        if links := self._links():
            own = links.accumulated_backwards(own)
        parts = [own, run_sums(self._effects().mT @ weights, self.runs.run_of_row)]
        stacked = np.vstack([each.reshape(-1, weights.shape[2]) for each in parts])
        return np.asarray(np.linalg.qr(stacked, mode="r"))

    def marginal(self) -> Array:
        """The standard deviation of each cell by itself."""
        if self.sharing.independent:
            return self.deviations
        parts = np.concatenate([self._within_sample(), self._effects()], axis=2)
        return np.asarray(np.linalg.norm(parts, axis=2))

    def _links(self) -> Links | None:
        if not self.sharing.autocorrelation:
            return None
        chain = Chain.of(self.runs, np.ones(self.predicted.shape, dtype=bool))
        return chain.links(self.sharing.autocorrelation)

    def _root(self) -> Array:
        root, correlation = np.eye(self.predicted.shape[1]), self.sharing.correlation
        if correlation is not None:
            root[: len(correlation), : len(correlation)] = np.linalg.cholesky(correlation)
        return root

    def _within_sample(self) -> Array:
        """(rows, responses, responses): a root of each sample's covariance."""
        root = self.deviations[:, :, None] * self._root()
        if shares := list(self.sharing.shares):
            peaks = self.predicted[:, shares]
            totals = peaks.sum(axis=1, keepdims=True)
            fractions = peaks / np.where(totals != 0, totals, 1.0)
            root[:, shares] -= fractions[:, :, None] * root[:, shares].sum(axis=1, keepdims=True)
        return np.asarray(root)

    def _effects(self) -> Array:
        if self.loadings is None:
            return np.empty((*self.predicted.shape, 0))
        return self.loadings * self.sharing.sizes
