"""Samples that were taken for separate runs, although they look like the log of one."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from campaigns.data.log_rows import Rows, logged_remedy, numbers
from campaigns.data.runs import Layout, Run
from campaigns.tables import Table
from campaigns.tables.grid import some
from simulators.errors import listed
from simulators.findings import Finding
from simulators.model import Array, Indices

_FEWEST = 5  # positions at which a drift can be told from chance; one less if it never turns
_WANDERING = 2.5  # times its range: the most that a smooth course travels
_LEVEL = 0.05  # of its size: the range of a reading that is held steady


def in_table(layout: Layout, table: Table, groups: Sequence[Rows]) -> list[Finding]:
    if not layout.axis or len(groups) < 2:
        return []
    owners = np.zeros(len(table.places))
    for index, rows in enumerate(groups):
        owners[rows] = index
    columns = {factor.name: numbers(table, factor.name) for factor in layout.factors}
    moves = [one != other for one, other in pairwise(table.parts)]
    # One step may as well be two runs, if the table names them.
    levels = 3 if any(table.cells.get("run", ())) else 2
    found = _drifts(numbers(table, layout.axis.name), columns, owners, moves, levels)
    if not found:
        return []
    stretches, names = next(iter(found.values())), list(found)
    count = len(set(owners[np.concatenate(stretches)]))
    plain = [f.name for f in layout.factors if f.name in found and not f.logged]
    remedies = [logged_remedy(plain)] if plain else []
    remedies += ["give all its rows the same run"] * (levels == 3 or not plain)
    text = (
        f"From {some([table.places[rows[0]] for rows in stretches])} on, {_words(layout, names)}. "
        f"The rows were read as {count} separate runs, each at its own value from the start, "
        f"which is wrong for a log. If it is one, {', and '.join(remedies)}."
    )
    return [Finding("looks-logged", text)]


def in_stored(layout: Layout, runs: Sequence[Run]) -> list[Finding]:
    """Of a campaign's runs, which stay apart whatever its spec says later."""
    runs = [run for run in runs if not run.logs]
    if not layout.axis or len(runs) < 3:
        return []
    stacked = layout.stack(runs)[0]
    assert stacked.positions is not None
    owners = stacked.run_of_row
    columns = {name: stacked.settings[owners, own.start] for name, own in layout.slices.items()}
    if not (found := _drifts(stacked.positions, columns, owners.astype(float), False, 3)):
        return []
    first, *_, last = np.unique(owners[np.concatenate(next(iter(found.values())))])
    plain = [f.name for f in layout.factors if f.name in found and not f.logged]
    first_step = f"{logged_remedy(plain)}, " if plain else ""
    text = (
        f"From run {runs[first].label} to run {runs[last].label}, {_words(layout, list(found))}. "
        "They are fitted as separate runs, each at its own value from the start. If they are one, "
        f"{first_step}set them aside with `seqdoe exclude`, and tell their table again with --new."
    )
    return [Finding("looks-logged", text)]


def _words(layout: Layout, names: Sequence[str]) -> str:
    assert layout.axis is not None
    drift = f"{listed(names)} drift{'s' * (len(names) == 1)}"
    return f"{drift} while {layout.axis.name} goes on, as in the log of one run"


def _drifts(
    positions: Array,
    columns: Mapping[str, Array],
    owners: Array,
    moves: Sequence[bool] | bool,
    levels: int,
) -> dict[str, list[Indices]]:
    """By factor, the stretches of rows in which it drifts over at least so many `levels`, and
    each change begins another run. `moves` marks the steps to another block of the table."""
    found: dict[str, list[Indices]] = {}
    for rows in _stretches(positions, owners, moves):
        changing = {name: own[rows] for name, own in columns.items() if np.ptp(own[rows]) > 0}
        places, apart = len(set(positions[rows])), np.diff(owners[rows]) != 0
        if all(_is_smooth(own, places) for own in changing.values()):
            for name, own in changing.items():
                if len(set(own)) >= levels and apart[np.diff(own) != 0].all():
                    found.setdefault(name, []).append(rows)
    return {n: own for n, own in found.items() if 3 * sum(map(len, own)) >= len(positions)}


def _stretches(positions: Array, owners: Array, moves: Sequence[bool] | bool) -> Iterator[Indices]:
    """In which the axis keeps its usual direction. A sample may be analysed more than once."""
    steps = np.diff(positions)
    steps *= 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    onward = (steps > 0) | ((steps == 0) & (np.diff(owners) == 0))
    pieces = np.split(np.arange(len(positions)), 1 + np.flatnonzero(~onward | np.array(moves)))
    return (rows for rows in pieces if len(rows) >= _FEWEST - 1)


def _is_smooth(values: Array, places: int) -> bool:
    span, changes = np.ptp(values), np.diff(values)
    if places < _FEWEST:
        return places == _FEWEST - 1 == len(set(values)) and not changes.min() < 0 < changes.max()
    return bool(np.abs(changes).sum() <= _WANDERING * span or span <= _LEVEL * abs(values).mean())
