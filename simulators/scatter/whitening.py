"""From errors over their standard deviations to independent ones, without ever forming V."""

from dataclasses import dataclass, replace

import numpy as np

from simulators.model import Array, Indices, Mask, Runs
from simulators.scatter.neighbours import Chain, Links
from simulators.scatter.sharing import Sharing


def run_sums(table: Array, run_of_row: Indices) -> Array:
    """From (rows, ...) to (runs, ...)."""
    return np.add.reduceat(table, np.flatnonzero(np.diff(run_of_row, prepend=-1)), axis=0)


def unmixing(correlation: Array, counted: Mask) -> Array:
    """(rows or 1, responses, responses): the inverse root of the counted cells' correlation."""
    whole = np.eye(counted.shape[1])
    whole[: len(correlation), : len(correlation)] = correlation
    both = counted[:, :, None] & counted[:, None, :]
    by_row = whole[None] if counted.all() else np.where(both, whole, np.eye(len(whole)))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(by_row)))


@dataclass(frozen=True, kw_only=True)
class Decorrelation:
    """Works on tables of (rows, responses, columns) that are already divided by the noise.

    The noise of shares is on their peaks, whose total is lost in normalizing. So a sample's
    shares tell nothing along their own direction, and that is projected out.
    """

    mixing: Array | None = None
    lost: Array | None = None  # (rows, responses): that direction, of length 1 or 0
    links: Links | None = None
    effects: Array | None = None  # ZΨ^½ after the steps above, (rows, responses, variations)
    kernel: Array | None = None  # (runs, variations, variations)
    run_of_row: Indices
    log_det: float = 0.0  # of V, less that of the noise's own variances

    @classmethod
    def of(
        cls,
        sharing: Sharing,
        runs: Runs,
        cells: Array,
        predicted: Array,
        loadings: Array | None,
        chain: Chain | None = None,
    ) -> "Decorrelation":
        """`cells` is 1/σ, and 0 where nothing counts. `loadings` is Z for sizes of 1."""
        counted, found = cells > 0, cls(run_of_row=runs.run_of_row)
        if sharing.correlation is not None:
            mixing = unmixing(sharing.correlation, counted)
            each = -2 * np.log(np.diagonal(mixing, axis1=1, axis2=2)).sum(axis=1).mean()
            found = replace(found, mixing=mixing, log_det=float(each * len(cells)))
        if sharing.shares:
            found = found._with_shares(sharing.shares, cells, predicted)
        if sharing.autocorrelation:
            links = (chain or Chain.of(runs, counted)).links(sharing.autocorrelation)
            found = replace(found, links=links, log_det=found.log_det + links.log_det)
        if loadings is not None:
            scaled = np.where(counted[:, :, None], loadings * sharing.sizes, 0.0)
            found = found._with_effects(found(scaled * cells[:, :, None]))
        return found

    def __call__(self, table: Array) -> Array:
        if self.mixing is not None:
            table = self.mixing @ table
        if self.lost is not None:
            table = table - self.lost[:, :, None] * (self.lost[:, None, :] @ table)
        if self.links:
            table = self.links.innovations(table)
        if self.effects is not None and self.kernel is not None:
            shared = self.kernel @ run_sums(self.effects.mT @ table, self.run_of_row)
            table = table - self.effects @ shared[self.run_of_row]
        return table

    def _with_shares(
        self, shares: tuple[int, ...], cells: Array, predicted: Array
    ) -> "Decorrelation":
        members = np.isin(np.arange(cells.shape[1]), shares) & (cells > 0)
        members &= members.sum(axis=1, keepdims=True) > 1  # a lone one is an ordinary response
        peaks = np.where(members, predicted, 0.0)
        direction = self((peaks * cells)[:, :, None])[:, :, 0]
        lengths = np.linalg.norm(direction, axis=1)
        used = lengths > 0
        log_det = 2 * float(np.log(lengths[used] / np.abs(peaks[used]).sum(axis=1)).sum())
        lost = direction / np.where(used, lengths, 1.0)[:, None]
        return replace(self, lost=lost, log_det=self.log_det + log_det)

    def _with_effects(self, effects: Array) -> "Decorrelation":
        """(I + ZZᵀ)^(-½) = I - Z K Zᵀ, where K has the eigenvectors of ZᵀZ."""
        grams = run_sums(effects.mT @ effects, self.run_of_row)
        failed = ~np.isfinite(grams).all(axis=(1, 2), keepdims=True)
        values, vectors = np.linalg.eigh(np.where(failed, 0.0, grams))
        roots = np.sqrt(1 + np.maximum(values, 0.0))
        kernel = (vectors / (roots * (1 + roots))[:, None, :]) @ vectors.mT
        log_det = self.log_det + 2 * float(np.log(roots).sum())
        return replace(self, effects=effects, kernel=kernel, log_det=log_det)
