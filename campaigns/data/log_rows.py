"""Which rows of a table are the log of a factor, and which run they belong to."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from campaigns.data.logs import Log
from campaigns.data.runs import Layout, Run
from campaigns.tables import Part, Table
from campaigns.tables.grid import some
from simulators.errors import InputError, listed
from simulators.model import Array, Indices

Rows = list[int]

_GAP = 0.1  # of a run


def numbers(table: Table, name: str, rows: Sequence[int] | None = None) -> Array:
    """NaN for each cell that is not one number."""
    cells = table.cells.get(name) or [None] * len(table.places)
    chosen = cells if rows is None else [cells[row] for row in rows]
    return np.array([cell if isinstance(cell, float) else np.nan for cell in chosen])


def holds_logs(layout: Layout, table: Table, rows: Sequence[int]) -> bool:
    """Whether a logged factor changes as the axis goes on, and not just from run to run."""
    assert layout.axis is not None
    for factor in (factor for factor in layout.factors if factor.logged):
        values = numbers(table, factor.name, rows)
        steps = np.diff(_axis(layout, table, rows)[~np.isnan(values)])
        changes = steps[np.diff(values[~np.isnan(values)]) != 0]
        onward = changes * (1 if (steps > 0).sum() >= (steps < 0).sum() else -1) > 0
        if onward.sum() > (~onward).sum():
            return True
    return False


def parts_with_logs(layout: Layout, table: Table) -> tuple[set[Part], set[Part]]:
    """Those that hold a log; and of them, those that hold no sample."""
    by_part: dict[Part, Rows] = {}
    for row, part in enumerate(table.parts if any(f.logged for f in layout.factors) else ()):
        by_part.setdefault(part, []).append(row)
    responses = [table.cells[name] for name in layout.responses if name in table.cells]
    bare = {
        part
        for part, rows in by_part.items()
        if all(cells[row] is None for cells in responses for row in rows)
    }
    # A file of nothing but a steady reading is a log too.
    others = [f.name for f in layout.factors if not f.logged and f.name in table.cells]
    logged = [f.name for f in layout.factors if f.logged]

    def is_steady_log(rows: Rows) -> bool:
        lacks = any(all(table.cells[name][row] is None for row in rows) for name in others)
        return lacks and any(np.isfinite(numbers(table, name, rows)).any() for name in logged)

    found = {
        part
        for part, rows in by_part.items()
        if holds_logs(layout, table, rows) or (part in bare and is_steady_log(rows))
    }
    return found, found & bare


def attached(table: Table, groups: Sequence[Rows], bare: set[Part]) -> list[Rows]:
    """With each log that no label has joined to its samples, joined to the only run there is."""
    logs = [rows for rows in groups if {table.parts[row] for row in rows} <= bare]
    runs = [rows for rows in groups if not {table.parts[row] for row in rows} <= bare]
    labels = table.cells.get("run") or [None] * len(table.places)
    named = all(labels[rows[0]] for rows in groups)
    if not (logs and runs) or named:
        return list(groups)
    if len(runs) > 1 or len({labels[rows[0]] for rows in logs}) > 1:
        raise InputError(
            f"{table.at(logs[0][0])}: this log could belong to more than one run. Give the log and "
            "the samples a run column, with the same names in both."
        )
    return [[*runs[0], *(row for rows in logs for row in rows)]]


def require_axis(table: Table, name: str) -> None:
    if name not in table.cells:
        raise InputError(
            f"{table.source}: {name} is not given. Add it, or map its column in the spec with "
            f'[data] columns = {{ {name} = "its header" }}. ' + " ".join(table.notices)
        )


def read_log(
    layout: Layout, table: Table, rows: Rows, name: str, *, labelled: bool
) -> tuple[Log | None, Indices]:
    """The factor's log, if it changes; and which of the `rows` hold it.

    A block of rows with one value, beside another that changes, has the set point.
    """
    assert layout.axis is not None
    values, positions = numbers(table, name, rows), _axis(layout, table, rows)
    filled = np.flatnonzero(~np.isnan(values))
    if len(np.unique(values[filled])) < 2:
        return None, filled[:0]
    require_axis(table, layout.axis.name)
    if np.isnan(positions[filled]).any():
        row = rows[filled[np.isnan(positions[filled]).argmax()]]
        raise InputError(f"{table.at(row)}, {layout.axis.name}: there is no value. Add it.")
    parts = [table.parts[rows[index]] for index in filled]
    steps = np.diff(positions[filled])
    back = steps * (1 if (steps > 0).sum() >= (steps < 0).sum() else -1) < 0
    moves = np.array([one != other for one, other in pairwise(parts)])
    blocks = np.split(filled, 1 + np.flatnonzero(moves | (back if back.sum() < 3 else False)))
    steady = [not np.ptp(values[block]) for block in blocks]
    if all(steady):  # the longest is the reading, unless they follow each other
        steady = [len(block) < max(map(len, blocks)) for block in blocks]
    if len(set(parts)) == 1:  # a lone row is only out of order
        steady = [same and len(block) > 1 for block, same in zip(blocks, steady, strict=True)]
    changing = np.concatenate([b for b, same in zip(blocks, steady, strict=True) if not same])
    low, high = positions[changing].min(), positions[changing].max()
    responses = [table.cells[each] for each in layout.responses if each in table.cells]

    def goes_on(block: Indices) -> bool:
        """Whether a steady block is the rest of the log, as in a logger's next file."""
        sampled = any(cells[rows[index]] is not None for cells in responses for index in block)
        return not sampled and (positions[block].min() >= high or positions[block].max() <= low)

    pairs = zip(blocks, steady, strict=True)
    kept = np.concatenate([block for block, same in pairs if not same or goes_on(block)])
    steps = np.diff(positions[kept])
    if not labelled and len(set(parts)) == 1 and (steps > 0).any() and (steps < 0).any():
        row = rows[kept[1 + (steps * steps[steps != 0][0] < 0).argmax()]]
        raise InputError(
            f"{table.at(row)}: {layout.axis.name} turns back here, within the log of {name}. Add "
            "a run column, to say which rows belong together."
        )
    if len(kept) < len(filled):
        table.notices.append(
            f"Took the unchanging {name} from {table.places[rows[np.setdiff1d(filled, kept)[0]]]} "
            "on as its set point, and followed the log."
        )
    return Log.of(positions[kept], values[kept], layout.slices[name]), kept


