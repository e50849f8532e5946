"""How two accounts of a run compare: one may hold, complete or amend the other."""

import math
from dataclasses import replace

import numpy as np

from campaigns.data import matching
from campaigns.data.logs import Log
from campaigns.data.runs import Layout, Run
from simulators.model import Array, Mask

Sample = list[float]  # the position, the value, its side, and its standard deviation or 0

_SAME = 1e-11  # a spreadsheet keeps 15 digits, and a change of unit costs a few


def same_settings(many: Array, one: Array) -> Mask:
    """For each row of `many`."""
    return np.asarray((np.abs(many - one) <= _SAME * np.abs(one)).all(axis=-1))


def same_conditions(one: Run, other: Run) -> bool:
    """A log goes with any set point, and with another log that it can be joined to."""
    settings = other.settings.copy()
    for log in (*one.logs.values(), *other.logs.values()):
        settings[log.columns] = one.settings[log.columns]
    return bool(same_settings(one.settings, settings)) and joined_logs(one, other) is not None


def joined_logs(one: Run, other: Run) -> dict[str, Log] | None:
    """The logs of both; None if they disagree."""
    logs = {**one.logs, **other.logs}
    for name in one.logs.keys() & other.logs.keys():
        if (both := one.logs[name].joined(other.logs[name])) is None:
            return None
        logs[name] = both
    return logs


def covers(whole: Run, part: Run) -> bool:
    """Whether `whole` has the conditions of `part`, its logs and every one of its measurements."""
    logged = all(
        name in whole.logs and whole.logs[name].holds(log) for name, log in part.logs.items()
    )
    return logged and has_measurements(whole, part) and same_conditions(whole, part)


def has_measurements(whole: Run, part: Run) -> bool:
    return all(
        _is_subsequence(_samples(part, response), _samples(whole, response))
        for response in range(part.measured.shape[1])
    )


def same(one: Run, other: Run) -> bool:
    return covers(one, other) and covers(other, one)


def related(layout: Layout, old: Run, new: Run) -> bool:
    """Whether one could be a correction of the other: in its settings, or in its measurements."""
    return matching.distance(layout, old, new) <= 1 or shares_most(old, new)


def shares_most(run: Run, other: Run) -> bool:
    """Whether most of the values that `run` measured are among those of `other`."""
    values = run.measured[(run.cells[1] == 0) & (run.measured != 0)]
    others = {f"{value:.9g}" for value in other.measured.ravel().tolist()}
    return 2 * sum(f"{value:.9g}" in others for value in values.tolist()) > len(values)


def completed(old: Run, new: Run) -> Run | None:
    """With the measurements and the logs of both; None if the two disagree anywhere."""
    if (logs := joined_logs(old, new)) is None:
        return None
    new = replace(new, logs=logs)
    if covers(new, old):
        return new
    unplaced = [replace(run, positions=np.zeros(len(run.measured))) for run in (new, old)]
    if covers(*unplaced):  # the same measurements, at other positions
        return None
    both = _laid_over(old, new)
    return both if covers(both, old) else None


def amended(old: Run, new: Run) -> Run:
    """`new`, with what it leaves empty taken from `old`. A whole list of positions replaces."""
    if old.positions is not None and new.positions is not None:
        moved = len(old.positions) == len(new.positions) and not np.allclose(
            np.sort(old.positions), np.sort(new.positions), _SAME, 0
        )
        old = replace(old, positions=new.positions) if moved else old
    return _laid_over(old, new)


def _laid_over(old: Run, new: Run) -> Run:
    new = replace(new, order=new.order or old.order)
    if old.positions is None or new.positions is None:
        return new.holding(np.where(np.isnan(new.cells), old.cells, new.cells))
    positions, samples = old.positions.tolist(), list(old.cells.swapaxes(0, 1))
    free = list(range(len(positions)))
    for position, cells in zip(new.positions.tolist(), new.cells.swapaxes(0, 1), strict=True):
        row = next((i for i in free if _close(positions[i], position)), None)
        if row is None:
            positions.append(position)
            samples.append(cells)
        else:
            free.remove(row)
            samples[row] = np.where(np.isnan(cells), samples[row], cells)
    return replace(new, positions=np.array(positions), places=()).holding(np.stack(samples, 1))


def _samples(run: Run, response: int) -> list[Sample]:
    positions = np.zeros(1) if run.positions is None else run.positions
    table = np.vstack([positions, run.cells[:, :, response]]).T
    return sorted(np.nan_to_num(table[~np.isnan(table[:, 1])]).tolist())


def _is_subsequence(part: list[Sample], whole: list[Sample]) -> bool:
    rest = iter(whole)
    return all(any(_holds(other, each) for other in rest) for each in part)


def _holds(whole: Sample, part: Sample) -> bool:
    """A value that was told without a standard deviation may gain one."""
    return all(map(_close, whole, part if part[-1] else part[:-1]))


def _close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME)
