"""What might differ between runs, drift with their order, or depend on the conditions."""

from dataclasses import dataclass, replace

import numpy as np

from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from simulators.model import Array, Indices, Runs

EVERY_RESPONSE = "the size of every response"

_MOST = 10  # parameters, responses or settings: those with the most effect are kept
_SORTED = 0.9  # a rank correlation at which the order cannot be told from a setting


@dataclass(frozen=True)
class Suspects:
    """Weighted columns, (cells, ...). The first two tables have one for each of `names`."""

    names: tuple[str, ...]
    columns: Array  # the change in the data for a relative change of 1
    drifts: Array  # that times the order; none where the order means nothing
    departures: Array  # that times a condition, its square or the prediction
    alike: Indices  # (runs,): the same for runs at the same settings
    several_samples: bool

    @classmethod
    def of(cls, problem: FitProblem, point: Point, weighting: Weighting) -> "Suspects":
        weighting, runs = replace(weighting, limited=None), problem.runs
        names, changes = _changes(problem, point, weighting)
        conditions = _scaled(runs.settings)[runs.run_of_row][:, :_MOST]
        if runs.positions is not None:
            conditions = np.hstack([conditions, _scaled(runs.positions[:, None])])
        shapes = [each[:, None] for each in np.hstack([conditions, conditions**2]).T]
        shapes += [np.ones_like(point.predicted), point.predicted / problem.magnitudes]
        columns = weighting.matrix(changes)
        drifts = columns[:, :0]
        if runs.orders is not None and _order_tells(runs):
            drifts = weighting.matrix(changes * (runs.orders - 1)[runs.run_of_row, None, None])
        return cls(
            names=names,
            columns=columns,
            drifts=drifts,
            departures=np.hstack([weighting.matrix(changes * each[:, :, None]) for each in shapes]),
            alike=np.unique(runs.settings, axis=0, return_inverse=True)[1].ravel(),
            several_samples=has_several_samples(problem),
        )


def has_several_samples(problem: FitProblem) -> bool:
    real = problem.present[:, : len(problem.responses) - problem.prior_count].any(axis=1)
    return bool(np.bincount(problem.runs.run_of_row, real).max(initial=0) > 1)


def _changes(
    problem: FitProblem, point: Point, weighting: Weighting
) -> tuple[tuple[str, ...], Array]:
    """The names, and (rows, responses, names). A change of E is one of its prefactor."""
    real = len(problem.responses) - problem.prior_count
    energies = {term.energy for term in problem.reference_temperatures if term.prefactor}
    relative = point.sensitivities * np.where(point.values != 0, point.values, 1.0)
    effects = np.linalg.norm(weighting.matrix(relative), axis=0)
    changes = {
        problem.names[index]: relative[:, :, index]
        for index in np.argsort(-effects).tolist()
        if not problem.parameters[index].per_run and problem.names[index] not in energies
    }
    changes = dict(list(changes.items())[:_MOST]) | {EVERY_RESPONSE: point.predicted}
    for index in range(real if 1 < real <= _MOST else 0):
        own = point.predicted * (np.arange(len(problem.responses)) == index)
        changes[f"the calibration of {problem.responses[index]}"] = own
    table = np.stack(list(changes.values()), axis=2)
    table[:, real:] = 0.0
    columns = weighting.matrix(table)
    lengths = np.linalg.norm(columns, axis=0)
    units = columns / np.maximum(lengths, 1e-300)
    repeated = np.tril(np.abs(units.T @ units) > 1 - 1e-9, -1).any(axis=1)
    kept = np.flatnonzero(~repeated & (lengths > 1e-9 * lengths.max()))
    return tuple(np.array(list(changes))[kept].tolist()), table[:, :, kept]


def _scaled(settings: Array) -> Array:
    """Those that vary, from -1 to 1."""
    varying = settings[:, np.ptp(settings, axis=0) > 0]
    return np.asarray(2 * (varying - varying.min(axis=0)) / np.ptp(varying, axis=0) - 1)


def _order_tells(runs: Runs) -> bool:
    """Not in a table that is sorted by a setting, where a misfit would pass for a drift."""
    assert runs.orders is not None
    if len(np.unique(runs.orders)) < 4:
        return False
    table = np.column_stack([runs.orders, _scaled(runs.settings)])
    ranks = np.array([np.sort(each).searchsorted(each) for each in table.T])
    return len(ranks) == 1 or bool(np.abs(np.corrcoef(ranks)[0, 1:]).max() < _SORTED)
