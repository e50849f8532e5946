"""The one reader of tables, whatever their source."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from campaigns.tables import limits
from campaigns.tables.blocks.finding import find_blocks
from campaigns.tables.blocks.sheets import choose_sheets
from campaigns.tables.formats.delimited import split_text
from campaigns.tables.formats.text import decode, read_bytes
from campaigns.tables.formats.workbooks import is_workbook, load_sheets
from campaigns.tables.grid import Grid, quoted, some
from campaigns.tables.joining import joined
from campaigns.tables.records import SOURCE, frame_grid, read_records
from campaigns.tables.table import Column, Selection, Table
from campaigns.tables.understanding.extract import extract
from campaigns.tables.understanding.subset import LEFT_OUT, described
from simulators.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Upload:
    """A file that is on no disk. With a `run`, all its rows get that label."""

    name: str
    content: bytes = field(repr=False)
    run: str | None = None

    def __str__(self) -> str:
        return self.name


FILE = (str, PathLike, Upload)
TableSource: TypeAlias = (
    "str | PathLike[str] | pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]"
    " | Sequence[str | PathLike[str] | pd.DataFrame | Upload]"
)


def read_table(
    source: TableSource, columns: Sequence[Column], selection: Selection | None = None
) -> Table:
    """The `columns` that are in files, DataFrames or mappings, each in its own unit.

    Whatever is converted, skipped or ignored is told in the notices, and whatever could be read
    in two ways raises an InputError.
    """
    selection = selection or Selection()
    sources = sources_of(source)
    table = (
        _read_one(sources[0], columns, selection)
        if len(sources) == 1
        else _read_several(sources, columns, selection)
    )
    if not table.places and (gone := [each for each in table.notices if LEFT_OUT in each]):
        raise InputError(
            f"{table.source}: there is no row in which {described(selection.where)}. {gone[0]}"
        )
    return table


def sources_of(source: TableSource) -> list[Any]:
    """A list is of rows, unless it is of files or DataFrames."""
    items = source if isinstance(source, Sequence) and not isinstance(source, str | bytes) else ()
    whole = (isinstance(each, FILE) or _is_pandas(each, "DataFrame") for each in items)
    return list(items) if items and all(whole) else [source]


def _read_several(sources: Sequence[Any], columns: Sequence[Column], selection: Selection) -> Table:
    names = [
        str(each) if isinstance(each, FILE) else f"table {number}"
        for number, each in enumerate(sources, 1)
    ]
    seen: set[str] = set()
    tables: list[Table] = []
    for number, (name, source) in enumerate(zip(names, sources, strict=True)):
        if (path := name if isinstance(source, Upload) else os.path.realpath(name)) in seen:
            raise InputError(f"{name} is named twice. Name it once.")
        seen.add(path)
        # A file with a run column may take its settings from the same run in another file.
        lenient = [replace(column, required=False) for column in columns]
        table = _read_one(source, lenient, selection, name)
        labelled = any(column.role == "run" and column.name in table.cells for column in columns)
        found = [column for column in columns if column.name in table.cells]
        is_log = any(c.logged for c in found) and not any(c.response for c in found)
        needed = [replace(c, required=c.required and not c.logged) for c in columns]
        if not (labelled or is_log) and any(
            c.required and c.name not in table.cells for c in needed
        ):
            _read_one(source, needed, selection, name)  # which says what is missing
        places = [f"{name}, {place}" for place in table.places]
        moved = {part: part._replace(sheet=(number, part.sheet[1])) for part in set(table.parts)}
        tables.append(replace(table, places=places, parts=[moved[part] for part in table.parts]))
        limits.check_size(some(names, 3), sum(len(each.places) for each in tables))
    return replace(joined(tables, some(names, 3), names), several=True)


def _read_one(
    source: Any, columns: Sequence[Column], selection: Selection, name: str = SOURCE
) -> Table:
    if isinstance(source, FILE):
        return _read_file(source, columns, selection)
    if isinstance(source, Mapping):
        return read_records([source], columns, selection)
    if isinstance(source, Sequence) and not isinstance(source, bytes):
        return read_records(source, columns, selection)
    if _is_pandas(source, "Series"):
        return read_records([source.to_dict()], columns, selection)
    if _is_pandas(source, "DataFrame"):
        frame = cast("pd.DataFrame", source)
        if frame.shape == (0, 0):
            return read_records([], columns, selection)
        # What `ask` gives in Python has our own columns, without their units.
        bare = tuple(title.partition(" [")[0] for title in selection.own_titles)
        grid = replace(frame_grid(frame), source=name)
        if not selection.is_own(grid.rows[0]):
            own = tuple(
                t
                for t in bare
                if t in grid.rows[0] or not any(c.name == t and c.response for c in columns)
            )
            selection = replace(selection, own_titles=own)
        return _read_grid(grid, columns, selection, header=0)
    raise InputError(
        f"the data cannot be read from a {type(source).__name__}. Give a file name, a DataFrame, "
        "a mapping of names to values, or a list of any one of these."
    )


def _read_file(
    path: str | PathLike[str] | Upload, columns: Sequence[Column], selection: Selection
) -> Table:
    """The content decides, not the suffix: instruments write text files named .xls."""
    source = str(path)
    content = path.content if isinstance(path, Upload) else read_bytes(path, limits.TABLE_BYTES)
    if is_workbook(content):
        grids, notices = choose_sheets(load_sheets(content, source), source, columns, selection)
    else:
        names = [name for column in columns for name in (column.name, *column.aliases)]
        text, encoding = decode(content, source, names)
        if text.lstrip()[:14].lower().startswith(("<?xml", "<html", "<!doctype", "<table", "%pdf")):
            raise InputError(f"{source} is a document, not a table. Save it as CSV or .xlsx.")
        grids = [split_text(text, source, columns, selection)]
        notices = [f"Read the text as {encoding.upper()}."] if encoding else []
        if selection.sheet not in (None, "*"):
            notices.append(
                f"The sheet '{selection.sheet}' was asked for, but a text file has only one."
            )
    tables = [_read_grid(grid, columns, selection) for grid in grids]
    table = joined(tables, source, [f"Sheet {quoted(grid.name)}" for grid in grids])
    if isinstance(path, Upload) and path.run:
        table = _as_run(table, columns, path.run)
    moved = {part: part._replace(file=source) for part in set(table.parts)}
    return replace(table, notices=notices + table.notices, parts=[moved[p] for p in table.parts])


def _as_run(table: Table, columns: Sequence[Column], label: str) -> Table:
    (name,) = (column.name for column in columns if column.role == "run")
    if len(own := dict.fromkeys(str(each) for each in table.cells.get(name, ()) if each)) > 1:
        raise InputError(
            f"{table.source} holds the runs {some(list(own))}, so it cannot all be run {label}. "
            f'Leave that number out, or choose one with where = {{ run = "{next(iter(own))}" }}.'
        )
    return replace(table, cells={**table.cells, name: [label] * len(table.places)})


def _read_grid(
    grid: Grid, columns: Sequence[Column], selection: Selection, header: int | None = None
) -> Table:
    blocks = find_blocks(grid, columns, selection, header=header)
    return joined(extract(blocks, columns, selection), grid.source)


def _is_pandas(source: object, kind: str) -> bool:
    pandas = sys.modules.get("pandas")  # whoever has a DataFrame has imported it
    return pandas is not None and isinstance(source, getattr(pandas, kind))
