"""Units that stand in a row of their own, next to the header."""

import re
from collections.abc import Sequence
from dataclasses import replace

from campaigns.tables.grid import Grid, Row, cell_at, filled, quoted
from campaigns.tables.numerals import is_missing, is_number
from campaigns.tables.scales import AS_IS, converts
from campaigns.tables.times import is_format
from campaigns.tables.understanding.headers import Heading, unbracketed
from simulators.units.convert import conversion, is_unit
from simulators.units.notation import plain

_ROWS_BELOW = 3  # a description or a ruled line may come first


def with_unit_row(
    grid: Grid, header: int, headings: Sequence[Heading]
) -> tuple[list[Heading], int | None]:
    """The headings with the units of that row, and its index if there is one."""
    below = [i for i in range(header + 1, min(header + 20, len(grid.rows))) if filled(grid.rows[i])]
    candidates = []
    for index in below[:_ROWS_BELOW]:
        if _holds_data(grid.rows[index], headings):
            break
        candidates.append(index)
    if header and not _holds_data(grid.rows[header - 1], headings):
        candidates.append(header - 1)
    for index in candidates:
        units = [_unit(grid.rows[index], heading) for heading in headings]
        given = [(unit, h) for unit, h in zip(units, headings, strict=True) if unit]
        # A row above the header must be plainly one of units, since titles stand there.
        if any(_is_unit_of(unit, h, strict=index < header) for unit, h in given):
            merged = {h.index: _merge(grid, index, h, unit) for unit, h in given}
            return [merged.get(heading.index, heading) for heading in headings], index
    first = [str(cell_at(grid.rows[i], h.index)) for i in below[:1] for h in headings]
    if {plain(cell) for cell in first if cell} in ({"-"}, {"[-]"}, {"(-)"}):  # all pure numbers
        return list(headings), below[0]
    return list(headings), None


def _holds_data(row: Row, headings: Sequence[Heading]) -> bool:
    """A 1 can be the unit of a pure number, though not in a label column."""
    cells = [(cell_at(row, h.index), h.column.kind == "label") for h in headings]
    return any(
        (is_number(cell) or not isinstance(cell, str)) and (label or cell not in ("1", 1))
        for cell, label in cells
    )


def _unit(row: Row, heading: Heading) -> str | None:
    text = unbracketed(plain(str(cell_at(row, heading.index))).removeprefix("in ").lstrip("# "))
    if heading.column.kind == "label" or is_missing(text):
        return None
    return "1" if text == "1.0" else text


def _is_unit_of(unit: str, heading: Heading, *, strict: bool) -> bool:
    if unit[0].isdigit() and not re.match(r"1/\D|(10\^|10-|1e)\S+ \D", unit):
        return False  # a value, as '10 min' is; '1/s' and '10^-5 M' are units
    if is_format(unit):
        return True
    if is_unit(unit, common_only=True):
        return not strict or converts(unit, heading.column.unit)
    return not strict and (converts(unit, heading.column.unit) or unit in ("a.u.", "AU"))


def _merge(grid: Grid, index: int, heading: Heading, unit: str) -> Heading:
    own = heading.unit
    if own and own != unit and not (converts(own, unit) and conversion(own, unit) == AS_IS):
        raise grid.error(
            index,
            f"the unit {quoted(unit)} contradicts the header {quoted(heading.text)}. Remove the "
            "wrong one.",
        )
    return replace(heading, unit=unit)
