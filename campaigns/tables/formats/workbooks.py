"""Workbooks of any format, and which of their sheets holds the data."""

import io
import zipfile
from collections.abc import Iterable, Sequence

from campaigns.tables import limits
from campaigns.tables.grid import OWN_SHEET, Grid, Row, Sheet, filled, quoted, some
from campaigns.tables.table import Column
from campaigns.tables.understanding.headers import HeaderRow, find_header, match_columns
from simulators.errors import InputError, suggest

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def choose_sheet(
    content: bytes, source: str, columns: Sequence[Column], wanted: str | None
) -> tuple[Grid, HeaderRow]:
    """The sheet that was asked for, or else the only one that has the columns."""
    sheets = _load(content, source)
    in_use = [sheet for sheet in sheets if sheet.rows]
    if wanted is not None:
        chosen = _named(sheets, wanted, source)
    elif len(in_use) > 1:
        chosen = _with_columns(in_use, columns, source)
    else:
        chosen = in_use[0] if in_use else Sheet("", False, [], [])
    others = [quoted(sheet.name) for sheet in in_use if sheet is not chosen]
    grid = Grid(source, chosen.rows, chosen.numbers, sheet=chosen.name if others else None)
    if others and wanted is None:
        grid.notices.append(f"Read the sheet {quoted(chosen.name)}, and not {some(others)}.")
    return grid, find_header(chosen.rows, columns)


def _load(content: bytes, source: str) -> list[Sheet]:
    from campaigns.tables.formats import excel, opendocument

    try:
        if content.startswith(_OLD_OFFICE):
            sheets = excel.xls_sheets(content)
        else:
            archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_BYTES:
                raise InputError(
                    f"{source} unpacks to more than {limits.UNPACKED_BYTES // limits.MEGABYTE} "
                    "MB, which is the limit. Copy the data into a workbook of its own."
                )
            is_ods = "content.xml" in archive.namelist()
            sheets = opendocument.sheets(archive) if is_ods else excel.xlsx_sheets(content)
        return [_collect(name, hidden, rows, source) for name, hidden, rows in sheets]
    except (InputError, ImportError):
        raise
    except Exception as error:  # a damaged file fails anywhere in the zip, XML and format layers
        raise InputError(
            f"{source} cannot be read as a workbook: it is damaged, has a password, or is another "
            "kind of file. Open it in a spreadsheet program and save it as .xlsx or CSV."
        ) from error


def _collect(name: str, hidden: bool, rows: Iterable[Row], source: str) -> Sheet:
    """Without the empty rows and cells that formatting leaves around a table."""
    sheet, cells, after_data = Sheet(name, hidden, [], []), 0, False
    for number, row in enumerate(rows, 1):
        has_data = bool(filled(row))
        cells += len(row)
        if has_data or after_data:  # one blank row stands for the rest
            end = max((index + 1 for index, cell in enumerate(row) if cell != ""), default=0)
            sheet.rows.append(row[:end])
            sheet.numbers.append(number)
        if row:
            limits.check_size(source, len(sheet.rows) - 1, cells=cells)
        after_data = has_data
    return sheet


def _named(sheets: Sequence[Sheet], wanted: str, source: str) -> Sheet:
    for spelling in (str, lambda name: name.strip().casefold()):
        for sheet in sheets:
            if spelling(sheet.name) == spelling(wanted):
                return sheet
    if [sheet.name for sheet in sheets] == [OWN_SHEET]:  # the spec's sheet is about other files
        return sheets[0]
    hint = suggest(wanted, [sheet.name for sheet in sheets])
    raise InputError(f"{source} has no sheet {quoted(wanted)}. {hint}")


def _with_columns(sheets: Sequence[Sheet], columns: Sequence[Column], source: str) -> Sheet:
    required = {column.name for column in columns if column.required}
    labels = {column.name for column in columns if column.kind == "label"}
    found = [(sheet, _names_in(sheet, columns)) for sheet in sheets]
    complete = [(sheet, names) for sheet, names in found if names and required <= names]
    if not complete:  # the nearest one gives the most useful error
        return max(found, key=lambda pair: len(pair[1]))[0]
    complete = [pair for pair in complete if not pair[0].hidden] or complete
    rivals = [
        sheet
        for sheet, names in complete
        if not any(names - labels < other - labels for _, other in complete)
    ]
    if len(rivals) > 1:
        raise InputError(
            f"{source}: the sheets {some([quoted(sheet.name) for sheet in rivals])} each have the "
            f"columns. Choose one with --data-sheet, or in the spec with [data] sheet = "
            f'"{rivals[0].name}".'
        )
    return rivals[0]


def _names_in(sheet: Sheet, columns: Sequence[Column]) -> set[str]:
    header = sheet.rows[find_header(sheet.rows, columns).position]
    try:
        return {heading.column.name for heading in match_columns(header, columns)}
    except InputError:  # a repeated column, which matters only if this sheet is the one
        return {c.name for c in columns if find_header([header], [c]).matches}
