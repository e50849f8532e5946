"""Writing an .xlsx workbook."""

import io
from collections.abc import Sequence
from typing import Any

from campaigns.tables.grid import OWN_SHEET
from campaigns.tables.table import Cell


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
