"""Runs that test a model, and how well the runs so far have tested it.

A model that is nearly right is one whose parameters change a little with the conditions. Those
changes are further terms with a prior, after DuMouchel and Jones (1994).
"""

from dataclasses import dataclass, replace

import numpy as np

from doe.merits.linearization import Linearization
from doe.planner import Design
from doe.problem import DesignProblem
from doe.search.baselines import settable_points
from doe.search.sampling import even_points
from doe.search.screening import screen
from doe.search.surface import Surface
from simulators.errors import ComputationError
from simulators.information import Covariance
from simulators.model import Array, Indices, Runs

_MOST_DIRECTIONS = 8
_MOST_CONDITIONS = 12
_PLAUSIBLE = 3.0  # the size of a departure, in standard deviations of the noise
_FAINT = 0.35  # that of one which is hardest to expose, and so worth designing for
_CLOSER = (0.15, 0.05)  # of each range: the steps around the best point so far


@dataclass(frozen=True)
class Departures:
    """Each direction in which the model can move, times each condition; of size 1 in all."""

    directions: Array  # (1 + parameters, directions), from the value and the sensitivities
    varied: Indices  # which of the settings and the position
    center: Array
    half_range: Array

    @classmethod
    def over(cls, linearization: Linearization, reference: Runs) -> "Departures | None":
        """None if nothing varies among the `reference` runs."""
        conditions, count = _conditions(reference), len(linearization.values)
        varied = np.flatnonzero(np.ptp(conditions, axis=0) > 0)[-_MOST_CONDITIONS:]
        rows = linearization.rows_of(reference, extension=lambda _, jet: jet)[:, -1 - count :]
        rows = rows[np.isfinite(rows).all(axis=1)]
        root = Covariance.from_rows(rows, max(linearization.model.accuracy, 1e-5)).root
        if not (len(varied) and root.size):
            return None
        low, high = conditions[:, varied].min(axis=0), conditions[:, varied].max(axis=0)
        unit = cls(root[:, :_MOST_DIRECTIONS], varied, (low + high) / 2, (high - low) / 2)
        own = unit.rows(linearization, reference)[:, linearization.rows.shape[1] :]
        size = np.sqrt(np.nanmean((own**2).sum(axis=1)))
        return replace(unit, directions=unit.directions / size) if size > 0 else None

    def __call__(self, runs: Runs, jet: Array) -> Array:
        scaled = (_conditions(runs)[:, self.varied] - self.center) / self.half_range
        products = (jet @ self.directions)[..., None] * scaled[:, None, None]
        return products.reshape(*jet.shape[:2], -1)

    def rows(self, linearization: Linearization, runs: Runs, cells: Array | None = None) -> Array:
        return linearization.rows_of(runs, cells, extension=self)

    def known(self, linearization: Linearization, size: float) -> Array:
        """The rows so far, with a prior that holds the departures to about that `size`."""
        shared, own = linearization.rows.shape[1], self.directions.shape[1] * len(self.varied)
        priors = np.pad(linearization.rows[: linearization.prior_count], [(0, 0), (0, own)])
        history = [self.rows(linearization, runs, cells) for runs, cells in linearization.history]
        rows: Array = np.vstack([priors, np.eye(shared + own)[shared:] / size, *history])
        return np.nan_to_num(rows)


def unexposed(linearization: Linearization, reference: Runs, runs: Runs) -> Array:
    """For each row of `runs`: how wrong the model could be there, with the runs so far none the
    wiser. It is in standard deviations of a new measurement's distance from the prediction."""
    with np.errstate(all="ignore"):
        departures = Departures.over(linearization, reference)
        if departures is None:
            return np.zeros(len(runs.run_of_row))
        rows, shared = departures.rows(linearization, runs), linearization.rows.shape[1]
        known, accuracy = departures.known(linearization, _PLAUSIBLE), linearization.model.accuracy
        variances = [
            ((rows[:, :end] @ Covariance.from_rows(known[:, :end], accuracy).root) ** 2).sum(axis=1)
            for end in (None, shared)
        ]
        excess = np.nan_to_num(np.maximum(variances[0] - variances[1], 0.0) / (1 + variances[1]))
        return np.asarray(np.sqrt(excess.reshape(len(runs.run_of_row), -1).mean(axis=1)))


