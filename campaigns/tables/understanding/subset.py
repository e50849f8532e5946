"""The rows that `[data] where` keeps."""

import math
from collections.abc import Mapping, Sequence

from campaigns.tables.grid import quoted, some
from campaigns.tables.numerals import is_number
from campaigns.tables.table import Cell
from campaigns.tables.understanding.carrying import first_rows
from simulators.errors import InputError, listed

LEFT_OUT = "By [data] where, left out"


def kept_rows(
    cells: Mapping[str, Sequence[Cell]],
    where: Mapping[str, Sequence[str | float]],
    source: str,
    count: int,
) -> list[int]:
    """`cells` has the columns of `where` that the table has."""
    kept = list(range(count))
    for name, own in cells.items():
        if "" not in where[name] and first_rows(own):
            raise InputError(
                f"{source}: {name} is empty in some rows, which may or may not mean 'as above'. "
                "Fill it in on every row, since [data] where selects by it."
            )
        matching = {cell for cell in set(own) if any(_equal(cell, each) for each in where[name])}
        kept = [row for row in kept if own[row] in matching]
    return kept


def described(where: Mapping[str, Sequence[str | float]]) -> str:
    return listed(
        f"{name} is {' or '.join(quoted(v) if isinstance(v, str) else f'{v:g}' for v in values)}"
        for name, values in where.items()
    )


def left_out(cells: Mapping[str, Sequence[Cell]], kept: Sequence[int], count: int) -> str:
    """A notice."""
    gone = sorted(set(range(count)) - set(kept))
    values = {name: dict.fromkeys(own[row] for row in gone) for name, own in cells.items()}
    words = [
        f"{name} is {some(['empty' if v is None else quoted(v) for v in own])}"
        for name, own in values.items()
    ]
    return f"{LEFT_OUT} {len(gone)} row(s), in which {listed(words)}."


def _equal(cell: Cell, wanted: str | float) -> bool:
    if cell is None:
        return wanted == ""
    if is_number(cell) and is_number(wanted):
        one, other = (float(str(each).replace(",", ".")) for each in (cell, wanted))
        return math.isclose(one, other, rel_tol=1e-9)
    return str(cell).casefold() == str(wanted).strip().casefold()
