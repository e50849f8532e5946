"""A region that is a fixed list of runs."""

import numpy as np

from doe.region import Region
from simulators.model import Array, Runs
from simulators.variables import Axis, Factor


class CandidateRegion(Region):
    """Its one setting coordinate picks a row of `settings`. Samples may still be designed."""

    def __init__(self, settings: Array, axis: Axis | None) -> None:
        self._settings = np.unique(settings, axis=0)
        choice = Factor("candidate", levels=tuple(map(float, range(len(self._settings)))))
        super().__init__([choice], axis)

    def runs(self, points: Array) -> Runs:
        runs = super().runs(points)
        settings = self._settings[runs.settings[:, 0].astype(int)]
        return Runs(settings, runs.run_of_row, runs.positions, runs.movable)

    def chain(self, points: Array, slopes: Array) -> Array:
        by_sample = slopes[:, :, self._settings.shape[1] :]
        return super().chain(
            points, np.concatenate([np.zeros_like(slopes[:, :, :1]), by_sample], 2)
        )

    def spread(self, settings: Array) -> Array:
        low, span = self._settings.min(axis=0), np.ptp(self._settings, axis=0)
        return np.asarray((settings - low) / np.where(span > 0, span, np.inf))
