"""The measurements of some runs, as a fit and a design take them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from campaigns.data.runs import Run, in_order
from campaigns.engine.setup import Setup
from campaigns.numbers import number
from simulators.errors import listed
from simulators.findings import Finding
from simulators.model import Array, Mask, Order, Runs
from simulators.noise import Noise

_NEAR_ZERO = 0.05  # of the largest value


@dataclass(frozen=True)
class Readings:
    """`cells` is as `Run.cells`. `vanished` marks what relative noise cannot give."""

    conditions: Runs
    cells: Array
    noise: tuple[Noise, ...]
    vanished: Mask

    @classmethod
    def of(cls, setup: Setup, runs: Sequence[Run]) -> "Readings":
        conditions, table = setup.layout.stack(in_order(runs))
        cells = np.concatenate([np.empty((3, 0, table.shape[1])), *(r.cells for r in runs)], axis=1)
        values, sides, sigmas = cells
        noise, vanished = list(setup.noise), _vanished(setup, conditions, cells)
        for index, each in enumerate(setup.noise):
            own = values[:, index]
            if setup.layout.responses[index] in setup.layout.sigma_columns:
                each = _typical(each, own, sigmas[:, index])
            below = vanished[:, index]
            if below.any():
                each = replace(each, limit=float(own[own > 0].min()))
            elif each.limit is not None:
                below = (own < each.limit) & (sides[:, index] == 0)
            own[below], sides[below, index], noise[index] = each.limit, -1, each
        return cls(conditions, cells, tuple(noise), vanished)

    @property
    def upcoming(self) -> int:
        """The order of the next run."""
        assert self.conditions.orders is not None
        return int(self.conditions.orders.max(initial=0)) + 1


def about_readings(setup: Setup, runs: Sequence[Run]) -> list[Finding]:
    readings, findings = Readings.of(setup, runs), []
    for index in np.flatnonzero(readings.vanished.any(axis=0)):
        places = [run.place(row) for run in runs for row in range(len(run.measured))]
        own = [places[row] for row in np.flatnonzero(readings.vanished[:, index])]
        name, shown = (
            setup.layout.responses[index],
            own[:4] + [f"{len(own) - 4} more"] * (len(own) > 4),
        )
        findings.append(
            Finding(
                "unmeasurable-value",
                f"{name} is 0 or less at {listed(shown)}, which relative noise cannot give. It was "
                f"taken as below {number(readings.noise[index].limit)}, the least that was "
                f"measured, and no design counts on less. Give responses.{name} a "
                'detection_limit, or noise = "mixed".',
            )
        )
    return findings


def _vanished(setup: Setup, conditions: Runs, cells: Array) -> Mask:
    """Not where the model gives exactly 0 too, as for a product at the start; or changes sign."""
    values, sides, _ = cells
    exposed = np.array([each.kind == "relative" and each.limit is None for each in setup.noise])
    exposed[list(setup.sharing.shares)] = False
    if (
        not exposed.any()
        or setup.spec.fit.objective != "weighted"
        or setup.spec.fit.method != "direct"
    ):
        return np.zeros(values.shape, dtype=bool)
    largest = np.fmax.reduce(values, axis=0, initial=0.0)
    found: Mask = exposed & (sides == 0) & (values <= 0) & (values > -_NEAR_ZERO * largest)
    if found.any():
        with np.errstate(all="ignore"):
            jet = setup.model.predict(setup.guess, conditions, Order.VALUES)
        guessed = jet.values[:, : len(exposed)]
        lowest = -1e-6 * np.fmax.reduce(guessed, axis=0, initial=0.0)
        found &= (guessed != 0) & ~(guessed < lowest).any(axis=0)
    return found


def _typical(noise: Noise, values: Array, sigmas: Array) -> Noise:
    """For values that have no standard deviation yet: the mixed noise nearest to those given."""
    given = np.isfinite(values) & (sigmas > 0)
    if not given.any():
        return noise
    logs, sizes = np.log(sigmas[given]), np.abs(values[given])
    level, largest = float(np.exp(logs.mean())), float(sizes.max())
    flat = replace(noise, absolute=level, known=True)
    if len(logs) < 4 or not largest:
        return flat

    def misses(parts: Array) -> Array:
        return np.asarray(np.log(level * np.hypot(parts[0], parts[1] * sizes / largest)) - logs)

    found = least_squares(misses, [0.5, 1.0], bounds=(1e-4, np.inf))
    if 2 * found.cost >= 0.5 * np.var(logs) * len(logs):
        return flat
    absolute, fraction = (level * found.x / [1, largest]).tolist()
    return replace(flat, kind="mixed", absolute=absolute, fraction=fraction)
