"""Data that is already in memory: mappings and DataFrames."""

import datetime
import numbers
from collections.abc import Iterable, Mapping, Sequence, Sized
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from campaigns.tables import limits
from campaigns.tables.grid import Formatted, Grid, Row, quoted
from campaigns.tables.joining import common_units
from campaigns.tables.table import Cell, Column, Part, Selection, Table
from campaigns.tables.understanding.computed import computable, compute, left_alone
from campaigns.tables.understanding.extract import given_units, read_columns
from campaigns.tables.understanding.headers import Heading, match_columns
from campaigns.tables.understanding.subset import kept_rows, left_out
from simulators.errors import InputError, listed, suggest

if TYPE_CHECKING:
    import pandas as pd

SOURCE = "the data"


def raw_cell(value: Any) -> object:
    """A Python, NumPy or pandas value as a cell of a grid."""
    if isinstance(value, str):
        return str(value).strip()
    if isinstance(value, float):
        return "" if value != value else float(value)
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return ""
    if isinstance(value, np.timedelta64):
        return "" if np.isnat(value) else Formatted(float(value / np.timedelta64(1, "s")), "s")
    if isinstance(value, np.datetime64):
        return raw_cell(value.astype("datetime64[s]").item())
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value) if abs(int(value)) < 10**308 else float("inf")
    if isinstance(value, numbers.Real | Decimal):
        return raw_cell(float(value))
    if isinstance(value, datetime.timedelta):
        return Formatted(value.total_seconds(), "s")
    if isinstance(value, datetime.time):
        seconds = value.second + value.microsecond / 1e6
        return Formatted(3600 * value.hour + 60 * value.minute + seconds, "s")
    if hasattr(value, "magnitude") and hasattr(value, "units"):  # a Pint quantity
        if np.ndim(value.magnitude):
            return tuple(map(raw_cell, value))
        return f"{float(value.magnitude):.17e} {value.units:~C}".strip()
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return raw_cell(value[()])
    if isinstance(value, Sized) and isinstance(value, Iterable):
        if isinstance(value, Mapping | set | frozenset | bytes) or hasattr(value, "columns"):
            return value if isinstance(value, bytes) else repr(value)
        limits.check_size(SOURCE, len(value))
        return tuple(map(raw_cell, value))
    return value


def frame_grid(frame: "pd.DataFrame") -> Grid:
    """The header is row 0, so that the first row of data is row 1. A named index is a column."""
    limits.check_size(SOURCE, len(frame), frame.shape[1], frame.size)
    titles = [_title(name) for name in frame.columns]
    series: list[Any] = [frame.iloc[:, index] for index in range(len(titles))]
    for level, name in enumerate(frame.index.names):
        if name is not None and _title(name) not in titles:
            titles.append(_title(name))
            series.append(frame.index.get_level_values(level))
    cells = [[raw_cell(value) for value in values.tolist()] for values in series]
    return Grid(SOURCE, [titles, *zip(*cells, strict=True)], range(len(frame) + 1))


def read_records(
    records: Sequence[Mapping[str, Any]], columns: Sequence[Column], selection: Selection
) -> Table:
    limits.check_size(SOURCE, len(records))
    places: list[str] = []
    # Records with the same keys are read together, as the rows of one table.
    groups: dict[tuple[str, ...], tuple[str, list[Heading], list[Row], list[int]]] = {}
    for number, record in enumerate(records, 1):
        name = f"record {number}" if len(records) > 1 else ""
        where = f"{SOURCE}, {name}" if name else SOURCE
        if not isinstance(record, Mapping):
            raise InputError(
                f"{where}: {quoted(record)} has no names. Give a mapping such as {{'T': 375}}."
            )
        keys = tuple(str(key).strip() for key in record)
        if keys not in groups:
            groups[keys] = (where, _match_keys(keys, columns, where), [], [])
        _, headings, rows, positions = groups[keys]
        own = _rows([raw_cell(value) for value in record.values()], headings, where)
        limits.check_size(SOURCE, len(places) + len(own))
        rows += own
        positions += range(len(places), len(places) + len(own))
        if name and len(own) == 1:
            places.append(name)
        else:
            places += [f"{name}, row {row + 1}".lstrip(", ") for row in range(len(own))]
    notices: list[str] = []
    cells: dict[str, list[Cell]] = {c.name: [] for c in columns if c.required and not records}
    units = []
    for where, headings, rows, positions in groups.values():
        spots = [f"{SOURCE}, {places[p]}" if len(places) > 1 else SOURCE for p in positions]
        read = read_columns(rows, headings, where, spots.__getitem__, notices, set())
        computed = computable(columns, headings, (), own=True)
        notices += left_alone(headings, computed)
        for column in computed:
            read[column.name] = compute(column, read, spots.__getitem__, notices)
        for key, values in read.items():
            if key not in cells:
                cells[key] = [None] * len(places)
            for position, value in zip(positions, values, strict=True):
                cells[key][position] = value
        units.append(given_units(headings))
    common_units(units, SOURCE)
    ordered = {column.name: cells[column.name] for column in columns if column.name in cells}
    table = Table(SOURCE, ordered, places, list(dict.fromkeys(notices)), [Part()] * len(places))
    selecting = {name: cells[name] for name in selection.where if name in cells}
    kept = kept_rows(selecting, selection.where, SOURCE, len(places))
    if len(kept) == len(places):
        return table
    return table.only(kept, left_out(selecting, kept, len(places)))


def _title(name: object) -> str:
    if isinstance(name, tuple):  # two header rows: names and units
        first, *rest = [str(part).strip() for part in name]
        units = [part for part in rest if part and not part.startswith("Unnamed:")]
        return f"{first} [{' '.join(units).strip('[]')}]" if units else first
    return str(name).strip()


def _match_keys(keys: Sequence[str], columns: Sequence[Column], where: str) -> list[Heading]:
    try:
        headings = match_columns(keys, columns, by_number=False)
        computed = computable(columns, headings, (), own=True)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    found = {heading.column.name: heading.index for heading in headings}
    absent = [column for column in columns if column.name not in found and column not in computed]
    for index, key in enumerate(keys):
        if index not in found.values():
            if twice := match_columns([key], columns, by_number=False):
                raise InputError(f"{where}: {twice[0].column.name} is given twice. Give it once.")
            hint = suggest(key.split("[")[0].strip(), [column.name for column in columns])
            raise InputError(f"{where}: {quoted(key)} is not a known name. {hint}")
    if needed := [column.name for column in absent if column.required]:
        raise InputError(f"{where}: no value is given for {listed(needed)}. Add what is missing.")
    return headings


def _rows(values: Sequence[object], headings: Sequence[Heading], where: str) -> list[Row]:
    """One row, or one for each entry of the lists, with the other values repeated."""
    lists: dict[Heading, tuple[object, ...]] = {}
    for heading in headings:
        value = values[heading.index]
        if isinstance(value, tuple):
            nested = any(isinstance(v, tuple) or (isinstance(v, str) and ";" in v) for v in value)
            if heading.column.kind != "profile" or nested:
                lists[heading] = value
    lengths = {len(value) for value in lists.values()}
    if len(lengths) > 1:
        counts = listed(f"{heading.text} has {len(value)}" for heading, value in lists.items())
        raise InputError(
            f"{where}: the lists differ in length ({counts}). Give each one value for every "
            "row, with None where nothing was measured."
        )
    if not lists:
        return [values] if values else []
    count = lengths.pop()
    by_index = {heading.index: value for heading, value in lists.items()}
    spread = [by_index.get(index, (value,) * count) for index, value in enumerate(values)]
    return list(zip(*spread, strict=True))
