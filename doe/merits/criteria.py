"""How good an information matrix is: the protocol, and the D criterion."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simulators.model import Array


@dataclass(frozen=True)
class Frame:
    """The well-scaled coordinates in which a criterion sees the information M.

    Attributes:
        names: The parameters.
        values: Their present values.
        root: Their covariance is `root @ inv(M) @ root.T`.
        even_rows: Of predictions spread evenly over the region. One whose row is g has the
            variance `g @ inv(M) @ g`, in units of its noise.
        all_rows: The same, with the region's edges and corners too.
    """

    names: tuple[str, ...]
    values: Array  # (parameters,)
    root: Array  # (parameters, size of M)
    even_rows: Array  # (predictions, size)
    all_rows: Array  # (predictions, size)


class Criterion(Protocol):
    """Scores information matrices, for a design to maximize. Three more members are optional.

    `gradient(information, frame)` is ∂score/∂information for one matrix; without it, differences
    are taken. `concave = True` says that exp(score) is a power of a concave function which doubles
    when the information does, as a certificate needs. `sharpened()` gives a smoothed criterion's
    next closer approximation, or None.
    """

    def score(self, information: Array, frame: Frame) -> Array:
        """Returns a logarithm for each matrix, and the larger the better.

        Args:
            information: A stack of matrices, (..., size, size).
            frame: What their coordinates mean.
        """


class DOptimal:
    """ln det M: the smallest joint confidence region."""

    concave = True

    def score(self, information: Array, frame: Frame) -> Array:
        return np.asarray(np.linalg.slogdet(information)[1])

    def gradient(self, information: Array, frame: Frame) -> Array:
        try:
            return np.asarray(np.linalg.inv(information))
        except np.linalg.LinAlgError:  # one run has swamped the ridge
            return np.asarray(np.linalg.pinv(information))


def gradient_of(criterion: Criterion, information: Array, frame: Frame) -> Array:
    if own := getattr(criterion, "gradient", None):
        return np.asarray(own(information, frame))
    # Steps along M's own axes, in proportion to its eigenvalues, keep it positive definite.
    size = len(information)
    values, vectors = np.linalg.eigh(information)
    root = vectors * np.sqrt(np.abs(values))
    units = np.eye(size * size).reshape(size, size, size, size)
    steps = 1e-5 * root @ (units + units.mT) @ root.T / 2
    rises = criterion.score(information + steps, frame) - criterion.score(
        information - steps, frame
    )
    inverse = np.linalg.inv(root)
    return np.asarray(inverse.T @ rises @ inverse / 2e-5)
