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
_CONDITION = re.compile(r"^[+-]?\d(?!/)|=|:$")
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
    if row and is_number(row[0]) and below and is_number(below[0]):
        return True  # whatever slips the rest of it holds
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
    names = [c.name for c in columns if c.is_essential]
    example = ", ".join(f"{name} = {n}" for n, name in enumerate(names[: len(grid.rows[first])], 1))
    return grid.error(
        first,
        f"the file has no header row, and starts with {quoted_row(grid.rows[first])}. Add a row "
        f"that names {some(names)}, or give the number of each one's column in the spec, as in "
        f"[data] columns = {{ {example} }}. {' '.join(grid.notices)}".strip(),
    )


def _two_rows(grid: Grid, header: int, columns: Sequence[Column]) -> tuple[Grid, int] | None:
    """Only where the two together say more than the best row does alone."""
    rows = grid.rows[: limits.ROWS_BEFORE_HEADER + 2]
    words = [
        bool(filled(row)) and all(isinstance(c, str) and not is_number(c) for c in row)
        for row in rows
    ]
    uppers = [i for i in range(len(rows) - 1) if words[i] and (words[i + 1] or i + 1 == header)]
    uppers = sorted(uppers, key=lambda index: abs(index + 0.5 - header))[:_PAIRS_TRIED]
    if not uppers:
        return None
    alone = best = _worth(rows[header], columns)
    result = None
    for upper in uppers:
        titles = _joined(rows[upper], rows[upper + 1], columns, upper_names=upper == header)
        worth = _worth(titles, columns)
        # Units below the names are read as a row of their own. A group above may give them too.
        gains = (
            worth[0] > alone[0] or upper + 1 == header or (upper == header and worth[1] > alone[1])
        )
        if titles and gains and worth > best:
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


def _joined(
    upper: Row, lower: Row, columns: Sequence[Column], *, upper_names: bool
) -> list[object]:
    """A word of the upper row stands over the empty cells to its right too."""
    is_title = len(filled(upper)) == 1 and upper[0] != "" and cell_at(lower, 0) != ""
    stated = [sum(bool(_CONDITION.search(str(cell))) for cell in row) for row in (upper, lower)]
    if (
        is_title
        or stated[0]
        or (stated[1] > 1 and not any(c.aliases for c in columns if c.response))
    ):
        return []
    titles: list[object] = []
    group = ""
    for index in range(max(len(upper), len(lower))):
        above, own = str(cell_at(upper, index)), str(cell_at(lower, index))
        group = above or (group if own else "")
        title = _title(group, own, columns, directly=bool(above)) if own else group
        if any(
            heading.column.role in ("setting", "axis", "run")
            for heading in named_in([own], columns)
        ):
            group = ""  # no group of measurements starts above a setting, or goes on past one
        # A word under a name is a tag. A word under 'Run' in a title row is another column.
        tagged = upper_names and above and not named_in([title], columns)
        titles.append(above if tagged and named_in([above], columns) else title)
    return titles


def _title(group: str, own: str, columns: Sequence[Column], *, directly: bool) -> str:
    parts = _WITH_UNIT.fullmatch(group)
    stem, unit = (parts[1], parts[2] or parts[3] or parts[4]) if parts else (group, None)
    both = f"{stem} {own} [{unit}]" if unit else f"{group} {own}".strip()
    alone = named_in([own], columns)
    if any(heading.mapped or not alone for heading in named_in([both], columns)):
        return both
    for heading in alone:
        shares = unit and not heading.unit and (directly or heading.column.response)
        return f"{own} [{unit}]" if shares and converts(unit, heading.column.unit) else own
    return both


def named_in(titles: Row, columns: Sequence[Column]) -> list[Heading]:
    """The columns that `titles` name; none where that is in doubt."""
    with suppress(InputError):
        return match_columns(titles, columns, repeats=True, by_number=False)
    return []