def allowed_runs(problem: DesignProblem, rng: np.random.Generator) -> tuple[Surface, Array]:
    """The surface of the limits, and some points that keep them, with evenly spread samples."""
    model, region = problem.linearization.model, problem.region
    bare = Surface(region, problem.constraints, problem.limits, model.accuracy, model.costly)
    surface, survey, _, _ = screen(bare, rng)
    if surface.limits:
        surface = replace(surface, limits=surface.limits.finely())
    even = even_points(48 if model.costly else 256, region.dimension)
    points = region.with_even_samples(np.vstack([np.full(region.dimension, 0.5), even]))
    found = settable_points(surface, points).points
    if len(found) < 12:  # the region is thin
        more = region.with_even_samples(survey.points[survey.feasible][:64])
        found = np.vstack([found, settable_points(surface, more).points])
    if not len(found):
        raise ComputationError(
            "No check run was found that keeps the limits on the factors' steps. Relax a limit, "
            "or use smaller steps."
        )
    return surface, found


def check_runs(problem: DesignProblem, count: int, rng: np.random.Generator) -> Design:
    """The safe runs that tell most about a faint departure, one after the other."""
    linearization, region = problem.linearization, problem.region
    with np.errstate(all="ignore"):
        surface, points = allowed_runs(problem, rng)
        departures = Departures.over(linearization, region.runs(points))
        if departures is None:  # only repeats are possible, and they still show the noise
            return _as_design(surface, np.tile(points[0], (count, 1)))
        known, shared = departures.known(linearization, _FAINT), linearization.rows.shape[1]

        def rows_at(own: Array) -> Array:
            return departures.rows(linearization, region.runs(own)).reshape(
                len(own), -1, known.shape[1]
            )

        rows, chosen = rows_at(points), list[int]()
        for _ in range(count):
            gains = _gains(known, rows, shared)
            for step in () if chosen and gains.argmax() == chosen[-1] else _CLOSER:
                moves = step * rng.standard_normal((8 if surface.costly else 32, region.dimension))
                near = region.with_even_samples(np.clip(points[gains.argmax()] + moves, 0, 1))
                if len(near := settable_points(surface, region.coarsen(near)).points):
                    points, rows = np.vstack([points, near]), np.vstack([rows, rows_at(near)])
                    gains = _gains(known, rows, shared)
            # An exact repeat also measures the noise, which is worth a little less gain.
            repeats = [each for each in chosen if gains[each] > 0.9 * gains.max()]
            chosen.append(repeats[0] if repeats else int(gains.argmax()))
            known = np.vstack([known, rows[chosen[-1]]])
    return _as_design(surface, points[chosen])


def _gains(known: Array, rows: Array, shared: int) -> Array:
    """In ln det of the information about the departures, once the parameters are refitted."""
    usable = np.asarray(np.isfinite(rows).all(axis=(1, 2)))
    rows = np.where(usable[:, None, None], rows, 0.0)
    faint = 1e-4 * rows.reshape(-1, rows.shape[2]) / np.sqrt(len(rows))  # keeps it regular
    gains = []
    for end in (None, shared):
        own = rows[..., :end] @ Covariance.from_rows(np.vstack([known, faint])[:, :end], 1e-12).root
        inner = own @ own.mT if own.shape[1] < own.shape[2] else own.mT @ own
        gains.append(np.linalg.slogdet(np.eye(inner.shape[1]) + inner)[1])
    return np.where(usable, gains[0] - gains[1], -np.inf)


def _as_design(surface: Surface, points: Array) -> Design:
    return Design(
        runs=surface.region.runs(points),
        gain=None,
        population_evaluations=None,
        evaluations=surface.tally.evaluations,
        failures=surface.tally.failures,
        findings=(),
    )


def _conditions(runs: Runs) -> Array:
    settings = runs.settings[runs.run_of_row]
    return settings if runs.positions is None else np.column_stack([settings, runs.positions])
