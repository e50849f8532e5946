"""Settings that are written only on the first row of each run."""

from collections.abc import Container, Sequence
from contextlib import suppress
from itertools import pairwise

from campaigns.tables.grid import Row, cell_at
from campaigns.tables.numerals import decimal_marks
from campaigns.tables.scales import AS_IS
from campaigns.tables.table import Time
from campaigns.tables.times import DAY
from campaigns.tables.understanding.cells import ColumnReader
from campaigns.tables.understanding.headers import Heading
from simulators.errors import InputError, listed


def first_rows(cells: Sequence[object]) -> list[int]:
    """The filled cells, if the first is one of them and each but the last has a gap below it."""
    starts = [row for row, cell in enumerate(cells) if cell not in ("", None)]
    spaced = all(after - before > 1 for before, after in pairwise(starts))
    return starts if starts[:1] == [0] and spaced and len(starts) < len(cells) else []


def carried_down(
    rows: Sequence[Row], headings: Sequence[Heading], selecting: Container[str], notices: list[str]
) -> tuple[Sequence[Row], set[int]]:
    """The rows filled in, and those that begin a run and have no label to say so.

    An empty cell may have been forgotten. It is "as above" only if the rows form series.
    A row with its own label keeps its gaps, which are filled from its run or from what was asked.
    """

    def cells(heading: Heading) -> list[object]:
        return [cell_at(row, heading.index) for row in rows]

    axes = [h for h in headings if h.column.role == "axis"]
    settings = [h for h in headings if h.column.role == "setting"]
    runs = [h for h in headings if h.column.role == "run"]
    labels = [cell for heading in runs for cell in cells(heading) if cell != ""]
    labelled = bool(labels) and (bool(axes) or len(set(map(str, labels))) == len(labels))
    labelled = labelled and (bool(axes) or not first_rows(cells(runs[0])))
    wanted = [h for h in settings if not labelled or h.column.name in selecting]
    names, begins = [], set[int]()
    for heading in [*(runs if axes else ()), *wanted]:
        starts = first_rows(cells(heading))
        steps = axes or [h for h in settings if h is not heading and h.column.kind == "number"]
        if starts and any(_forms_series(h, cells(h), starts, heading in runs) for h in steps):
            rows = _filled(rows, heading.index)
            names.append(heading.column.name)
            begins.update(() if runs else starts)
    if names:
        notices.append(f"Carried {listed(names)} down from the first row of each run.")
    return rows, begins


def _forms_series(
    heading: Heading, cells: Sequence[object], starts: list[int], named: bool
) -> bool:
    """Whether the values run one way from each start, and begin again at the next."""
    values: list[float] = []
    with suppress(InputError):
        read = ColumnReader(heading, AS_IS, decimal_marks(cells)).read(cells, str)
        values = [value for value in read if isinstance(value, float)]
    if len(values) < len(cells) or (heading.column.role != "axis" and len(cells) < 3):
        return False
    begins = set(starts)
    steps = [(row in begins, b - a) for row, (a, b) in enumerate(pairwise(values), 1)]
    times = [value.moment for value in values if isinstance(value, Time)]
    may_pass_midnight = heading.column.clock or named or (times and times[0].seconds > DAY / 2)
    if len(times) == len(values) and may_pass_midnight:
        moves = [(a, b) for row, (a, b) in enumerate(pairwise(times), 1) if row not in begins]
        if all(b.days or (b.seconds - a.seconds) % DAY < DAY / 2 for a, b in moves):
            return True
    return any(
        all((named or sign * step < 0) if new else sign * step >= 0 for new, step in steps)
        for sign in ((1,) if heading.column.role == "axis" else (1, -1))
    )


def _filled(rows: Sequence[Row], index: int) -> list[Row]:
    result: list[Row] = []
    above: object = ""
    for row in rows:
        above = cell if (cell := cell_at(row, index)) != "" else above
        result.append([*row[:index], *[""] * (index - len(row)), above, *row[index + 1 :]])
    return result
