"""Errors from the scatter of whole runs, whatever its cause: CR2 of Bell and McCaffrey (2002).

With orthonormal weighted sensitivities Q, all that is needed of run i is the SVD of its rows Qᵢ.
"""

from dataclasses import dataclass

import numpy as np

from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from simulators.model import Array

FEWEST_DOF = 1.8  # with fewer, an interval from the runs' scatter is too wide to be of use

_SOLE = 1e-4  # 1 - leverage, below which a run alone sets a direction and shows no scatter in it
_SLIGHT = 0.02  # a share of a variance
_CHUNK = 4_000_000  # numbers at once


@dataclass(frozen=True)
class Replication:
    """How well the runs check each other, which follows from the design alone."""

    directions: Array  # (runs, kept, rank): the right singular vectors of each run's rows
    leverages: Array  # (runs, kept): the squares of its singular values
    prior: Array  # (rank, rank): the share of the information that is from no run

    @classmethod
    def of(cls, blocks: list[Array], kept: int) -> "Replication":
        """From each run's rows of Q, none of which has a rank above `kept`."""
        rank = blocks[0].shape[1]
        kept = min(kept, rank)
        directions, leverages = np.zeros((len(blocks), kept, rank)), np.zeros((len(blocks), kept))
        for run, block in enumerate(blocks):
            _, lengths, vectors = np.linalg.svd(block, full_matrices=False)
            directions[run, : len(lengths)] = vectors[:kept]
            leverages[run, : len(lengths)] = lengths[:kept] ** 2
        weighted = (directions * np.sqrt(leverages)[:, :, None]).reshape(-1, rank)
        return cls(directions, leverages, np.eye(rank) - weighted.T @ weighted)

    @property
    def corrections(self) -> Array:
        """(1 - leverage)^(-½), or 0 where nothing shows."""
        left = 1 - self.leverages
        return np.asarray(np.where(left > _SOLE, left, np.inf) ** -0.5)

    def shares(self, units: Array) -> tuple[Array, Array, Array]:
        """For (quantities, rank) of length 1: the share of the variance that the runs' scatter
        shows, the share that is the priors', and Satterthwaite's degrees of freedom.

        The rest comes from runs that stand alone, and counts as one degree of freedom at best.
        """
        size = max(_CHUNK // (self.directions.shape[2] * sum(self.directions.shape[::2])), 1)
        parts = [self._shares(units[first : first + size]) for first in range(0, len(units), size)]
        seen, squares = np.hstack([np.empty((2, 0)), *parts])
        prior = np.maximum(((units @ self.prior) * units).sum(axis=1), 0.0)
        unseen = np.maximum(1 - seen - prior, 0.0)
        dof = 1 / np.maximum(squares + unseen**2, 1e-9)
        return seen, prior, np.where((seen < _SLIGHT) & (unseen > _SLIGHT), 0.0, dof)

    def _shares(self, units: Array) -> Array:
        along = (self.directions @ units.T).transpose(2, 0, 1)  # (quantities, runs, kept)
        corrections = self.corrections
        own = ((along * corrections) ** 2 * self.leverages).sum(axis=2)
        fitted = ((along * corrections * self.leverages)[:, :, None] @ self.directions)[:, :, 0]
        lengths = (fitted**2).sum(axis=2)
        crossed = ((fitted.mT @ fitted) ** 2).sum(axis=(1, 2))
        squares = (own * (own - 2 * lengths)).sum(axis=1) + crossed
        return np.stack([(own - lengths).sum(axis=1), squares])


@dataclass(frozen=True)
class Sandwich:
    root: Array  # (parameters, rank): Q is the weighted sensitivities times this
    replication: Replication
    scores: Array  # (runs, rank)

    @classmethod
    def of(cls, problem: FitProblem, point: Point, weighting: Weighting) -> "Sandwich":
        root = weighting.inverse_information(problem, point).root
        shape = (len(point.residuals), -1, root.shape[1])
        real = slice(-problem.prior_count or None)
        rows = (weighting.matrix(point.sensitivities) @ root).reshape(shape)[:, real]
        pulls = weighting.slopes(point) @ root * weighting.residuals(point)[:, None]
        pulls, slices = pulls.reshape(shape)[:, real], problem.runs.row_slices()
        blocks = [rows[each].reshape(-1, shape[2]) for each in slices]
        replication = Replication.of(blocks, len(problem.declared))
        sums = np.array([pulls[each].sum(axis=(0, 1)) for each in slices])
        along = (replication.directions @ sums[:, :, None])[:, :, 0] * replication.corrections
        return cls(root, replication, (along[:, None] @ replication.directions)[:, 0])

    def errors(self, gradients: Array) -> tuple[Array, Array]:
        """The standard errors of quantities with `gradients`, and their degrees of freedom."""
        along = np.nan_to_num(gradients.reshape(-1, len(self.root)) @ self.root, posinf=0, neginf=0)
        lengths = np.hypot.reduce(along, axis=1, initial=0.0)
        units = along / np.where(lengths > 0, lengths, 1.0)[:, None]
        seen, prior, dof = self.replication.shares(units)
        # A run that stands alone is taken to scatter as the others do.
        scatter = (
            ((units @ self.scores.T) ** 2).sum(axis=1) * (1 - prior) / np.maximum(seen, _SLIGHT)
        )
        shape = gradients.shape[:-1]
        return (lengths * np.sqrt(scatter + prior)).reshape(shape), dof.reshape(shape)

    def covariance_root(self) -> Array:
        """(parameters, runs): of the part of the covariance that the scatter shows."""
        return self.root @ self.scores.T
