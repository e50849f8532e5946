"""The size of a sheet, counted in its XML before any of it is parsed."""

import re
from typing import IO

from campaigns.tables import limits

_CHUNK = 2**20


def check_markup(stream: IO[bytes], source: str, *, row: str, cell: str, value: str) -> None:
    """`row` and `cell` are the names of those elements, and `value` is a pattern for a value.

    Formatting leaves empty rows and cells around a table, and those do not count.
    """
    row_end = re.compile(rf"</(?:\w+:)?{row}>".encode())
    cell_start = re.compile(rf"<(?:\w+:)?{cell}[\s/>]".encode())
    has_value = re.compile(value.encode())
    rows = cells = width = 0
    filled = False
    while chunk := stream.read(_CHUNK):  # a tag that is cut in two is missed, which does no harm
        first, *others = row_end.split(chunk)
        cells += len(has_value.findall(chunk))
        width += len(cell_start.findall(first))
        filled = filled or has_value.search(first) is not None
        limits.check_row(source, width)
        if others:
            *whole, last = others
            rows += filled + sum(has_value.search(each) is not None for each in whole)
            width, filled = len(cell_start.findall(last)), has_value.search(last) is not None
        limits.check_size(source, rows - 1, cells=cells)
