"""The expected loss of choosing a process's conditions by the estimates, as a criterion."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from doe.merits.variance_criteria import VarianceCriterion
from simulators.model import Array


@dataclass(frozen=True)
class Stakes:
    """Quantities whose uncertainty has a price. Each table has one gradient in a row.

    Attributes:
        margins: Of the limits that bind, times their multipliers. Each costs its standard error.
        floors: The part of that which no run can reduce, since the process itself varies.
        shifts: Of the optimum along its free directions. Each costs its variance.
        leads: Of the choice over other optima, which cost what is lost where they are better.
        gaps: Those leads, at the estimates.
    """

    margins: Array
    floors: Array
    shifts: Array
    leads: Array
    gaps: Array

    @property
    def gradients(self) -> Array:
        return np.vstack([self.margins, self.shifts, self.leads])

    def loss(self, variances: Array) -> tuple[Array, Array]:
        """From those of the `gradients`, (..., quantities); with its slope by each."""
        edges = np.cumsum([len(self.margins), len(self.shifts)])
        of_margins, of_shifts, of_leads = np.split(variances + 1e-300, edges, axis=-1)
        lengths, errors = np.sqrt(of_margins + self.floors**2), np.sqrt(of_leads)
        depths = np.minimum(self.gaps / errors, 30.0)
        density = np.exp(-(depths**2) / 2) / np.sqrt(2 * np.pi)
        losses = [
            of_margins / (lengths + self.floors),
            of_shifts,
            errors * (density - depths * ndtr(-depths)),
        ]
        slopes = [0.5 / lengths, np.ones_like(of_shifts), 0.5 * density / errors]
        return np.concatenate(losses, axis=-1).sum(axis=-1), np.concatenate(slopes, axis=-1)

    def with_margin(self, gradient: Array) -> "Stakes":
        margins, floors = np.vstack([self.margins, gradient]), np.append(self.floors, 0.0)
        return replace(self, margins=margins, floors=floors)


@dataclass(frozen=True)
class DecisionCriterion(VarianceCriterion):
    """Its `gradients` are those of the `stakes`."""

    stakes: Stakes = field(kw_only=True)

    concave: ClassVar = False

    def of_root(self, root: Array) -> Array:
        return np.asarray(-np.log(self.stakes.loss((root**2).sum(axis=-1))[0]))

    def pull(self, root: Array) -> Array:
        loss, slopes = self.stakes.loss((root**2).sum(axis=-1))
        return np.asarray(root.T * (slopes / loss) @ root)
