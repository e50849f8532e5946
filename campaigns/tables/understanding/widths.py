"""A delimiter too many or too few, which moves values into the wrong columns."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from campaigns.tables.grid import Grid, Row, filled, quoted
from campaigns.tables.numerals import is_number, looks_like_value, without_remark


def check_widths(
    grid: Grid, header: int, rows: Sequence[int], last_read: int, notices: list[str]
) -> None:
    titles = grid.rows[header]
    width = len(titles)
    named = max(index for index, title in enumerate(titles) if title != "") + 1
    widths = Counter(len(grid.rows[index]) for index in rows)
    usual = max(widths, key=lambda w: (widths[w], w == width), default=width)
    for index in rows:
        row = grid.rows[index]
        if len(row) > width and any(
            without_remark(str(c)) != str(c) for c in row[width - 1 : width + 1]
        ):
            row = row[:width]  # a remark at its end may hold the delimiter
        if len(row) <= min(width, usual):
            continue
        surplus = filled(row[width:])
        # Where most rows leave out their notes, the digits after a comma land in that column.
        spilled = usual < len(row) and is_number(row[-1]) and usual > last_read
        odd = (len(row) > width and (len(row) != usual or bool(surplus))) or spilled
        if grid.delimiter == "," and odd and (split := _split_number(row)):
            raise grid.error(
                index,
                f"there is a cell too many, so {quoted(split)} may be one "
                "number. Write it with a decimal point, or remove the extra comma.",
            )
        if any(map(looks_like_value, surplus)):
            raise grid.error(
                index,
                f"there are {len(row)} cells, and the header has {width}. Remove the extra "
                "cell, or give its column a header.",
            )
    if short := [index for index in rows if len(grid.rows[index]) < named]:
        notices.append(
            f"There are fewer cells than columns on {grid.places(short)}; the last columns were "
            "taken to be the empty ones."
        )


def _split_number(row: Row) -> str | None:
    """The likeliest pair of cells to be one number that was cut at its decimal comma."""
    pairs = [f"{left},{right}" for left, right in pairwise(row)]
    numbers = [
        pair for pair in pairs if re.fullmatch(r"[+-]?\d+,(\d{3}\.)?\d+([eE][+-]?\d+)?", pair)
    ]
    return min(reversed(numbers), key=lambda pair: not pair.startswith("0,"), default=None)
