"""From a user's table to runs."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from campaigns.data.run_rows import RunRows, filling_notices
from campaigns.data.runs import RUN_ORDER, Layout, Run
from campaigns.tables import Column, Table, TableSource, read_table
from simulators.errors import InputError, listed
from simulators.progress import stage

STATE_COLUMN = Column("run_state", "label")
REASON_COLUMN = Column("run_reason", "label")
ORDER_COLUMN = Column(RUN_ORDER)


@dataclass(frozen=True)
class Data:
    """`runs` are in the table's order, and some may have no measurement."""

    source: str = "the data"
    runs: tuple[Run, ...] = ()
    notices: tuple[str, ...] = ()

    @property
    def measured(self) -> list[Run]:
        return [run for run in self.runs if run.is_measured]

    @property
    def planned(self) -> list[Run]:
        return [run for run in self.runs if not run.is_measured]


@dataclass(frozen=True)
class DataReader:
    """`by_level` names the factors whose value must be exactly one of their levels."""

    layout: Layout
    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    sheet: str | None = None
    by_level: frozenset[str] = frozenset()

    def columns(self, *, required: bool = False) -> list[Column]:
        factors = {factor.name: factor for factor in self.layout.factors}
        columns = [Column("run", "label", aliases=self.aliases.get("run", ()))]
        for name, unit in self.layout.units.items():
            factor = factors.get(name)
            needed, aliases = required and name in factors, self.aliases.get(name, ())
            if factor and factor.categories:
                columns.append(Column(name, "label", None, needed, aliases))
            elif name in self.layout.responses:
                limit = self.layout.detection_limits.get(name)
                columns.append(
                    Column(name, unit=unit, aliases=aliases, response=True, detection_limit=limit)
                )
            else:
                profile = factor and factor.switch_at
                columns.append(
                    Column(name, "profile" if profile else "number", unit, needed, aliases)
                )
        return columns + [
            Column(name, unit=unit, aliases=self.aliases.get(name, ()), difference=True)
            for name, unit in self.layout.sigma_units.items()
        ]

    @stage("Reading the data")
    def read(self, source: TableSource, asked: Mapping[str, Run] | None = None) -> Data:
        """A run with the label of one that was `asked` for may leave out its conditions."""
        columns = [*self.columns(required=asked is None), STATE_COLUMN, REASON_COLUMN]
        columns += [] if RUN_ORDER in self.layout.units else [ORDER_COLUMN]
        table = read_table(source, columns, sheet=self.sheet)
        table = _without_set_aside(table)
        groups = [
            RunRows(self.layout, self.by_level, table, rows, asked or {})
            for rows in self._grouped(table).values()
        ]
        if isinstance(source, Mapping) and len(table.places) > 1:
            self._refuse_spread_measurements(source, table)
        runs = [group.run() for group in groups]
        # Typed values leave out what was asked as a matter of course.
        filled = [] if isinstance(source, Mapping) else filling_notices(groups, runs)
        return Data(table.source, tuple(runs), (*table.notices, *filled))

    def read_measured(self, source: TableSource) -> Data:
        data = self.read(source)
        if not data.measured:
            raise InputError(
                f"{data.source}: there is no measurement. Add a column with values of "
                f"{' or '.join(self.layout.responses)}. " + " ".join(data.notices)
            )
        skipped = [run.place(0) for run in data.planned]
        more = [f"{len(skipped) - 5} more"] if len(skipped) > 5 else []
        notices = (
            [f"Skipped {listed(skipped[:5] + more)}: nothing was measured."] if skipped else []
        )
        return Data(data.source, tuple(data.measured), (*data.notices, *notices))

    def _refuse_spread_measurements(self, record: Mapping[str, Any], table: Table) -> None:
        """A setting holds for every row, but one measurement must not count as several."""
        for key, value in record.items():
            if isinstance(value, str) or not hasattr(value, "__len__") or not np.ndim(value):
                name = next(iter(read_table({key: value}, self.columns()).cells), None)
                if name in self.layout.responses and table.cells[name][0] is not None:
                    raise InputError(
                        f"{table.source}: {name} has one value for {len(table.places)} rows. Give "
                        "a list with one for each, and n.d. where nothing was measured."
                    )

    def _grouped(self, table: Table) -> dict[Hashable, list[int]]:
        """The rows of each run."""
        count = len(table.places)
        if not self.layout.axis:
            return {row: [row] for row in range(count)}
        labels = table.cells.get("run", [None] * count)
        given = [table.cells[f.name] for f in self.layout.factors if f.name in table.cells]
        groups: dict[Hashable, list[int]] = {}
        for row, label in enumerate(labels):
            groups.setdefault(label or tuple(cells[row] for cells in given), []).append(row)
        if None in labels and any(labels):
            raise InputError(
                f"{table.source}, {table.places[labels.index(None)]}, column run: the cell is "
                "empty. Give every row its run, or remove the column."
            )
        for factor in self.layout.factors:
            single = {cell for cell in table.cells.get(factor.name, []) if isinstance(cell, float)}
            if factor.switch_at and len(single) > 1 and not any(labels):
                raise InputError(
                    f"{table.source}: {factor.name} changes during a run, so its values cannot "
                    "tell the runs apart. Add a run column."
                )
        return groups


def _without_set_aside(table: Table) -> Table:
    """An exported campaign holds its excluded runs too."""
    states = table.cells.get(STATE_COLUMN.name, [])
    aside = {
        row for row, state in enumerate(states) if state in ("excluded", "failed", "withdrawn")
    }
    if not aside:
        return table
    kept = [row for row in range(len(states)) if row not in aside]
    return Table(
        table.source,
        {name: [cells[row] for row in kept] for name, cells in table.cells.items()},
        [table.places[row] for row in kept],
        [*table.notices, f"Skipped {len(aside)} row(s) of excluded, failed or withdrawn runs."],
    )
