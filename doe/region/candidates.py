"""A region that is a fixed list of runs."""

from dataclasses import replace

import numpy as np

from doe.region.box import Region
from simulators.language.variables import Axis, Factor
from simulators.model import Array, Mask, Runs
from simulators.symbolic.constraints import Constraints

_MAX_LATTICE = 1_200_000


class CandidateRegion(Region):
    """Its one setting coordinate picks a row of `settings`. Samples may still be designed."""

    def __init__(self, settings: Array, axis: Axis | None, shared: Mask | None = None) -> None:
        self._settings = np.unique(settings, axis=0)
        choice = Factor("candidate", levels=tuple(map(float, range(len(self._settings)))))
        super().__init__([choice], axis)
        self.shared = np.zeros(settings.shape[1], dtype=bool) if shared is None else shared

    def holding(self, settings: Array) -> Region:
        misses = np.abs(self.spread(self._settings) - self.spread(settings))[:, self.shared]
        return CandidateRegion(
            self._settings[misses.sum(axis=1) == misses.sum(axis=1).min()], self.axis
        )

    def runs(self, points: Array) -> Runs:
        runs = super().runs(points)
        settings = self._settings[runs.settings[:, 0].astype(int)]
        return replace(runs, settings=settings)

    def chain(self, points: Array, slopes: Array) -> Array:
        by_sample = slopes[:, :, self._settings.shape[1] :]
        return super().chain(
            points, np.concatenate([np.zeros_like(slopes[:, :, :1]), by_sample], 2)
        )

    def spread(self, settings: Array) -> Array:
        low, span = self._settings.min(axis=0), np.ptp(self._settings, axis=0)
        return np.asarray((settings - low) / np.where(span > 0, span, np.inf))


def as_candidates(region: Region, constraints: Constraints, limit: int) -> Region:
    """The allowed runs on the factors' steps as a list, if there are at most `limit` of them."""
    if isinstance(region, CandidateRegion) or (settings := region.lattice(_MAX_LATTICE)) is None:
        return region
    shortfalls = constraints.shortfalls(settings)
    sizes = np.median(np.abs(np.nan_to_num(shortfalls)), axis=0)
    allowed = settings[(shortfalls <= 1e-9 * sizes).all(axis=1)]
    return (
        CandidateRegion(allowed, region.axis, region.shared)
        if 0 < len(allowed) <= limit
        else region
    )
