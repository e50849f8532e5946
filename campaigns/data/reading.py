"""From a user's table to runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from campaigns.data import clock, drifting, grouping, log_rows
from campaigns.data.columns import STATE_COLUMN, own_columns, wanted_columns
from campaigns.data.copies import without_copies
from campaigns.data.run_rows import RunRows, filling_notices
from campaigns.data.runs import Layout, Run
from campaigns.spec.data import DataSpec
from campaigns.tables import Column, Selection, Table, TableSource, read_table
from campaigns.tables.grid import some
from simulators.errors import InputError, listed
from simulators.findings import Finding
from simulators.model import Array
from simulators.progress import stage


@dataclass(frozen=True)
class Data:
    """`runs` are in the table's order, and some may have no measurement."""

    source: str = "the data"
    runs: tuple[Run, ...] = ()
    notices: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()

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
    spec: DataSpec = field(default_factory=DataSpec)
    by_level: frozenset[str] = frozenset()
    constants: Mapping[str, float] = field(default_factory=dict)  # for the formulas of `spec`
    vet: Callable[[Array], str | None] | None = None  # why a run's settings make no sense

    @cached_property
    def aliases(self) -> dict[str, tuple[str, ...]]:
        return {column.name: column.aliases for column in self.wanted}

    @cached_property
    def wanted(self) -> list[Column]:
        return wanted_columns(self.layout, self.spec, self.constants)

    def columns(self) -> list[Column]:
        """Those of a run sheet."""
        return own_columns(self.layout)

    def read_conditions(self, source: TableSource) -> Data:
        """Runs that are yet to be made, to which the layout of the data files does not apply."""
        spec = DataSpec(columns={**self.aliases}, sheet=self.spec.sheet)
        return replace(self, spec=spec).read(source)

    @stage("Reading the data")
    def read(self, source: TableSource, asked: Mapping[str, Run] | None = None) -> Data:
        """A run with the label of one that was `asked` for may leave out its conditions."""
        needed = [] if asked is not None else self.layout.slices
        columns = [replace(column, required=column.name in needed) for column in self.wanted]
        spec, titles = self.spec, tuple(column.title for column in self.columns())
        selection = Selection(spec.sheet, spec.where, spec.rows, spec.across, spec.values, titles)
        table = _without_set_aside(read_table(source, columns, selection))
        typed = isinstance(source, Mapping)
        rows = self._grouped(table, one_run=typed and asked is not None)
        table.findings.extend(drifting.in_table(self.layout, table, rows))
        rows = self._without_stray_logs(table, rows, asked or {})
        groups = [RunRows(self.layout, self.by_level, table, own, asked or {}) for own in rows]
        if isinstance(source, Mapping) and len(table.places) > 1:
            self._refuse_spread_measurements(source, table)
        runs = [group.run() for group in groups]
        for run in runs:
            if self.vet and (problem := self.vet(run.settings)):
                where = run.place(0) if table.several else f"{table.source}, {run.place(0)}"
                raise InputError(f"{where}: {problem}")
        table.notices.extend(log_rows.about_logs(self.layout, runs, fitted=asked is None))
        # Typed values leave out what was asked as a matter of course.
        notices = [*table.notices, *([] if typed else filling_notices(groups, runs))]
        runs = without_copies(runs, [table.parts[own[0]] for own in rows], notices)
        if asked is None and self.layout.axis and any(run.label for run in runs):
            # The others would go by their count, which may be one of those labels.
            runs = [replace(run, label=run.label or run.place(0)) for run in runs]
        return Data(table.source, tuple(runs), tuple(notices), tuple(table.findings))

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
        return replace(data, runs=tuple(data.measured), notices=(*data.notices, *notices))

    def _refuse_spread_measurements(self, record: Mapping[str, Any], table: Table) -> None:
        """A setting holds for every row, but one measurement must not count as several."""
        for key, value in record.items():
            if isinstance(value, str) or not hasattr(value, "__len__") or not np.ndim(value):
                columns = [replace(column, formula=None) for column in self.wanted]
                name = next(iter(read_table({key: value}, columns).cells), None)
                if name in self.layout.responses and table.cells[name][0] is not None:
                    raise InputError(
                        f"{table.source}: {name} has one value for {len(table.places)} rows. Give "
                        "a list with one for each, and n.d. where nothing was measured."
                    )

    def _grouped(self, table: Table, *, one_run: bool) -> list[list[int]]:
        """The rows of each run, with the clock times among them made elapsed ones."""
        layout, zero = self.layout, self.spec.time_zero
        with_logs, bare = log_rows.parts_with_logs(layout, table)
        groups = grouping.grouped(layout, table, with_logs) if layout.axis else []
        groups = log_rows.attached(table, groups, bare) if bare else groups
        if zero and (timed := clock.clock_column(table, self.wanted)):
            clock.count_from_zero(
                table, timed, groups or grouping.series(layout, table, timed.name), zero, bare
            )
        if not layout.axis:
            return [[row] for row in range(len(table.places))]
        if one_run:
            return groups
        logs = {rows[0]: [row for row in rows if table.parts[row] in bare] for rows in groups}
        samples = [[row for row in rows if table.parts[row] not in bare] for rows in groups]
        split = grouping.restarted(layout, table, [rows for rows in samples if rows])
        if len(split) > sum(map(bool, samples)) and not any(table.cells.get("run", ())):
            log_rows.attached(table, [*split, *filter(None, logs.values())], bare)  # it refuses
        alone = [rows for rows, own in zip(groups, samples, strict=True) if not own]
        firsts = {own[0]: logs[rows[0]] for rows, own in zip(groups, samples, strict=True) if own}
        return [*(rows + firsts.get(rows[0], []) for rows in split), *alone]

    def _without_stray_logs(
        self, table: Table, groups: list[list[int]], asked: Mapping[str, Run]
    ) -> list[list[int]]:
        """A logger's file may hold runs whose samples are not at hand."""
        bare, labels = log_rows.parts_with_logs(self.layout, table)[1], table.cells.get("run")
        if not (bare and labels) or set(table.parts) <= bare:
            return groups
        stray = [
            rows
            for rows in groups
            if labels[rows[0]] not in asked and {table.parts[row] for row in rows} <= bare
        ]
        if stray:
            names = some([str(labels[rows[0]]) for rows in stray])
            table.notices.append(f"Skipped the log of run {names}, which has no samples here.")
        return [rows for rows in groups if rows not in stray]


def _without_set_aside(table: Table) -> Table:
    """An exported campaign holds its excluded runs too."""
    states = table.cells.get(STATE_COLUMN.name, [])
    aside = {
        row for row, state in enumerate(states) if state in ("excluded", "failed", "withdrawn")
    }
    if not aside:
        return table
    kept = [row for row in range(len(states)) if row not in aside]
    return table.only(kept, f"Skipped {len(aside)} row(s) of excluded, failed or withdrawn runs.")
