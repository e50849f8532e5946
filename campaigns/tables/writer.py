"""Writing tables."""

import csv
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from campaigns.tables.table import Cell, Column
from simulators.errors import InputError


def check_writable(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() != ".csv" or not Path(path).parent.is_dir():
        raise InputError(f"{path}: name a .csv file in a folder that exists.")


def write_table(
    path: str | PathLike[str], columns: Sequence[Column], rows: Sequence[Mapping[str, Cell]]
) -> None:
    check_writable(path)
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(f"{c.name} [{c.unit}]" if c.unit else c.name for c in columns)
        for row in rows:
            cells = (row.get(column.name) for column in columns)
            writer.writerow("; ".join(map(str, c)) if isinstance(c, tuple) else c for c in cells)
