"""The size of a sheet, counted in its XML before any of it is parsed."""

import re
from collections.abc import Mapping
from typing import IO

from campaigns.tables import limits

_CHUNK = 2**20


def check_markup(
    stream: IO[bytes], source: str, *, row: str, cell: str, values: Mapping[bytes, int]
) -> None:
    """`row` and `cell` name those elements. Each of `values` stands so many times in a value.

    Formatting leaves empty rows and cells around a table, and those do not count.
    """
    cell_start = re.compile(rf"<(?:\w+:)?{cell}[\s/>]".encode())
    has_value = re.compile(b"|".join(map(re.escape, values)) or b"(?!)").search
    rows = cells = width = 0
    filled = False
    while chunk := stream.read(_CHUNK):  # a tag that is cut in two is missed, which does no harm
        first, *others = chunk.split(f"{row}>".encode())
        cells += sum(chunk.count(mark) // times for mark, times in values.items())
        width += len(cell_start.findall(first))
        filled = filled or has_value(first) is not None
        limits.check_row(source, width)
        if others:
            *whole, last = others
            rows += filled + sum(map(bool, map(has_value, whole)))
            width, filled = len(cell_start.findall(last)), has_value(last) is not None
        limits.check_size(source, rows - 1, cells=cells)
