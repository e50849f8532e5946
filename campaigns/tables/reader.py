"""Reading tables."""

import csv
import re
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from campaigns.tables.table import Cell, Column, Table
from campaigns.tables.text import read_text
from simulators.errors import InputError
from simulators.units import conversion

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = (
    "str | PathLike[str] | pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]"
)


def read_table(
    source: TableSource, columns: Sequence[Column], *, sheet: str | None = None
) -> Table:
    name, word, first = "the data", "row", 1
    rows: list[Any] = []
    if isinstance(source, str | PathLike):
        name, word, first = str(source), "line", 2
        rows = list(csv.DictReader(read_text(source).splitlines()))
    elif isinstance(source, Mapping | Sequence):
        profiles = {column.name for column in columns if column.kind == "profile"}
        for record in [source] if isinstance(source, Mapping) else source:
            lists = {k: v for k, v in record.items() if isinstance(v, list) and k not in profiles}
            count = max(map(len, lists.values()), default=1)
            rows += [{**record, **{k: v[i] for k, v in lists.items()}} for i in range(count)]
    else:
        rows = source.to_dict("records")
    cells: dict[str, list[Cell]] = {}
    for column in columns:
        for key in dict.fromkeys(key for row in rows for key in row):
            header, _, unit = key.rstrip("]").partition(" [")
            if header in (column.name, *column.aliases):
                to = conversion(unit, column.unit) if unit and column.unit else (1.0, 0.0)
                cells[column.name] = [_cell(row.get(key), column, *to) for row in rows]
        if column.required and column.name not in cells:
            raise InputError(f"{name} has no column '{column.name}'.")
    return Table(name, cells, [f"{word} {i + first}" for i in range(len(rows))], [])


def _cell(value: Any, column: Column, scale: float, offset: float) -> Cell:
    if value is None or value != value or value == "":
        return None
    if column.kind == "label":
        return str(value).removesuffix(".0")
    try:
        numbers = [float(x) * scale + offset for x in re.findall(r"[^][(),; ]+", str(value))]
    except ValueError as error:
        raise InputError(f"column '{column.name}': '{value}' is not a number.") from error
    return numbers[0] if len(numbers) == 1 else tuple(numbers)
