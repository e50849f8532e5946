"""Excel workbooks. A cell's format matters: 45% is stored as 0.45, and 12:00:00 as 0.5."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

from campaigns.tables.grid import OWN_SHEET, UNCOMPUTED, Formatted, RawSheet, Row, percentage
from campaigns.tables.records import raw_cell
from campaigns.tables.table import Cell

_DAY = 86400


def xlsx_sheets(content: bytes) -> Iterator[RawSheet]:
    from openpyxl import load_workbook

    @cache
    def formulas(title: str) -> set[tuple[int, int]]:
        sheet: Any = load_workbook(io.BytesIO(content), read_only=True)[title]
        sheet.reset_dimensions()
        return {(c.row, c.column) for row in sheet.rows for c in row if c.data_type == "f"}

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs declare a smaller range than they fill
        for row in sheet.rows:
            yield [
                UNCOMPUTED
                if _may_be_uncomputed(cell, stale)
                and (cell.row, cell.column) in formulas(sheet.title)
                else _xlsx_cell(cell, book.epoch)
                for cell in row
            ]

    # Libraries that cannot calculate store 0 for each formula, and ask for a recalculation.
    archive = zipfile.ZipFile(io.BytesIO(content))
    settings = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
    stale = re.search(rb'fullCalcOnLoad="(1|true)"', settings) is not None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            yield sheet.title, sheet.sheet_state != "visible", rows(sheet)


def xls_sheets(content: bytes) -> Iterator[RawSheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return raw_cell(cell.value)
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        code = _format_code(style.format_str or "") if style else ""
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return percentage(cell.value) if "%" in code else cell.value
        if _is_time(code):
            return _time(cell.value)
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    for sheet in book.sheets():
        yield sheet.name, bool(sheet.visibility), ([*map(value, r)] for r in sheet.get_rows())


def xlsx_bytes(rows: Sequence[Sequence[Cell]]) -> bytes:
    """A workbook of one sheet, whose first row is a header that stays in view."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet(OWN_SHEET)
    sheet.freeze_panes = "A2"
    for number, cells in enumerate(zip(*rows[:100], strict=True), 1):
        longest = max(len(cell) if isinstance(cell, str) else 10 for cell in cells)
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest, 10), 50) + 3

    def typed(value: Cell, header: bool) -> Any:
        if value is None:
            return None
        # As text and then retyped: openpyxl rounds floats, and takes '=...' for a formula.
        cell = WriteOnlyCell(sheet, str(value))
        cell.data_type = "s" if isinstance(value, str) else "n"
        if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # so that it stays text when it is edited
        if header:
            cell.font = Font(bold=True)
        return cell

    for index, row in enumerate(rows):
        sheet.append([typed(value, index == 0) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _may_be_uncomputed(cell: Any, stale: bool) -> bool:
    if cell.value is None:  # a formula that gave empty text has the type 'str'
        return hasattr(cell, "row") and cell.data_type != "str"
    return stale and cell.value in (0, datetime.time(), datetime.timedelta())


def _xlsx_cell(cell: Any, epoch: datetime.datetime) -> object:
    value = cell.value
    if value is None or isinstance(value, str | bool):
        return raw_cell(value)
    code = _format_code(cell.number_format or "")
    if isinstance(value, datetime.datetime) and _is_time(code) and value.year <= 1904:
        # 24 hours or more, in a format without [h]. Excel counts a 29 February 1900.
        days = (value - epoch).total_seconds() / _DAY
        return _time(days - (value < datetime.datetime(1900, 3, 1)))
    return percentage(value) if isinstance(value, int | float) and "%" in code else raw_cell(value)


def _time(days: float) -> Formatted:
    return Formatted(round(days * _DAY, 3), "s")


def _is_time(code: str) -> bool:
    return ("h" in code or "s" in code) and "d" not in code and "y" not in code


@lru_cache(maxsize=256)
def _format_code(number_format: str) -> str:
    """Without literal text, colours and locales."""
    return re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', "", number_format.lower())
