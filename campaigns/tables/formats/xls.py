"""Reading the .xls workbooks of Excel 97 to 2003."""

import io
import struct
from collections.abc import Iterator
from typing import Any

import xlrd
from xlrd.compdoc import CompDoc

from campaigns.tables.formats.number_formats import formatted, meaning_of
from campaigns.tables.grid import UNCOMPUTED, Merge, RawSheet
from campaigns.tables.records import raw_cell

_FORMULA, _SHARED_FORMULA = 0x0006, 0x04BC
_EMPTY_RESULT, _EMPTY_LITERAL = b"\3\0\0\0\0\0\xff\xff", (b"\x17\0\0", b"\x17\0\1")


def sheets(content: bytes) -> Iterator[RawSheet]:
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    uncomputed = _uncomputed(content)

    def value(cell: Any, row: int, column: int) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and (row, column) in uncomputed:
            return UNCOMPUTED
        if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return raw_cell(cell.value)
        key = book.xf_list[cell.xf_index].format_key
        style = book.format_map.get(key)
        meaning = meaning_of(key, style.format_str if style else None)
        return formatted(cell.value, meaning, from_1904=bool(book.datemode))

    for sheet in book.sheets():
        rows = (
            (row + 1, [value(cell, row, column) for column, cell in enumerate(cells)])
            for row, cells in enumerate(sheet.get_rows())
        )
        merges = [
            Merge(range(top + 1, bottom + 1), range(left, right))
            for top, bottom, left, right in sheet.merged_cells
        ]
        yield RawSheet(sheet.name, bool(sheet.visibility), rows, merges)


def _uncomputed(content: bytes) -> set[tuple[int, int]]:
    """Where the formulas are, if the workbook was never calculated.

    Libraries store empty text as each result, and xlrd does not say which cells are formulas. In
    a calculated workbook, some formula has another result, or has the empty text written in it.
    """
    stream = CompDoc(content, logfile=io.StringIO()).get_named_stream("Workbook") or b""
    places, at = set(), 0
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        record, at = stream[at + 4 : at + 4 + length], at + 4 + length
        if kind in (_FORMULA, _SHARED_FORMULA):
            tokens = record[22 if kind == _FORMULA else 10 :]
            if any(literal in tokens for literal in _EMPTY_LITERAL):
                return set()
        if kind == _FORMULA:
            if record[6:14] != _EMPTY_RESULT:
                return set()
            places.add(struct.unpack_from("<HH", record))
    return places
