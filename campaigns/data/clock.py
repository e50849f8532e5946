"""From clock times to the time since the start of each run."""

import math
from collections.abc import Container, Sequence
from itertools import pairwise

from campaigns.data.columns import DATE_COLUMN
from campaigns.spec.data import FIRST_ROW
from campaigns.tables import Column, Moment, Part, Table, Time
from campaigns.tables.grid import quoted, some
from campaigns.tables.scales import rescale, scale_of
from campaigns.tables.times import DAY, clock_text, parse_days, parse_moment
from simulators.errors import InputError


def clock_column(table: Table, columns: Sequence[Column]) -> Column | None:
    """A run sheet has plain numbers in it, which are elapsed times already."""
    found = [
        column
        for column in columns
        if column.clock and any(isinstance(cell, Time) for cell in table.cells.get(column.name, ()))
    ]
    if len(found) > 1:
        raise InputError(
            f"{table.source}: both {found[0].name} and {found[1].name} are written as times, and "
            "[data] time_zero can be about only one. Give the other as plain numbers."
        )
    return found[0] if found else None


def count_from_zero(
    table: Table,
    column: Column,
    runs: Sequence[Sequence[int]],
    zero: str,
    logs: Container[Part] = (),
) -> None:
    """Replaces the cells of `column`, for each of the `runs` by its rows.

    The parts that are `logs` take the time zero of their run's samples, and may begin before it.
    """
    cells, starts, scale = table.cells[column.name], [], scale_of("s", column)
    start = None if zero == FIRST_ROW else parse_moment(zero)
    if start is None and len(runs) > 1 and all(len(rows) == 1 for rows in runs):
        raise InputError(
            f"{table.source}: each row has other settings, so each would be its own time zero. "
            "Give time_zero as a time, or add a run column."
        )
    for rows in runs:
        rows = [row for row in rows if cells[row] is not None]
        if not any(isinstance(cells[row], Time) for row in rows):
            continue
        blocks: dict[Part | None, list[int]] = {None: []}
        for row in rows:
            blocks.setdefault(table.parts[row] if table.parts[row] in logs else None, []).append(
                row
            )
        own = start
        for part, block in blocks.items():
            if not any(isinstance(cells[row], Time) for row in block):
                continue
            moments = _moments(table, column, block)
            if start == Moment(0) and not moments[0].days:
                continue  # they are elapsed times
            if own is None and part and blocks[None]:
                raise InputError(
                    f"{table.at(block[0])}: the log has clock times and the samples have none, so "
                    "its first row may not be the start. Give time_zero as a time."
                )
            own = own or moments[0]
            origin, lead = (moments[0], _lead(moments[0], own)) if part else (own, 0.0)
            elapsed = (_by_date if moments[0].days else _by_clock)(table, block, moments, origin)
            for row, seconds in zip(block, elapsed, strict=True):
                cells[row] = rescale(round(seconds + lead, 3), scale)
            starts += [clock_text(own.seconds)] * (part is None or not blocks[None])
    if starts:
        table.notices.append(
            f"Counted {column.name} from {some(starts if not start else starts[:1])}."
        )


def _lead(first: Moment, zero: Moment) -> float:
    """The seconds from `zero` to a log's `first` moment. Without dates, half a day at most."""
    seconds = first.seconds - zero.seconds
    if not (first.days and zero.days):
        return (seconds + DAY / 2) % DAY - DAY / 2
    days = [one - other for one, other in zip(first.days, zero.days, strict=True)]
    nearest = min((each for each in days if not math.isnan(each)), key=abs, default=0.0)
    return nearest * DAY + seconds - first.offset + zero.offset


def _moments(table: Table, column: Column, rows: Sequence[int]) -> list[Moment]:
    """With the dates of a column of their own, where the times have none."""
    dates = table.cells.get(DATE_COLUMN.name)
    moments: list[Moment] = []
    for row in rows:
        time, date = table.cells[column.name][row], dates and dates[row]
        if not isinstance(time, Time):
            raise InputError(
                f"{table.at(row)}, {column.name}: a plain number stands among clock times. "
                "Write it as one."
            )
        days = time.moment.days
        if not days and date:
            try:
                days = parse_days(str(date).split()[0])
            except InputError as error:
                raise InputError(f"{table.at(row)}, date: {quoted(date)} {error}") from None
        elif not days and moments and time.moment.seconds >= moments[-1].seconds:
            days = moments[-1].days  # as above
        if moments and bool(days) != bool(moments[0].days):
            raise InputError(
                f"{table.at(row)}: only some times of this run have a date. Give each one."
            )
        moments.append(time.moment._replace(days=days))
    return moments


def _by_clock(
    table: Table, rows: Sequence[int], moments: Sequence[Moment], start: Moment
) -> list[float]:
    """A step back has passed midnight, if that leaves less than half a day between two rows."""
    elapsed, total = [], 0.0
    clock = [moment.seconds for moment in (start, *moments)]
    for row, (before, after) in zip(rows, pairwise(clock), strict=True):
        if after < before and after + DAY - before >= DAY / 2:
            raise InputError(
                f"{table.at(row)}: the clock goes back from {clock_text(before)} to "
                f"{clock_text(after)}. If that is the next day, add a date column. If it is "
                'another run, add a run column, with time_zero = "first row". '
                "Otherwise sort the rows."
            )
        if after < before:
            table.notices.append(f"Took {table.places[row]} to be after midnight.")
        total += after - before + DAY * (after < before)
        elapsed.append(total)
    return elapsed


def _by_date(
    table: Table, rows: Sequence[int], moments: Sequence[Moment], start: Moment
) -> list[float]:
    """3/4/2026 may be in March or in April, which matters only if the date changes."""
    first, first_days, zone = moments[0]
    late = start.seconds - first > DAY / 2  # the run began on the evening before its first sample
    start_days = start.days or tuple(day - late for day in first_days)
    readings = [
        [
            (days[order] - start_days[order]) * DAY + seconds - start.seconds - offset + zone
            for seconds, days, offset in moments
        ]
        for order in (0, 1)
    ]
    possible = [each for each in readings if not any(map(math.isnan, each))]
    if not possible or possible[0] != possible[-1]:
        raise InputError(
            f"{table.at(rows[0])}: the dates of this run could have the day or the month first. "
            "Write them as 2026-03-31."
        )
    if (earliest := min(possible[0])) < 0:
        raise InputError(
            f"{table.at(rows[possible[0].index(earliest)])}: this is before the run's time zero, "
            f"{clock_text(start.seconds)}. Sort the rows, or correct [data] time_zero."
        )
    return possible[0]
