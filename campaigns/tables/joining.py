"""One table from those of several blocks, sheets or files."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from campaigns.tables.grid import some
from campaigns.tables.table import Table
from simulators.errors import InputError

T = TypeVar("T")


def joined(tables: Sequence[Table], source: str, names: Sequence[str] = ()) -> Table:
    """`names` are what the notices call the tables, if their own words do not tell them apart."""
    if len(tables) == 1:
        return tables[0]
    owners: dict[str, list[int]] = {}
    for index, table in enumerate(tables):
        for notice in dict.fromkeys(table.notices):
            owners.setdefault(notice, []).append(index)
    notices = [
        f"{some([names[i] for i in own])}: {notice}" if names and len(own) < len(tables) else notice
        for notice, own in owners.items()
    ]
    counts = [len(table.places) for table in tables]
    return Table(
        source,
        cells=_stacked([table.cells for table in tables], counts, None),
        places=[place for table in tables for place in table.places],
        notices=notices,
        parts=[part for table in tables for part in table.parts],
        units=common_units([table.units for table in tables], source),
        ignored=_stacked([table.ignored for table in tables], counts, ""),
        findings=list({each.code: each for t in tables[::-1] for each in t.findings}.values()),
    )


def common_units(given: Sequence[Mapping[str, str]], source: str) -> dict[str, str]:
    units: dict[str, str] = {}
    for name, unit in (pair for each in given for pair in each.items()):
        if units.setdefault(name, unit).replace(" ", "") != unit.replace(" ", ""):
            raise InputError(
                f"{source}: {name} is given in both {units[name]} and {unit}, and has no unit in "
                "the spec. Declare one, so that the values can be converted."
            )
    return units


def _stacked(
    tables: Sequence[Mapping[str, list[T]]], counts: Sequence[int], empty: T
) -> dict[str, list[T]]:
    return {
        name: [
            cell
            for table, count in zip(tables, counts, strict=True)
            for cell in table.get(name) or [empty] * count
        ]
        for name in dict.fromkeys(name for table in tables for name in table)
    }
