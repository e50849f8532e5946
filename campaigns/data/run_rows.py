"""The rows of a table that make up one run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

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
        label = self._cells("run")[0]
        self._label = None if label is None else str(label)
        self._asked = asked.get(self._label or "")
        self._unknown = bool(asked and self._label and not self._asked)
        self.filled: list[tuple[str, str]] = []

    def run(self) -> Run:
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
        return replace(run.holding(cells), source=file and PurePath(file).name)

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
        if axis.name not in self._table.cells:
            raise InputError(
                f"{self._table.source}: {axis.name} is not given. Add it, or map its column in "
                f'the spec with [data] columns = {{ {axis.name} = "its header" }}. '
                + " ".join(self._table.notices)
            )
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
        if differing and factor.switch_at and by_sample and positions is not None:
            return self._profile(factor, np.array(cells, dtype=float), positions)
        if differing:
            raise self._error(
                differing[0],
                factor.name,
                f"the value changes within run {self._label}. Correct it if that is a slip. If it "
                "did change, give its set point in every row, or its steps with switch_at.",
            )
        if len(given) < len(cells) and self._label:
            self.filled.append((_FROM_OTHER_ROWS, factor.name))
        if isinstance(first, tuple) and len(first) != factor.width:
            problem = f"the profile has {len(first)} values. Give {factor.width}, one per step."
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
                    f'Write the whole profile in each cell, as in "300; 450; 300".',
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
