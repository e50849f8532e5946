"""How good an information matrix is."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simulators.model import Array


@dataclass(frozen=True)
class Frame:
    """The well-scaled coordinates in which a criterion sees the information M.

    The parameters' covariance is `root @ inv(M) @ root.T`.
    """

    names: tuple[str, ...]
    values: Array  # (parameters,)
    root: Array  # (parameters, size of M)


class Criterion(Protocol):
    def score(self, information: Array, frame: Frame) -> Array:
        """From (..., size, size) to (...): a logarithm, and the larger the better."""

    def gradient(self, information: Array, frame: Frame) -> Array:
        """∂score/∂information for one matrix, (size, size)."""


class DOptimal:
    """ln det M: the smallest joint confidence region."""

    def score(self, information: Array, frame: Frame) -> Array:
        return np.asarray(np.linalg.slogdet(information)[1])

    def gradient(self, information: Array, frame: Frame) -> Array:
        return np.asarray(np.linalg.inv(information))
