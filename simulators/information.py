"""The inverse of an information matrix M = DᵀD, which may be singular."""

from dataclasses import dataclass

import numpy as np

from simulators.model import Array, Mask

_NULL_SHARE = 1e-4


@dataclass(frozen=True)
class Covariance:
    """M⁻¹ = root rootᵀ in the directions that D determines; `null` spans the others.

    Keeping the root avoids squaring the condition number.
    """

    root: Array  # (parameters, rank)
    null: Array  # (parameters, parameters - rank), orthonormal once multiplied by `norms`
    norms: Array  # (parameters,), the lengths of D's columns

    @classmethod
    def from_rows(
        cls, rows: Array, accuracy: float, negligible: Array | float = 0.0
    ) -> "Covariance":
        """By the SVD of the column-scaled D, so that units cannot affect the rank.

        A column no longer than `negligible` is rounding noise, and counts as zero.
        """
        count = rows.shape[1]
        norms = column_norms(rows)
        alive = norms > np.maximum(negligible, 1e-305)
        norms = np.where(alive, norms, 1.0)
        padding = np.zeros((max(count - len(rows), 0), count))
        scaled = np.vstack([rows / norms * alive, padding])
        _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
        kept = singular > max(1e-11, 10 * accuracy) * singular.max(initial=0.0)
        basis = directions.T / norms[:, None]
        return cls(basis[:, kept] / singular[kept], basis[:, ~kept], norms)

    @property
    def rank(self) -> int:
        return int(self.root.shape[1])

    @property
    def singular(self) -> bool:
        return bool(self.null.shape[1])

    @property
    def undetermined(self) -> Mask:
        return np.isinf(self.std_errors(np.eye(len(self.norms))))

    def std_errors(self, gradients: Array) -> Array:
        """For quantities with these gradients, (..., parameters); inf where undetermined."""
        errors: Array = np.hypot.reduce(gradients @ self.root, axis=-1, initial=0.0)
        if not self.singular:
            return errors
        lost = np.hypot.reduce(gradients @ self.null, axis=-1, initial=0.0)
        length = np.hypot.reduce(gradients / self.norms, axis=-1, initial=0.0)
        return np.where(lost > _NULL_SHARE * length, np.inf, errors)

    def log_det_information(self) -> float:
        """ln det M; -inf if M is singular."""
        if self.singular:
            return -np.inf
        scaled = float(np.linalg.slogdet(self.root * self.norms[:, None])[1])
        return 2 * (float(np.log(self.norms).sum()) - scaled)


def column_norms(rows: Array) -> Array:
    """Without overflow, which a prefactor of 1e200 would otherwise cause."""
    largest = np.abs(rows).max(axis=0, initial=0.0)
    result: Array = largest * np.linalg.norm(rows / np.where(largest > 0, largest, 1.0), axis=0)
    return result
