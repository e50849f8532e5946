"""How two accounts of a run compare: one may hold, complete or amend the other."""

import math
from dataclasses import replace

import numpy as np

from campaigns.data import matching
from campaigns.data.runs import Layout, Run
from simulators.model import Array, Mask

_SAME = 1e-11  # a spreadsheet keeps 15 digits, and a change of unit costs a few


def same_settings(many: Array, one: Array) -> Mask:
    """For each row of `many`."""
    return np.asarray((np.abs(many - one) <= _SAME * np.abs(one)).all(axis=-1))


def covers(whole: Run, part: Run) -> bool:
    """Whether `whole` has the settings of `part`, and every one of its measurements."""
    return bool(same_settings(whole.settings, part.settings)) and all(
        _is_subsequence(_samples(part, response), _samples(whole, response))
        for response in range(part.measured.shape[1])
    )


def same(one: Run, other: Run) -> bool:
    return covers(one, other) and covers(other, one)


def related(layout: Layout, old: Run, new: Run) -> bool:
    """Whether one could be a correction of the other: in its settings, or in its measurements."""
    values = old.measured[np.nan_to_num(old.measured) != 0]
    others = {f"{value:.9g}" for value in new.measured.ravel().tolist()}
    shared = sum(f"{value:.9g}" in others for value in values.tolist())
    return matching.distance(layout, old, new) <= 1 or 2 * shared > len(values)


def completed(old: Run, new: Run) -> Run | None:
    """With the measurements of both; None if the two disagree anywhere."""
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
    if old.positions is None or new.positions is None:
        return replace(new, measured=np.where(np.isnan(new.measured), old.measured, new.measured))
    positions, measured = old.positions.tolist(), list(old.measured.copy())
    free = list(range(len(positions)))
    for position, values in zip(new.positions.tolist(), new.measured, strict=True):
        row = next((i for i in free if _close(positions[i], position)), None)
        if row is None:
            positions.append(position)
            measured.append(values)
        else:
            free.remove(row)
            measured[row] = np.where(np.isnan(values), measured[row], values)
    return replace(new, positions=np.array(positions), measured=np.array(measured), places=())


def _samples(run: Run, response: int) -> list[tuple[float, float]]:
    positions = [0.0] if run.positions is None else run.positions.tolist()
    pairs = zip(positions, run.measured[:, response].tolist(), strict=True)
    return sorted(pair for pair in pairs if not math.isnan(pair[1]))


def _is_subsequence(part: list[tuple[float, float]], whole: list[tuple[float, float]]) -> bool:
    rest = iter(whole)
    return all(any(_close(p, at) and _close(v, value) for at, value in rest) for p, v in part)


def _close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME)
