"""Workbooks of any format, and which of their sheets holds the data."""

import io
import zipfile
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence

from campaigns.tables import limits
from campaigns.tables.formats import opendocument, xlsx
from campaigns.tables.grid import OWN_SHEET, Grid, RawSheet, Sheet, quoted, some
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
    try:
        if content.startswith(_OLD_OFFICE):
            from campaigns.tables.formats import xls  # xlrd is slow to import

            sheets = xls.sheets(content)
        else:
            archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_BYTES:
                raise InputError(
                    f"{source} unpacks to more than {limits.UNPACKED_BYTES // limits.MEGABYTE} "
                    "MB, which is the limit. Copy the data into a workbook of its own."
                )
            is_ods = "content.xml" in archive.namelist()
            sheets = (opendocument if is_ods else xlsx).sheets(archive, source)
        return list(_collected(sheets, source))
    except (InputError, ImportError):
        raise
    except Exception as error:  # a damaged file fails anywhere in the zip, XML and format layers
        raise InputError(
            f"{source} cannot be read as a workbook: it is damaged, has a password, or is another "
            "kind of file. Open it in a spreadsheet program and save it as .xlsx or CSV."
        ) from error


def _collected(sheets: Iterable[RawSheet], source: str) -> Iterator[Sheet]:
    """Without the empty rows and cells that formatting leaves around a table."""
    cells = 0
    for raw in sheets:
        sheet, count = Sheet(raw.name, raw.hidden, [], [], raw.merges), 0
        for number, row in raw.rows:
            end = len(row)
            while end and row[end - 1] == "":
                end -= 1
            if not end:
                continue
            if sheet.numbers and sheet.numbers[-1] < number - 1:  # one blank row stands for all
                sheet.rows.append([])
                sheet.numbers.append(sheet.numbers[-1] + 1)
            sheet.rows.append(row[:end])
            sheet.numbers.append(number)
            count, cells = count + 1, cells + end
            limits.check_size(source, count - 1, cells=cells)
        _blank_covered_cells(sheet, source)
        yield sheet


def _blank_covered_cells(sheet: Sheet, source: str) -> None:
    """What a merged cell covers is out of sight, and may be left over from before."""
    visited = 0
    for rows, columns in sheet.merges:
        for index in range(*(bisect_left(sheet.numbers, end) for end in (rows.start, rows.stop))):
            row, first = (
                list(sheet.rows[index]),
                columns.start + (sheet.numbers[index] == rows.start),
            )
            row[first : columns.stop] = [""] * len(row[first : columns.stop])
            sheet.rows[index], visited = row, visited + 1
        limits.check_size(source, 0, cells=visited)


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
