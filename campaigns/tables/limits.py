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


def check_size(source: str, rows: int, columns: int = 0, cells: int = 0) -> None:
    for count, limit, what in (
        (rows, ROWS, "rows"),
        (columns, COLUMNS, "columns"),
        (cells, CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source} has more than {limit:,} {what}, which is the limit. "
                "Keep only the measurements that are to be used."
            )
