"""Tables written so that a spreadsheet opens them properly and the reader gives them back."""

import csv
import io
import math
import os
import re
from collections.abc import Mapping, Sequence
from os import PathLike

from campaigns.files import cannot_write, user_path, write_whole
from campaigns.tables.labels import guard_label
from campaigns.tables.table import Cell, Censored, Column
from simulators.errors import InputError

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_SUFFIXES = (*_DELIMITERS, ".xlsx", ".ods")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufeff\ufffe\uffff]")


def check_writable(path: str | PathLike[str]) -> None:
    """Raise now what `write_table` would, so that no work is done for nothing."""
    file = user_path(path)
    if file.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the name must end in .csv, .tsv, .xlsx or .ods.")
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        if not file.parent.is_dir():
            raise InputError(f"{path}: the folder {file.parent} does not exist. Create it first.")
        if not all(os.access(part, os.W_OK) for part in (file.parent, file) if part.exists()):
            raise InputError(f"{path} is read-only, or its folder is. Choose another place.")
    except OSError as error:
        raise cannot_write(file, error) from error


def write_table(
    path: str | PathLike[str], columns: Sequence[Column], rows: Sequence[Mapping[str, Cell]]
) -> None:
    """Write the whole file or leave it as it was. The suffix chooses the format."""
    check_writable(path)
    file = user_path(path)
    try:
        content = table_bytes(file.suffix.lower(), columns, rows)
    except OSError as error:  # a workbook is built in a temporary file
        raise cannot_write(file, error) from error
    write_whole(file, content)


def table_bytes(
    suffix: str, columns: Sequence[Column], rows: Sequence[Mapping[str, Cell]]
) -> bytes:
    table: list[list[Cell]] = [[column.title for column in columns]]
    anchors = [i for i, c in enumerate(columns) if c.kind != "label"] or range(len(columns))
    for row in rows:
        cells = [_cell(row.get(column.name), suffix in _DELIMITERS) for column in columns]
        if anchors and all(cells[index] is None for index in anchors):
            cells[anchors[0]] = "n.d."  # or the row would be skipped as blank, or as a footer
        table.append(cells)
    return _content(table, suffix)


def _cell(value: Cell, untyped: bool) -> Cell:
    if value is None:
        return None
    if isinstance(value, str):
        text = _UNPRINTABLE.sub(" ", value.replace("\r\n", "\n")).strip()
        if untyped:  # or a line of a note could pass for a row
            text = text.replace("\n", " ")
        return guard_label(text, formulas=untyped) or None
    if isinstance(value, Censored):
        return str(value)
    if isinstance(value, tuple | list):
        # The brackets keep a list of one a list, and a leading minus from starting a formula.
        return f"[{'; '.join(str(_cell(number, untyped)) for number in value)}]"
    number = float(value)
    if not math.isfinite(number):
        return None if math.isnan(number) else repr(number)
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _content(table: Sequence[Sequence[Cell]], suffix: str) -> bytes:
    if suffix == ".xlsx":
        from campaigns.tables.formats.xlsx_writer import xlsx_bytes

        return xlsx_bytes(table)
    if suffix == ".ods":
        from campaigns.tables.formats.opendocument import ods_bytes

        return ods_bytes(table)
    stream = io.StringIO()
    csv.writer(stream, delimiter=_DELIMITERS[suffix]).writerows(table)
    text = stream.getvalue()
    # Excel needs the mark to see UTF-8, and takes a file that starts with ID for another format.
    # Other programs are better off without it.
    return text.encode("ascii" if text.isascii() and not text.startswith("ID") else "utf-8-sig")
