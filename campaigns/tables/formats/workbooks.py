"""Workbooks of any format, as rows of cells."""

import io
import zipfile
from bisect import bisect_left
from collections.abc import Iterable, Iterator

from campaigns.tables import limits
from campaigns.tables.formats import opendocument, xlsx
from campaigns.tables.grid import RawSheet, Sheet
from simulators.errors import InputError

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def load_sheets(content: bytes, source: str) -> list[Sheet]:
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
