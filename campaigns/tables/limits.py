"""Limits on input, far above real use, past which a file is refused before it fills the memory."""

from simulators.errors import InputError

MEGABYTE = 1_000_000
TEXT_BYTES = 1 * MEGABYTE
TABLE_BYTES = 50 * MEGABYTE
UNPACKED_BYTES = 200 * MEGABYTE
ROWS = 500_000
COLUMNS = 2_000
CELLS = 10_000_000
ROWS_BEFORE_HEADER = 500
WIDEST_ROW = 2**14  # of any spreadsheet. A sheet that is not read may have over COLUMNS.


def check_size(source: str, rows: int, columns: int = 0, cells: int = 0) -> None:
    for count, limit, what in (
        (rows, ROWS, "rows"),
        (columns, COLUMNS, "columns"),
        (cells, CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source} has more than {limit:,} {what}, which is the limit. "
                "Copy what is to be fitted into a file of its own, or average a dense log."
            )


def check_row(source: str, width: int) -> None:
    if width > WIDEST_ROW:
        check_size(source, 0, width)
