"""From a user's table to runs."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from campaigns.runs import Layout, Run
from campaigns.tables import Cell, Column, Table, TableSource, read_table
from simulators.errors import InputError, listed, suggest
from simulators.model import Array
from simulators.variables import Factor

STATE_COLUMN = Column("run_state", "label")
REASON_COLUMN = Column("run_reason", "label")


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
            else:
                profile = factor and factor.switch_at
                columns.append(
                    Column(name, "profile" if profile else "number", unit, needed, aliases)
                )
        return columns

    def read(self, source: TableSource, asked: Mapping[str, Run] | None = None) -> Data:
        """A run with the label of one that was `asked` for may leave out its conditions."""
        columns = [*self.columns(required=asked is None), STATE_COLUMN, REASON_COLUMN]
        table = read_table(source, columns, sheet=self.sheet)
        table = _without_set_aside(table)
        runs = [
            _RunRows(self, table, rows, asked or {}).run() for rows in self._grouped(table).values()
        ]
        return Data(table.source, tuple(runs), tuple(table.notices))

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


class _RunRows:
    """The rows of a table that make up one run."""

    def __init__(
        self, reader: DataReader, table: Table, rows: list[int], asked: Mapping[str, Run]
    ) -> None:
        self._reader, self._layout, self._table, self._rows = reader, reader.layout, table, rows
        label = self._cells("run")[0]
        self._label = None if label is None else str(label)
        self._asked = asked.get(self._label or "")

    def run(self) -> Run:
        columns = [self._cells(name) for name in self._layout.responses]
        measured = np.array(columns, dtype=float).T
        places = [self._table.places[row] for row in self._rows]
        positions = self._positions(measured)
        settings = [self._setting(factor, positions) for factor in self._layout.factors]
        if positions is not None and len(positions) != len(places):
            measured = np.full((len(positions), len(columns)), np.nan)
            places = places[:1] * len(positions)
        return Run(np.concatenate([[], *settings]), positions, measured, self._label, tuple(places))

    def _cells(self, name: str) -> list[Cell]:
        column = self._table.cells.get(name)
        return [column[row] if column else None for row in self._rows]

    def _error(self, index: int, name: str, message: str) -> InputError:
        table = self._table
        return InputError(f"{table.source}, {table.places[self._rows[index]]}, {name}: {message}")

    def _positions(self, measured: Array) -> Array | None:
        if not (axis := self._layout.axis):
            return None
        positions = np.array(self._cells(axis.name), dtype=float)
        missing = np.isnan(positions)
        if missing.all():
            planned = self._asked.positions if self._asked else self._layout.default_positions()
            if planned is not None and np.isnan(measured).all():
                return planned
            if planned is not None and self._asked and len(planned) == len(positions):
                return planned
        if missing.any():
            raise self._error(int(missing.argmax()), axis.name, "there is no value. Add it.")
        outside = (positions < axis.start) | (
            positions > (np.inf if axis.end is None else axis.end)
        )
        if outside.any():
            row = int(outside.argmax())
            side = "before axis.start" if positions[row] < axis.start else "after axis.end"
            raise self._error(row, axis.name, f"{positions[row]:g} lies {side}. Correct one.")
        return positions

    def _setting(self, factor: Factor, positions: Array | None) -> Sequence[float] | Array:
        cells = self._cells(factor.name)
        given = [(index, cell) for index, cell in enumerate(cells) if cell is not None]
        if not given and self._asked:
            return self._asked.settings[self._layout.slices[factor.name]]
        if not given:
            raise self._error(0, factor.name, "there is no value. Every run needs all its factors.")
        first = given[0][1]
        differing = [index for index, cell in given if cell != first]
        by_sample = all(isinstance(cell, float) for cell in cells)
        if differing and factor.switch_at and by_sample and positions is not None:
            return self._profile(factor, np.array(cells, dtype=float), positions)
        if differing:
            raise self._error(
                differing[0],
                factor.name,
                f"the value changes within run {self._label}. Correct it, or renumber the run.",
            )
        if isinstance(first, tuple) and len(first) != factor.width:
            problem = f"the profile has {len(first)} values. Give {factor.width}, one per step."
            raise self._error(given[0][0], factor.name, problem)
        if factor.categories or factor.name in self._reader.by_level:
            return [self._level(factor, first, given[0][0])]
        return np.broadcast_to(np.array(first, dtype=float), factor.width)

    def _level(self, factor: Factor, cell: Cell, index: int) -> float:
        name = cell if isinstance(cell, str) else f"{cell:.12g}"
        names = factor.level_names
        matches = [n for n in names if n == name] or [n for n in names if n.lower() == name.lower()]
        if len(matches) != 1:
            raise self._error(index, factor.name, f"'{name}' is no level. {suggest(name, names)}")
        return factor.levels[names.index(matches[0])]

    def _profile(self, factor: Factor, values: Array, positions: Array) -> Array:
        """From its value at each sample. A switch point belongs to the step that it ends."""
        steps = np.searchsorted(factor.switch_at, positions)
        profile = np.full(factor.width, values[positions.argmax()])
        for step in range(steps.max() + 1):
            own = np.unique(values[steps == step])
            if len(own) != 1:
                raise self._error(
                    int((steps >= step).argmax()),
                    factor.name,
                    f"the samples give {len(own)} values for step {step + 1} of the profile. "
                    f'Write the whole profile in each cell, as in "300; 450; 300".',
                )
            profile[step] = own[0]
        return profile
