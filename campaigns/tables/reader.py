"""The one reader of tables, whatever their source."""

import sys
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from campaigns.tables import limits
from campaigns.tables.formats.delimited import split_text
from campaigns.tables.formats.text import decode, read_bytes
from campaigns.tables.formats.workbooks import choose_sheet, is_workbook
from campaigns.tables.records import frame_grid, read_records
from campaigns.tables.table import Column, Table
from campaigns.tables.understanding.extract import extract
from simulators.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = (
    "str | PathLike[str] | pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]"
)


def read_table(
    source: TableSource, columns: Sequence[Column], *, sheet: str | None = None
) -> Table:
    """The `columns` that are in a file, a DataFrame or mappings, each in its own unit.

    Whatever is converted, skipped or ignored is told in the notices, and whatever could be read
    in two ways raises an InputError. `sheet` chooses among the sheets of a workbook.
    """
    if isinstance(source, str | PathLike):
        return _read_file(source, columns, sheet)
    if isinstance(source, Mapping):
        return read_records([source], columns)
    if isinstance(source, Sequence) and not isinstance(source, str | bytes):
        return read_records(source, columns)
    pandas = sys.modules.get("pandas")  # whoever has a DataFrame has imported it
    if pandas and isinstance(source, pandas.Series):
        return read_records([source.to_dict()], columns)
    if pandas and isinstance(source, pandas.DataFrame):
        frame = cast("pd.DataFrame", source)
        return (
            extract(frame_grid(frame), 0, columns)
            if frame.shape != (0, 0)
            else read_records([], columns)
        )
    raise InputError(
        f"the data cannot be read from a {type(source).__name__}. Give a file name, a DataFrame, "
        "a mapping of names to values, or a list of such mappings."
    )


def _read_file(path: str | PathLike[str], columns: Sequence[Column], sheet: str | None) -> Table:
    """The content decides, not the suffix: instruments write text files named .xls."""
    source = str(path)
    content = read_bytes(path, limits.TABLE_BYTES)
    if is_workbook(content):
        grid, header = choose_sheet(content, source, columns, sheet)
        return extract(grid, header.position, columns)
    names = [name for column in columns for name in (column.name, *column.aliases)]
    text, encoding = decode(content, source, names)
    if text.lstrip()[:14].lower().startswith(("<?xml", "<html", "<!doctype", "<table", "%pdf")):
        raise InputError(f"{source} is a document, not a table. Save it as CSV or .xlsx.")
    grid, header = split_text(text, source, columns)
    if encoding:
        grid.notices.append(f"Read the text as {encoding.upper()}.")
    if sheet is not None:
        grid.notices.append(f"The sheet '{sheet}' was asked for, but a text file has only one.")
    return extract(grid, header.position, columns)
