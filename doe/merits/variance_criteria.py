"""Criteria on the covariance C of some quantities, whose gradients are the rows of `gradients`.

Each works from a root B with C = BBᵀ, which keeps the precision that forming C would lose.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from doe.merits.criteria import Frame
from simulators.model import Array

_FIRST_POWER, _LAST_POWER = 20.0, 2e4  # a maximum of m terms is then off by under ln(m) / 20000
_BARRIER = 1e-6


def soft_maximum(logs: Array, power: float) -> tuple[Array, Array]:
    """A smooth upper bound on the maximum along the last axis, and each entry's share in it."""
    top = logs.max(axis=-1, keepdims=True)
    shares = np.exp(power * (logs - top))
    total = shares.sum(axis=-1, keepdims=True)
    return (top + np.log(total) / power)[..., 0], shares / total


def next_power(power: float) -> float | None:
    return power * 10 if power < _LAST_POWER else None


@dataclass(frozen=True)
class VarianceCriterion(ABC):
    gradients: Array | None = None  # (quantities, parameters); by default the parameters
    power: float = _FIRST_POWER
    required: bool = False  # a design that cannot determine the quantities is pointless

    concave: ClassVar[bool] = True
    smoothed: ClassVar[bool] = False

    @abstractmethod
    def of_root(self, root: Array) -> Array:
        """The score, from B as (..., quantities, size)."""

    @abstractmethod
    def pull(self, root: Array) -> Array:
        """-Bᵀ (∂score/∂C) B, for one B."""

    def rows(self, frame: Frame) -> Array:
        return frame.root if self.gradients is None else self.gradients @ frame.root

    def score(self, information: Array, frame: Frame) -> Array:
        values, inverse_root = _decomposed(information)
        score = self.of_root(self.rows(frame) @ inverse_root)
        if not self.concave:  # it ignores the amount of information, and would accept none
            score = score + 10 * np.minimum(np.log(values / _BARRIER), 0).sum(axis=-1)
        return score

    def gradient(self, information: Array, frame: Frame) -> Array:
        values, inverse_root = _decomposed(information)
        pull = self.pull(self.rows(frame) @ inverse_root)
        if not self.concave:
            pull = pull + np.diag(10.0 * (values < _BARRIER))
        return inverse_root @ pull @ inverse_root.T

    def sharpened(self) -> Self | None:
        power = next_power(self.power) if self.smoothed else None
        return replace(self, power=power) if power else None


def _decomposed(information: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(information)
    values = np.maximum(values, 1e-15 * values[..., -1:])
    return values, vectors / np.sqrt(values)[..., None, :]


class AOptimal(VarianceCriterion):
    """The sum of the variances. Of a single quantity, this is the c criterion."""

    def of_root(self, root: Array) -> Array:
        return np.asarray(-np.log((root**2).sum(axis=(-2, -1))))

    def pull(self, root: Array) -> Array:
        return np.asarray(root.T @ root / (root**2).sum())


class IOptimal(AOptimal):
    """The mean variance of the predictions over the region."""

    def rows(self, frame: Frame) -> Array:
        return frame.even_rows


class DsOptimal(VarianceCriterion):
    """det C: the joint region of some quantities, the others being a nuisance."""

    def rows(self, frame: Frame) -> Array:
        rows = super().rows(frame)
        rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        _, singular, directions = np.linalg.svd(rows, full_matrices=False)
        return np.asarray(directions[singular > 1e-12])

    def of_root(self, root: Array) -> Array:
        return np.asarray(-2 * np.log(np.linalg.svd(root, compute_uv=False)).sum(axis=-1))

    def pull(self, root: Array) -> Array:
        directions = np.linalg.svd(root, full_matrices=False)[2]
        return np.asarray(directions.T @ directions)


class EOptimal(VarianceCriterion):
    """The longest axis of the confidence region: the shape criterion of Hosten (1974)."""

    smoothed = True

    def of_axes(self, logs: Array) -> tuple[Array, Array]:
        """What is minimized, and its slopes, from the logarithms of C's eigenvalues."""
        return soft_maximum(logs, self.power)

    def of_root(self, root: Array) -> Array:
        return -self.of_axes(2 * np.log(np.linalg.svd(root, compute_uv=False)))[0]

    def pull(self, root: Array) -> Array:
        _, singular, directions = np.linalg.svd(root, full_matrices=False)
        return np.asarray(directions.T * self.of_axes(2 * np.log(singular))[1] @ directions)


class ModifiedEOptimal(EOptimal):
    """The condition number."""

    concave = False

    def of_axes(self, logs: Array) -> tuple[Array, Array]:
        longest, shortest = soft_maximum(logs, self.power), soft_maximum(-logs, self.power)
        return longest[0] + shortest[0], longest[1] - shortest[1]


class GOptimal(VarianceCriterion):
    """The largest variance of a prediction in the region."""

    smoothed = True

    def rows(self, frame: Frame) -> Array:
        return frame.all_rows

    def of_root(self, root: Array) -> Array:
        return -soft_maximum(np.log((root**2).sum(axis=-1) + 1e-300), self.power)[0]

    def pull(self, root: Array) -> Array:
        variances = (root**2).sum(axis=-1) + 1e-300
        return np.asarray(
            root.T * (soft_maximum(np.log(variances), self.power)[1] / variances) @ root
        )


class CorrelationOptimal(VarianceCriterion):
    """The root mean square of the correlations (Pritchard and Bacon 1978)."""

    concave = False
    _floor: ClassVar = 1e-6  # a correlation of 0.001 is as good as none

    def _parts(self, root: Array) -> tuple[Array, Array, Array]:
        directions = root / np.maximum(np.linalg.norm(root, axis=-1, keepdims=True), 1e-300)
        count = root.shape[-2]
        correlations = directions @ directions.mT * (1 - np.eye(count))
        squares = (correlations**2).sum(axis=(-2, -1)) + self._floor * max(count**2 - count, 1)
        return directions, correlations, squares

    def of_root(self, root: Array) -> Array:
        return np.asarray(-np.log(self._parts(root)[2]) / 2)

    def pull(self, root: Array) -> Array:
        directions, correlations, squares = self._parts(root)
        slopes = correlations - np.diag((correlations**2).sum(axis=1))
        return np.asarray(directions.T @ slopes @ directions / squares)
