"""The rows of a table that make up one run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from campaigns.data.log_rows import logged_remedy, numbers, read_log, require_axis
from campaigns.data.logs import Log
from campaigns.data.runs import Layout, Run
from campaigns.tables import Cell, Censored, Table
from simulators.errors import InputError, listed, suggest
from simulators.language.variables import Factor
from simulators.model import Array
from simulators.ordered import RUN_ORDER

_FROM_OTHER_ROWS = "In {}, filled the empty cells of {} from the other rows of the run."
_FROM_THE_LEDGER = "In {}, the table leaves out {}. Took what was asked, or told before."


class RunRows:
    """`filled` has a notice and a name for each value that `run` took from elsewhere."""

    def __init__(
        self,
        layout: Layout,
        by_level: frozenset[str],
        table: Table,
        rows: list[int],
        asked: Mapping[str, Run],
    ) -> None:
        self._layout, self._by_level, self._table, self._rows = layout, by_level, table, rows
        label = next(filter(None, self._cells("run")), None)
        self._label = None if label is None else str(label)
        self._asked = asked.get(self._label or "")
        self._unknown = bool(asked and self._label and not self._asked)
        self.filled: list[tuple[str, str]] = []
        self._logs: dict[str, Log] = {}
        self._all_rows = rows

    def run(self) -> Run:
        self._take_logs()
        cells = np.stack([self._response(name) for name in self._layout.responses], axis=2)
        places = [self._table.places[row] for row in self._rows]
        positions = self._positions(cells[0])
        settings = [self._setting(factor, positions) for factor in self._layout.factors]
        if positions is not None and len(positions) != len(places):
            cells = np.full((3, len(positions), cells.shape[2]), np.nan)
            places = places[:1] * len(positions)
        conditions = np.concatenate([[], *settings])
        run = Run(conditions, positions, cells[0], self._label, tuple(places), order=self._order())
        file = self._table.parts[self._rows[0]].file
        run = replace(run.holding(cells), source=file and PurePath(file).name)
        return self._layout.with_logs(run, self._logs)

    def _take_logs(self) -> None:
        """The rows that hold a point of a log and no measurement are no samples."""
        layout, points = self._layout, np.zeros(len(self._rows), bool)
        for name in (factor.name for factor in layout.factors if factor.logged):
            log, used = read_log(layout, self._table, self._rows, name, labelled=bool(self._label))
            self._logs |= {name: log} if log else {}
            points[used] = True
        if not (layout.axis and any(factor.logged for factor in layout.factors)):
            return
        measured = np.array([[c is not None for c in self._cells(n)] for n in layout.responses])
        sampled = {self._table.parts[row] for row in np.array(self._rows)[measured.any(axis=0)]}
        if sampled:
            points |= [self._table.parts[row] not in sampled for row in self._rows]
            points &= ~measured.any(axis=0)
        else:  # there is a prediction for each row on the axis
            at, end = numbers(self._table, layout.axis.name, self._rows), layout.axis.end
            points &= (at < layout.axis.start) | (at > (np.inf if end is None else end))
        if not points.all():
            self._rows = np.array(self._rows)[~points].tolist()

    def _response(self, name: str) -> Array:
        """(3, rows), as in `Run.cells`."""
        cells, column = self._cells(name), self._layout.sigma_columns.get(name)
        values = [cell.limit if isinstance(cell, Censored) else cell for cell in cells]
        sides = [cell.side if isinstance(cell, Censored) else 0 for cell in cells]
        table = np.array([values, sides, self._cells(column or "")], dtype=float)
        if column is None:
            return table
        lacking = ~np.isnan(table[0]) & (table[1] == 0) & np.isnan(table[2])
        if lacking.any() and not (self._asked and self._asked.sigmas is not None):
            problem = f"{name} has a value here, but no standard deviation. Add it."
            raise self._error(int(lacking.argmax()), column, problem)
        if (exact := ~np.isnan(table[0]) & (table[2] <= 0)).any():
            problem = "a standard deviation must be above 0. Give at least the rounding error."
            raise self._error(int(exact.argmax()), column, problem)
        return table

    def _order(self) -> int | None:
        cells = [] if RUN_ORDER in self._layout.units else self._cells(RUN_ORDER)
        given = [(row, cell) for row, cell in enumerate(cells) if isinstance(cell, float)]
        for row, value in given:
            if value != given[0][1] or value < 1 or not value.is_integer():
                raise self._error(row, RUN_ORDER, "give each run one whole number, from 1 on.")
        return int(given[0][1]) if given else None

    def _cells(self, name: str) -> list[Cell]:
        column = self._table.cells.get(name)
        return [column[row] if column else None for row in self._rows]

    def _error(self, index: int, name: str, message: str) -> InputError:
        return InputError(f"{self._table.at(self._rows[index])}, {name}: {message}")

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
                self.filled.append((_FROM_THE_LEDGER, axis.name))
                return planned
            if planned is not None and self._asked:
                raise self._error(
                    0,
                    axis.name,
                    f"run {self._label} has {len(planned)} samples, not {len(positions)}. Give a "
                    f"value for each, with n.d. for a missing one, or give {axis.name} too.",
                )
        require_axis(self._table, axis.name)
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
        if factor.name in self._logs:
            return np.zeros(factor.width)
        cells = self._cells(factor.name)
        given = [(index, cell) for index, cell in enumerate(cells) if cell is not None]
        column = self._table.cells.get(factor.name)
        elsewhere = {column[row] for row in self._all_rows} - {None} if column else set()
        if len(elsewhere) == 1 and not given:  # it stands only in the rows of a log
            cells = [*elsewhere] * len(cells)
            given = [(0, cell) for cell in elsewhere if cell is not None] * len(cells)
        elif len(elsewhere) > 1 and len({cell for _, cell in given}) < 2:
            self._rows, cells = self._all_rows, [column[row] for row in self._all_rows]  # type: ignore[index]
            given, positions = [(i, cell) for i, cell in enumerate(cells) if cell is not None], None
        if not given and self._asked:
            self.filled.append((_FROM_THE_LEDGER, factor.name))
            return self._asked.settings[self._layout.slices[factor.name]]
        if not given:
            problem = "there is no value. Every run needs all its factors."
            if any(self._table.cells.get(factor.name, ())[: self._rows[0]]) and not self._label:
                problem += (
                    " A value on the first row of each run is carried down only while the times "
                    "rise, and start again at the next. Otherwise fill in every row."
                )
            if factor.name not in self._table.cells:
                problem = " ".join([problem, *self._table.notices])
            if self._unknown:
                problem += f" The campaign has no run {self._label} to take them from."
            raise self._error(0, factor.name, problem)
        first = given[0][1]
        differing = [index for index, cell in given if cell != first]
        by_sample = all(isinstance(cell, float) for cell in cells)
        if (
            differing
            and factor.switch_at
            and not factor.corners
            and by_sample
            and positions is not None
        ):
            return self._profile(factor, np.array(cells, dtype=float), positions)
        if differing:
            raise self._error(
                differing[0],
                factor.name,
                f"the value changes within run {self._label}. If it was recorded along the run, "
                f"{logged_remedy([factor.name])} [looks-logged]. If it was planned, "
                + (
                    'write the whole ramp in each cell, as in "20; 60; 60"'
                    if factor.corners
                    else "give its steps with switch_at"
                )
                + ". Otherwise correct the slip.",
            )
        if len(given) < len(cells) and self._label:
            self.filled.append((_FROM_OTHER_ROWS, factor.name))
        if isinstance(first, tuple) and len(first) != factor.width:
            each = (
                f"at {listed([f'{at:g}' for at in factor.corners])}"
                if factor.corners
                else "per step"
            )
            problem = f"the profile has {len(first)} values. Give {factor.width}, one {each}."
            raise self._error(given[0][0], factor.name, problem)
        if factor.categories or factor.name in self._by_level:
            return [self._level(factor, first, given[0][0])]
        return np.full(factor.width, first, dtype=float)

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
                    'Write the whole profile in each cell, as in "300; 450; 300". If it was '
                    f"recorded along the run, {logged_remedy([factor.name])} [looks-logged].",
                )
            profile[step] = own[0]
        return profile


def filling_notices(groups: Sequence[RunRows], runs: Sequence[Run]) -> list[str]:
    """An empty cell may mean "as above" or "as asked", but it may also have been forgotten."""
    labels: dict[tuple[str, str], list[str]] = {}
    for group, run in zip(groups, runs, strict=True):
        for filled in group.filled if run.is_measured else ():
            labels.setdefault(filled, []).append(str(run.label))
    names: dict[tuple[str, str], list[str]] = {}
    for (text, name), own in labels.items():
        shown = own if len(own) <= 5 else [*own[:4], f"{len(own) - 4} more"]
        names.setdefault((text, f"run{'s' * (len(own) > 1)} {listed(shown)}"), []).append(name)
    return [text.format(where, listed(own)) for (text, where), own in names.items()]