def about_logs(layout: Layout, runs: Sequence[Run], *, fitted: bool) -> list[str]:
    """Notices of logs that are short of the samples; and in runs to be `fitted`, of absent ones."""
    notices = []
    for name in (factor.name for factor in layout.factors if factor.logged):
        assert layout.axis is not None
        start, lacking, short = layout.axis.start, [], []
        for run in (run for run in runs if run.is_measured and run.positions is not None):
            called, last = f"run {run.label}" if run.label else run.place(0), np.max(run.positions)  # type: ignore[arg-type]
            if not (log := run.logs.get(name)):
                lacking += [called] * fitted
            elif max(log.positions[0] - start, last - log.positions[-1]) > _GAP * (last - start):
                short.append(f"{called} ({log.positions[0]:g} to {log.positions[-1]:g})")
        if lacking:
            notices.append(f"{name} has no log in {some(lacking)}, so it was taken as it was set.")
        if short:
            notices.append(
                f"The log of {name} covers only a part of {some(short)}. It was held at its first "
                "and last values beyond that."
            )
    return notices


def logged_remedy(names: Sequence[str]) -> str:
    return f"add logged = true to {listed([f'factors.{name}' for name in names])}"


def _axis(layout: Layout, table: Table, rows: Sequence[int]) -> Array:
    assert layout.axis is not None
    return numbers(table, layout.axis.name, rows)
