"""How well a fit predicts the truth over the region, which holds even if its model is wrong."""

from dataclasses import replace

import numpy as np

from campaigns.engine.design.regions import region_of
from campaigns.engine.setup import Setup
from campaigns.virtual.truth import over_a_limit
from doe.search.sampling import even_points
from estimation import Fit
from estimation.inference.prediction import predict
from simulators.errors import InputError
from simulators.lab import VirtualLab
from simulators.model import Array, Order, Runs

_RUNS = {False: 64, True: 12}  # by whether each takes a solve
_DRAWS = 8  # times as many, since the constraints take some


class PredictionScores:
    """At runs that are spread evenly over what the constraints and the true limits allow."""

    def __init__(self, setup: Setup, lab: VirtualLab) -> None:
        self._runs = _allowed(setup, lab)
        self.responses = list(setup.layout.responses) if self._runs else []
        self._relative = np.array([each.kind == "relative" for each in setup.noise])
        if self._runs:
            self._truth = lab.predict(self._runs, Order.VALUES).values[:, : len(self.responses)]

    def of(self, fit: Fit) -> tuple[Array, Array]:
        """By response: the root mean square error, and the share that the 95% bands hold.

        The error is relative to each true value under relative noise, and else to their size.
        """
        assert self._runs is not None
        bands, truth = predict(fit, self._runs), self._truth
        errors = np.abs(bands.mean[:, : len(self.responses)] - truth)
        counted = np.isfinite(truth) & (truth != 0)
        counts = np.maximum(counted.sum(axis=0), 1)
        overall = np.sqrt((np.where(counted, truth, 0.0) ** 2).sum(axis=0) / counts)
        shares = np.where(counted, errors / np.where(self._relative, np.abs(truth), overall), 0.0)
        widths = bands.mean_half_width[:, : len(self.responses)]
        rounding = 1e-7 * np.maximum(np.abs(truth), 1e-6 * overall)  # as a solver keeps it
        held = (errors <= widths + rounding) & np.isfinite(widths) & counted
        return np.sqrt((shares**2).sum(axis=0) / counts), held.sum(axis=0) / counts


def _allowed(setup: Setup, lab: VirtualLab) -> Runs | None:
    try:
        region = region_of(setup)
    except InputError:  # a study of listed runs needs no ranges
        return None
    count = _RUNS[setup.model.costly or lab.model.costly]
    points = region.with_even_samples(even_points(count * _DRAWS, region.dimension))
    points = points[np.sort(np.unique(region.canonical(points), axis=0, return_index=True)[1])]
    runs = setup.layout.unmeasured(region.runs(points if len(points) else np.empty((1, 0))))
    settings = setup.layout.stack(runs)[0].settings
    kept = np.asarray((setup.constraints.shortfalls(settings) <= 1e-9).all(axis=1))
    runs = [replace(run, order=1) for run, keep in zip(runs, kept, strict=True) if keep]
    runs = [run for run, over in zip(runs, over_a_limit(setup, lab, runs), strict=True) if not over]
    return setup.layout.stack(runs[:count])[0] if runs else None
