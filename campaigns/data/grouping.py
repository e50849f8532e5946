"""Which rows of a table make up each run."""

from collections.abc import Container, Hashable, Sequence
from itertools import pairwise

from campaigns.data.runs import Layout
from campaigns.tables import Cell, Part, Table
from campaigns.tables.grid import quoted, some
from simulators.errors import InputError

Rows = list[int]


def grouped(layout: Layout, table: Table, with_logs: Container[Part] = ()) -> list[Rows]:
    """On an axis: by the run column, or else by the block and the settings.

    In the parts `with_logs`, a logged factor is no setting.
    """
    labels = table.cells.get("run") or [None] * len(table.places)
    given = [table.cells[f.name] for f in layout.factors if f.name in table.cells]
    steady = [table.cells[f.name] for f in layout.factors if f.name in table.cells and not f.logged]
    labelled = {part for part, label in zip(table.parts, labels, strict=True) if label}
    groups: dict[Hashable, Rows] = {}
    for row, (part, label) in enumerate(zip(table.parts, labels, strict=True)):
        if part in labelled and not label:
            raise InputError(
                f"{table.at(row)}, column run: the cell is empty. Give every row its run, or the "
                "first row of each run if its times rise from there."
            )
        settings = tuple(cells[row] for cells in (steady if part in with_logs else given))
        groups.setdefault((part, label or settings), []).append(row)
    for factor in [factor for factor in layout.factors if factor.is_profile and not factor.logged]:
        seen: dict[Hashable, Cell] = {}
        for part, cell in zip(table.parts, table.cells.get(factor.name, ()), strict=False):
            if (
                isinstance(cell, float)
                and part not in labelled
                and seen.setdefault(part, cell) != cell
            ):
                raise InputError(
                    f"{table.source}: {factor.name} changes during a run, so its values cannot "
                    "tell the runs apart. Add a run column."
                )
    return (
        _continued(layout, table, list(groups.values()))
        if len(labelled) > 1
        else list(groups.values())
    )


def series(layout: Layout, table: Table, time: str) -> list[Rows]:
    """Without an axis, the rows that share a clock: those that differ only in `time`."""
    labels = table.cells.get("run", [])
    keys = [table.cells[f.name] for f in layout.factors if f.name in table.cells and f.name != time]
    keys = [labels] if len(set(labels)) < len(labels) else keys
    groups: dict[Hashable, Rows] = {}
    for row, part in enumerate(table.parts):
        groups.setdefault((part, *(cells[row] for cells in keys)), []).append(row)
    return list(groups.values())


def restarted(layout: Layout, table: Table, groups: Sequence[Rows]) -> list[Rows]:
    """Unlabelled runs at equal settings are told apart where the axis starts again."""
    assert layout.axis is not None
    name, labels = layout.axis.name, table.cells.get("run")
    result: list[Rows] = []
    starts: list[int] = []
    unordered: list[int] = []
    for rows in groups:
        positions = {row: table.cells[name][row] for row in rows} if name in table.cells else {}
        given = [at for at in positions.values() if isinstance(at, float)]
        if (labels and labels[rows[0]]) or given == sorted(given):
            result.append(rows)
            continue
        measured = {
            row: at
            for row, at in positions.items()
            if isinstance(at, float) and _measured(layout, table, row)
        }
        steps = [(row, measured[row] - measured[before]) for before, row in pairwise(measured)]
        back = [row for row, step in steps if step < 0]
        pieces = _cut(list(measured), back)
        kinds = [set[str]().union(*(_measured(layout, table, row) for row in p)) for p in pieces]
        if sum(map(len, kinds)) == len(set[str]().union(*kinds)):  # one response after the other
            result.append(rows)
            continue
        begins = _begin_runs([sorted({measured[row] for row in piece}) for piece in pieces])
        new = [row for row, begin in zip(back, begins, strict=True) if begin]
        result += _cut(rows, [_first_of_run(rows, positions, measured, row) for row in new])
        starts += new
        if any(step > 0 for _, step in steps):
            unordered += sorted(set(back) - set(new))[:1]
    if starts:
        table.notices.append(
            f"{name} starts again on {some([table.places[row] for row in starts])}, with the same "
            f"settings, so a new run was taken to begin there. {_remedy(table, result)}"
        )
    if unordered:
        table.notices.append(
            f"{name} goes back on {some([table.places[row] for row in unordered])}, where no new "
            f"run was taken to begin. {_remedy(table, [])}"
        )
    return sorted(result)


