"""Headers that are not one row of names: those of two rows, and those that are missing."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from campaigns.tables import limits
from campaigns.tables.grid import Grid, Row, cell_at, filled, quoted_row, some
from campaigns.tables.numerals import is_missing, is_number, looks_like_value
from campaigns.tables.scales import converts
from campaigns.tables.table import Column
from campaigns.tables.understanding.headers import Heading, find_header, match_columns
from simulators.errors import InputError

_WITH_UNIT = re.compile(r"(.*?) ?(?:\(([^()]*)\)|\[([^\[\]]*)\]|(?: /|,) (\S+))")
_PAIRS_TRIED = 40


def with_header(grid: Grid, columns: Sequence[Column]) -> tuple[Grid, int]:
    """The grid with a header of one row, and the index of that."""
    found = find_header(grid.rows, columns)
    if pair := _two_rows(grid, found.position, columns):
        return pair
    if found.matches or not grid.rows:
        return grid, found.position
    numbers = [number - 1 for column in columns for number in column.numbers]
    start = grid.rows[: limits.ROWS_BEFORE_HEADER + 1]
    first = next((i for i in range(len(start)) if _starts_data(grid.rows, i, numbers)), None)
    if first is None:
        return grid, found.position
    above = [i for i in range(first) if filled(start[i])][-3:]
    width = len(filled(start[first]))
    for index in above if numbers else range(first):
        if len(filled(start[index])) >= width - 1 and all(
            cell_at(start[index], n) != "" for n in numbers
        ):
            if numbers and len(filled(start[index])) < min(width, 2):
                continue
            return grid, index if numbers else found.position
    if not numbers:
        raise _no_header(grid, first, columns)
    titles = [f"column {n + 1}" for n in range(max(map(len, start[first:])))]
    return replace(
        grid,
        rows=[*grid.rows[:first], titles, *grid.rows[first:]],
        numbers=[*grid.numbers[:first], 0, *grid.numbers[first:]],
    ), first


def _starts_data(rows: Sequence[Row], index: int, numbers: Sequence[int]) -> bool:
    """A header may be made of numbers, such as wavelengths, but has a word above some value."""
    row, below = rows[index], rows[index + 1] if index + 1 < len(rows) else ()
    cells = [cell_at(row, number) for number in numbers] or filled(row)
    values = [_is_value(cell) for cell in cells]
    if not any(values) or 2 * sum(values) < len(values):
        return False
    return not any(
        isinstance(cell, str) and not (_is_value(cell) or is_missing(cell)) and _is_value(under)
        for cell, under in zip(row, below, strict=False)
    )


def _is_value(cell: object) -> bool:
    return looks_like_value(cell) and not (
        isinstance(cell, str) and cell[0].isalpha() and cell[1:2].isdigit()
    )


def _no_header(grid: Grid, first: int, columns: Sequence[Column]) -> InputError:
    names = [c.name for c in columns if c.role != "input" and (c.kind != "label" or c.required)]
    example = ", ".join(f"{name} = {n}" for n, name in enumerate(names[: len(grid.rows[first])], 1))
    return grid.error(
        first,
        f"the file has no header row, and starts with {quoted_row(grid.rows[first])}. Add a row "
        f"that names {some(names)}, or give the number of each one's column in the spec, as in "
        f"[data] columns = {{ {example} }}.",
    )


def _two_rows(grid: Grid, header: int, columns: Sequence[Column]) -> tuple[Grid, int] | None:
    """Only where the two together say more than the best row does alone."""
    rows = grid.rows[: limits.ROWS_BEFORE_HEADER + 2]
    words = [
        bool(filled(row)) and all(isinstance(c, str) and not is_number(c) for c in row)
        for row in rows
    ]
    uppers = [i for i in range(len(rows) - 1) if words[i] and words[i + 1]]
    uppers = sorted(uppers, key=lambda index: abs(index + 0.5 - header))[:_PAIRS_TRIED]
    if not uppers:
        return None
    best, result = _worth(rows[header], columns), None
    for upper in uppers:
        titles = _joined(rows[upper], rows[upper + 1], columns)
        worth = _worth(titles, columns)
        # Two rows of which neither is the header by itself must bring a name of two parts.
        if titles and worth > best and (header in (upper, upper + 1) or worth[0] > best[0]):
            best, result = worth, (upper, titles)
    if result is None:
        return None
    upper, titles = result
    pair, joined = (grid.rows[upper], grid.rows[upper + 1]), list(grid.rows)
    for index in range(len(joined) - 1):
        if (joined[index], joined[index + 1]) == pair:
            joined[index : index + 2] = [], titles
    notice = f"Read {grid.places([upper, upper + 1])} as one header."
    return replace(grid, rows=joined, notices=[*grid.notices, notice]), upper + 1


def _worth(titles: Row, columns: Sequence[Column]) -> tuple[int, int, int]:
    """More names, then fewer of them repeated, then more units."""
    with suppress(InputError):
        found = match_columns(titles, columns, repeats=True, by_number=False)
        names = {heading.column.name for heading in found}
        return len(names), -(len(found) > len(names)), len({h.column.name for h in found if h.unit})
    return find_header([titles], columns).matches, -1, 0


def _joined(upper: Row, lower: Row, columns: Sequence[Column]) -> list[object]:
    """A word of the upper row stands over the empty cells to its right too."""
    if len(filled(upper)) == 1 and upper[0] != "" and cell_at(lower, 0) != "":
        return []  # a title
    if not _adds_to_names(upper, lower, columns):
        return []
    titles: list[object] = []
    group = ""
    for index in range(max(len(upper), len(lower))):
        above, own = str(cell_at(upper, index)), str(cell_at(lower, index))
        group = above or (group if own else "")
        titles.append(_title(group, own, columns, directly=bool(above)) if own else group)
    return titles


def _adds_to_names(upper: Row, lower: Row, columns: Sequence[Column]) -> bool:
    """Not if the lower row only gives the units or the tags of the upper one's names."""
    named = _headings(upper, columns)
    spanning = any(cell_at(upper, i) == "" and cell != "" for i, cell in enumerate(lower))
    return spanning or len(named) < len(filled(upper)) or not named


def _title(group: str, own: str, columns: Sequence[Column], *, directly: bool) -> str:
    parts = _WITH_UNIT.fullmatch(group)
    stem, unit = (parts[1], parts[2] or parts[3] or parts[4]) if parts else (group, None)
    both = f"{stem} {own} [{unit}]" if unit else f"{group} {own}".strip()
    # A name must take in both words: 'rate' over 'predicted' is not the rate.
    if any(
        h.unit == unit or converts(h.unit or "", h.column.unit) for h in _headings([both], columns)
    ):
        return both
    for heading in _headings([own], columns):
        shares = unit and not heading.unit and (directly or heading.column.response)
        return f"{own} [{unit}]" if shares and converts(unit, heading.column.unit) else own
    return group if _headings([group], columns) and directly else both


def _headings(titles: Row, columns: Sequence[Column]) -> list[Heading]:
    with suppress(InputError):
        return match_columns(titles, columns, repeats=True, by_number=False)
    return []
