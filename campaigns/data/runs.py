"""One run of a rig, and how it is written in the user's names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from campaigns.data.logs import Log, course_of
from campaigns.tables import Cell, Censored
from simulators.language.variables import Axis, Factor, SampleWindow
from simulators.model import Array, Runs

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]
LogView = Literal["summed up", "at samples", "in full"]


@dataclass(frozen=True, eq=False)
class Run:
    """It has one row, or on an axis one row per sample. `places` says where each row came from.

    Where `sides` is -1 or +1, the true value lies below or above the one in `measured`. A factor
    that is in `logs` followed that, and its `settings` only sum it up.
    """

    settings: Array
    positions: Array | None
    measured: Array  # (rows, responses), NaN where missing
    label: str | None = None
    places: tuple[str, ...] = ()
    sides: Array | None = None  # like `measured`; None if nothing is censored
    sigmas: Array | None = None  # like `measured`: the standard deviations that came with it
    order: int | None = None  # 1 for the first run that was made
    source: str | None = None  # the name of the file that it was just read from
    logs: Mapping[str, Log] = field(default_factory=dict)

    @property
    def cells(self) -> Array:
        """(3, rows, responses): the values, their sides and their standard deviations."""
        blank = np.full_like(self.measured, np.nan)
        sides = np.where(np.isnan(self.measured), np.nan, 0.0 if self.sides is None else self.sides)
        return np.stack([self.measured, sides, blank if self.sigmas is None else self.sigmas])

    def holding(self, cells: Array) -> "Run":
        """The same run, with other `cells`."""
        measured, sides, sigmas = cells[0], np.nan_to_num(cells[1]), cells[2]
        return replace(
            self,
            measured=measured,
            sides=sides if sides.any() else None,
            sigmas=None if np.isnan(sigmas).all() else sigmas,
        )

    @property
    def is_measured(self) -> bool:
        return not np.isnan(self.measured).all()

    @property
    def number(self) -> int | None:
        label = self.label or ""
        return int(label) if label.isascii() and label.isdigit() and len(label) < 10 else None

    def numbered(self, number: int) -> "Run":
        return replace(self, label=str(number), places=())

    def place(self, row: int) -> str:
        if self.places:
            return self.places[row]
        return f"run {self.label}" + ("" if self.positions is None else f", sample {row + 1}")


@dataclass(frozen=True)
class Layout:
    """The names and units of what a run sets and measures."""

    factors: tuple[Factor, ...]
    axis: Axis | None
    response_units: dict[str, str | None]
    sigma_columns: dict[str, str] = field(default_factory=dict)  # by response
    detection_limits: dict[str, float] = field(default_factory=dict)

    @cached_property
    def responses(self) -> tuple[str, ...]:
        return tuple(self.response_units)

    @cached_property
    def units(self) -> dict[str, str | None]:
        """In the order of a table's columns."""
        conditions: list[Factor | Axis] = [*self.factors, *([self.axis] if self.axis else [])]
        return {each.name: each.unit for each in conditions} | self.response_units

    @cached_property
    def sigma_units(self) -> dict[str, str | None]:
        """By the name of each column of standard deviations."""
        return {column: self.response_units[name] for name, column in self.sigma_columns.items()}

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each factor is among the settings."""
        ends = np.cumsum([factor.width for factor in self.factors]).tolist()
        return {f.name: slice(e - f.width, e) for f, e in zip(self.factors, ends, strict=True)}

    @cached_property
    def setting_names(self) -> list[str]:
        return [factor.name for factor in self.factors for _ in range(factor.width)]

    def default_positions(self) -> Array | None:
        """The spec's samples; evenly spread, if they are to be designed."""
        samples = self.axis.samples if self.axis else None
        if not isinstance(samples, SampleWindow):
            return None if samples is None else np.array(samples)
        even = np.linspace(samples.high, samples.low, samples.count)[::-1]
        return np.round(even / samples.step) * samples.step if samples.step else even

    def stack(self, runs: Sequence[Run]) -> tuple[Runs, Array]:
        """The conditions, and the measurements as (rows, responses)."""
        settings = np.array([run.settings for run in runs])
        settings = settings.reshape(len(runs), len(self.setting_names))
        samples = [run.positions for run in runs if run.positions is not None]
        measured = np.vstack([np.empty((0, len(self.responses))), *(run.measured for run in runs)])
        orders = np.array([run.order or 0 for run in runs], dtype=float)
        conditions = replace(Runs.of(settings, samples if self.axis else None), orders=orders)
        if any(run.logs for run in runs):
            courses = tuple(course_of(run.logs, self.factors, run.settings) for run in runs)
            conditions = replace(conditions, courses=courses)
        return conditions, measured

    def with_logs(self, run: Run, logs: Mapping[str, Log]) -> Run:
        """The run with those logs too, and with the settings that sum them up."""
        settings = run.settings.copy()
        for factor in self.factors:
            if self.axis and (log := logs.get(factor.name)):
                settings[log.columns] = log.settings(factor, self.axis.start)
        return replace(run, settings=settings, logs={**run.logs, **logs})

    def along(self, run: Run, factor: Factor, positions: Array) -> Array:
        """A factor's value at those positions: as it was logged, or else as it was set."""
        if log := run.logs.get(factor.name):
            return log.at(positions)
        return factor.planned(run.settings[self.slices[factor.name]], positions)

    def reached(self, runs: Sequence[Run], name: str) -> Array:
        """A factor's settings in those runs, or the ends of its range where it was logged."""
        values = [np.empty(0)]
        for run in runs:
            log = run.logs.get(name)
            own = log.values if log else run.settings[self.slices[name]]
            values.append(np.array([own.min(), own.max()]) if log else own)
        return np.concatenate(values)

    def unmeasured(self, runs: Runs) -> list[Run]:
        return [
            Run(
                settings,
                None if runs.positions is None else runs.positions[rows],
                np.full((rows.stop - rows.start, len(self.responses)), np.nan),
            )
            for settings, rows in zip(runs.settings, runs.row_slices(), strict=True)
        ]

    def conditions(self, run: Run) -> Record:
        """By name, with a list for a profile and for the axis."""
        record: Record = {}
        for factor in self.factors:
            values = run.settings[self.slices[factor.name]].tolist()
            if factor.categories:
                values = [factor.categories[int(values[0])]]
            record[factor.name] = values if factor.is_profile else values[0]
        if self.axis and run.positions is not None:
            record[self.axis.name] = run.positions.tolist()
        return record

    def record(self, run: Run) -> Record:
        """The conditions and the measurements: None where missing, and text where censored."""
        record = self.conditions(run)
        for name, cells in self._measurements(run).items():
            values = [str(cell) if isinstance(cell, Censored) else cell for cell in cells]
            record[name] = values if self.axis else values[0]
        return record

    def logged(self, run: Run) -> Record:
        """By factor, the `positions` and the `values` of its log."""
        return {
            name: {"positions": log.positions.tolist(), "values": log.values.tolist()}
            for name, log in run.logs.items()
        }

    def rows(self, runs: Sequence[Run], logs: LogView = "summed up") -> list[dict[str, Cell]]:
        """As in a data file: one row per sample, with the run's label.

        Only with the `logs` in full, which adds rows, can the runs be read back from these.
        """
        rows: list[dict[str, Cell]] = []
        for count, run in enumerate(runs, 1):
            shared: dict[str, Cell] = {"run": run.label or str(count)}
            shared |= {
                n: tuple(v) if isinstance(v, list) else v for n, v in self.conditions(run).items()
            }
            own = self._measurements(run)
            if self.axis and run.positions is not None:
                own[self.axis.name] = run.positions.tolist()
                if logs == "at samples":
                    own |= {n: log.at(run.positions).tolist() for n, log in run.logs.items()}
            samples = [
                shared | dict(zip(own, sample, strict=True))
                for sample in zip(*own.values(), strict=True)
            ]
            rows += self._with_points(run, samples) if logs == "in full" and run.logs else samples
        return rows

    def _with_points(self, run: Run, samples: list[dict[str, Cell]]) -> list[dict[str, Cell]]:
        """A point of a log stands in the row of a sample at its position, or else in its own."""
        assert self.axis is not None
        axis, unlogged = self.axis.name, dict.fromkeys(run.logs)
        blank = samples[0] | unlogged | dict.fromkeys([*self.responses, *self.sigma_units])
        by_position: dict[Any, list[dict[str, Cell]]] = {}
        for row in samples:
            by_position.setdefault(row[axis], []).append(row | unlogged)
        for name, log in run.logs.items():
            for position, value in zip(log.positions.tolist(), log.values.tolist(), strict=True):
                there = by_position.setdefault(position, [])
                if all(row[name] is not None for row in there):
                    there.append(blank | {axis: position})
                next(row for row in there if row[name] is None)[name] = value
        return [row for position in sorted(by_position) for row in by_position[position]]

    def frame(
        self, runs: Sequence[Run], *, responses: bool = True, logs: LogView = "at samples"
    ) -> "pd.DataFrame":
        """A column with a censored value holds text there, so that it can be read again."""
        import pandas as pd

        measured = [*self.responses, *self.sigma_units]
        frame = pd.DataFrame(self.rows(runs, logs), columns=["run", *self.units, *self.sigma_units])
        for name in measured:
            cells = [str(cell) if isinstance(cell, Censored) else cell for cell in frame[name]]
            censored = any(isinstance(cell, str) for cell in cells)
            frame[name] = pd.Series(cells, dtype=object if censored else float)
        if all(run.label is None or run.number is not None for run in runs):
            frame = frame.astype({"run": int})
        return frame if responses else frame.drop(columns=measured)

    def _measurements(self, run: Run) -> dict[str, list[Cell]]:
        """The cells of each response, then of each column of standard deviations."""
        values, sides, sigmas = run.cells
        columns: dict[str, list[Cell]] = {}
        for index, name in enumerate(self.responses):
            pairs = zip(values[:, index].tolist(), sides[:, index].tolist(), strict=True)
            columns[name] = [
                None if value != value else Censored(value, int(side)) if side else value
                for value, side in pairs
            ]
        for name, column in self.sigma_columns.items():
            own = sigmas[:, self.responses.index(name)].tolist()
            columns[column] = [None if each != each else each for each in own]
        return columns


def in_order(runs: Sequence[Run], made: int = 0) -> list[Run]:
    """With an `order` for each that lacks one: after `made` runs, and by number if all have one."""
    numbers = [run.number or 0 for run in runs]
    numbered = all(numbers) and len(set(numbers)) == len(numbers)
    ranks = np.argsort(np.argsort(numbers)).tolist() if numbered else range(len(runs))
    return [
        run if run.order else replace(run, order=made + rank + 1)
        for run, rank in zip(runs, ranks, strict=True)
    ]