def _begin_runs(pieces: Sequence[Sequence[float]]) -> list[bool]:
    """For each rising piece after the first: whether it starts again, about where that does.

    Shuffled rows give short pieces that start anywhere. A stray row stays in the run above it.
    """
    first, *later = pieces

    def is_series(piece: Sequence[float]) -> bool:
        if min(len(first), len(piece)) < 3:
            return min(len(first), len(piece)) == 2 and piece[0] == first[0]
        return max(first[0], piece[0]) <= min(first[1], piece[1])

    whole = [is_series(piece) for piece in later]
    stray = sum(len(piece) for piece, own in zip(later, whole, strict=True) if not own)
    if not any(whole) or 4 * stray > sum(map(len, pieces)):
        return [False] * len(later)
    return [own or piece[0] == first[0] for piece, own in zip(later, whole, strict=True)]


def _first_of_run(
    rows: Rows, positions: dict[int, Cell], measured: dict[int, float], row: int
) -> int:
    """A run may begin with rows in which nothing was measured."""
    index, at = rows.index(row), measured[row]
    while rows[index - 1] not in measured:
        before = positions[rows[index - 1]]
        if not isinstance(before, float) or before > at:
            break
        index, at = index - 1, before
    return rows[index]


def _cut(rows: Rows, starts: Sequence[int]) -> list[Rows]:
    begins = set(starts)
    ends = [0, *(index for index, row in enumerate(rows) if row in begins), len(rows)]
    return [rows[start:end] for start, end in pairwise(ends)]


def _remedy(table: Table, runs: Sequence[Rows]) -> str:
    for title, cells in table.ignored.items() if runs else ():
        values = [{str(cells[row]) for row in rows} for rows in runs]
        if all(len(own) == 1 for own in values) and len(set[str]().union(*values)) == len(runs):
            return f'To name the runs, set [data] columns = {{ run = "{quoted(title)[1:-1]}" }}.'
    return "A run column says which rows belong together."


def _measured(layout: Layout, table: Table, row: int) -> set[str]:
    return {n for n in layout.responses if n in table.cells and table.cells[n][row] is not None}


def _continued(layout: Layout, table: Table, groups: Sequence[Rows]) -> list[Rows]:
    """A label that comes again elsewhere is the same run, unless the two accounts clash."""
    assert layout.axis is not None
    positions = table.cells.get(layout.axis.name) or [None] * len(table.places)
    factors = [
        table.cells[f.name] for f in layout.factors if f.name in table.cells and not f.logged
    ]

    def clash(one: Rows, other: Rows) -> bool:
        samples = [
            {(positions[row], name) for row in rows for name in _measured(layout, table, row)}
            for rows in (one, other)
        ]
        settings = [
            [{cells[row] for row in rows} - {None} for rows in (one, other)] for cells in factors
        ]
        differ = any(own and more and own != more for own, more in settings)
        return bool(samples[0] & samples[1]) or (differ and all(samples))

    result: list[Rows] = []
    by_label: dict[Cell, list[Rows]] = {}
    joined = []
    for rows in groups:
        label = table.cells["run"][rows[0]]
        same = by_label.get(label, []) if label else []
        if earlier := next((each for each in same if not clash(each, rows)), None):
            earlier += rows
            joined.append(str(label))
        else:
            result.append(rows)
            by_label.setdefault(label, []).append(rows)
    if joined:
        names = some(list(dict.fromkeys(joined)))
        table.notices.append(f"Joined the rows of run {names}, which stand in several places.")
    return result
