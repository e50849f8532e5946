"""Columns in which every cell is a good value, and which as a whole are not what was measured."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from statistics import median

from campaigns.tables.grid import Row, filled, quoted
from campaigns.tables.scales import AS_IS, converts, scale_of
from campaigns.tables.table import Cell, Time
from campaigns.tables.times import DAY, TIME_ZERO, clock_text
from campaigns.tables.understanding.headers import Heading
from simulators.errors import InputError
from simulators.findings import Finding
from simulators.units.convert import is_unit

_HOUR = 3600
_BELOW_ONE = re.compile(r"-?0[.,](\d{3,})")
_UNCHANGED = re.compile(r"-?\d+(?:[.,]\d{3}|[.,]?\d*[eE])")
_WHOLE = re.compile(r"-?\d+")
_STATED_UNIT = re.compile(r"(?:\bin|[Uu]nits?:?) ([^\s\d,;.)][^\s,;.)]*)(?=$|[,;.)]| and )")
_SAYS_CLOCK = re.compile(r"of.?day|clock|uhrzeit|tageszeit|heure|\bhora\b|\b(?:utc|gmt)\b", re.I)


def refuse_lost_points(
    heading: Heading, cells: Sequence[object], where: Callable[[int], str]
) -> None:
    """Where the point separates thousands, a spreadsheet makes 1.034 1034, and 0.987 text."""
    small: dict[str, int] = {}  # the decimals of each
    large: dict[float, int] = {}  # the first row of each
    typed = False
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and (match := _BELOW_ONE.fullmatch(cell)):
            small[cell] = len(match[1])
        elif isinstance(cell, str) and not _WHOLE.fullmatch(cell):
            if _UNCHANGED.match(cell):
                return
        elif isinstance(cell, str | int | float):
            if float(cell) % 1:
                return
            if abs(float(cell)) >= 1000:
                large.setdefault(abs(float(cell)), row)
                typed = typed or not isinstance(cell, str)
            elif abs(float(cell)) >= 10:
                return
    if not (small and large):
        return
    # Once it is saved as text, only the gap between 1 and 1,000 is left to tell.
    highest = max(abs(float(text.replace(",", "."))) for text in small)
    gap = min(large) / 10 ** max(small.values()) < 10 * highest and any(v % 100 for v in large)
    if typed or (gap and len(small) > 1 and len(large) > 1):
        value, row = next(iter(large.items()))
        decimals = max(small.values())
        raise InputError(
            f"{where(row)}, column {quoted(heading.text)}: the column has text with {decimals} "
            f"decimals below 1, such as {quoted(next(iter(small)))}, and whole numbers from 1000 "
            f"up. A spreadsheet has probably taken the decimal mark for a thousands separator, and "
            f"made {value / 10**decimals:.{decimals}f} into {value:.0f}. Use the instrument's own "
            f"file, or import it again with the right decimal mark. If {value:.0f} is right, write "
            f"it as {value:.0f}e0, in a cell formatted as text."
        )


def title_findings(titles: Sequence[Row], headings: Sequence[Heading], at: str) -> list[Finding]:
    """'All times in hours' may be about a column, or about something else."""
    texts = [text for row in titles if (text := " ".join(map(str, filled(row))))]
    return [
        Finding(
            "unit-in-title",
            f"{at}: {quoted(text)} stands above the table, but {h.column.name} has no unit there "
            f"and was read in {h.column.unit}. If it is in {unit}, head it '{h.text} [{unit}]'.",
        )
        for text in texts
        for unit in _STATED_UNIT.findall(text[:300])
        for h in headings
        if not h.unit and is_unit(unit, common_only=True) and converts(unit, h.column.unit)
        if scale_of(unit, h.column) != AS_IS
    ]


def clock_findings(heading: Heading, cells: Sequence[Cell], source: str) -> list[Finding]:
    """Elapsed times seldom start late in relation to their spacing. Times of day do."""
    times = [cell.moment.seconds for cell in cells if isinstance(cell, Time)]
    if heading.column.clock or heading.column.role is None or not times or max(times) >= DAY:
        return []
    steps = [after - before for before, after in pairwise(times) if after != before]
    midnight = times[0] > DAY / 2 and any(step < -0.75 * DAY for step in steps)
    late = min(times) >= _HOUR and bool(steps) and min(times) > 3 * median(map(abs, steps))
    late = late or min(times) >= 6 * _HOUR
    said = _SAYS_CLOCK.search(heading.text) and (times[0] >= _HOUR or late)
    if not (midnight or late or said):
        return []
    message = (
        f"{source}, column {quoted(heading.text)}: the times start at {clock_text(times[0])}, and "
        f"look like clock times, while {heading.column.name} is the time since the start of a run. "
        f'{TIME_ZERO} If they are elapsed times, set time_zero = "00:00:00".'
    )
    if said:
        raise InputError(message)
    return [Finding("clock-times", message)]
