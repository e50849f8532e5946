"""How far the intervals of a fit are widened, because its runs need not repeat exactly."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from estimation.between_runs.sandwich import FEWEST_DOF, Sandwich
from simulators.information import Covariance
from simulators.model import Array


@dataclass(frozen=True)
class Allowance:
    """`ordinary` is the covariance that the sandwich stands beside, and `stated` says that it
    already holds a variation between the runs. `differ` tests whether they differ by more.
    """

    sandwich: Sandwich
    ordinary: Covariance
    stated: bool
    differ: Callable[[], bool]

    def scatter(self, gradients: Array) -> tuple[Array, Array]:
        """The errors from the runs' scatter, as multiples of the ordinary ones, and their degrees
        of freedom; 0 and inf for a quantity whose ordinary interval stands alone."""
        errors, dof = self.sandwich.errors(gradients)
        used = (dof >= FEWEST_DOF) & (not self.stated)
        if ((dof > 0) & ~used).any() and self.differ():
            used = dof > 0
        with np.errstate(all="ignore"):
            ratios = np.nan_to_num(errors / self.ordinary.std_errors(gradients), posinf=0.0)
        return np.where(used, ratios, 0.0), np.where(used, np.maximum(dof, 1.0), np.inf)

    def freedom(self, gradients: Array) -> Array:
        """The degrees of freedom that the scatter between the runs gives each quantity."""
        return self.sandwich.errors(gradients)[1]

    def widened(self, covariance: Covariance) -> Covariance:
        """In every direction, at least as large as itself and as the scatter shows."""
        if not self.scatter(np.eye(len(covariance.norms)))[0].any():
            return covariance
        norms = self.ordinary.norms[:, None]
        relative = np.linalg.lstsq(
            self.ordinary.root * norms, self.sandwich.covariance_root() * norms
        )
        vectors, ratios, _ = np.linalg.svd(relative[0], full_matrices=False)
        excess = self.ordinary.root @ vectors * np.sqrt(np.maximum(ratios**2 - 1, 0.0))
        triangle = np.linalg.qr((np.hstack([covariance.root, excess]) * norms).T, mode="r")
        return replace(covariance, root=np.asarray(triangle).T / norms)
