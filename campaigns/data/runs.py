"""One run of a rig, and how it is written in the user's names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from campaigns.tables import Cell
from simulators.language.variables import Axis, Factor, SampleWindow
from simulators.model import Array, Runs

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Run:
    """It has one row, or on an axis one row per sample. `places` says where each row came from."""

    settings: Array
    positions: Array | None
    measured: Array  # (rows, responses), NaN where missing
    label: str | None = None
    places: tuple[str, ...] = ()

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

    @cached_property
    def responses(self) -> tuple[str, ...]:
        return tuple(self.response_units)

    @cached_property
    def units(self) -> dict[str, str | None]:
        """In the order of a table's columns."""
        conditions: list[Factor | Axis] = [*self.factors, *([self.axis] if self.axis else [])]
        return {each.name: each.unit for each in conditions} | self.response_units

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
        return Runs.of(settings, samples if self.axis else None), measured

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
            record[factor.name] = values if factor.switch_at else values[0]
        if self.axis and run.positions is not None:
            record[self.axis.name] = run.positions.tolist()
        return record

    def record(self, run: Run) -> Record:
        """The conditions and the measurements, with None where one is missing."""
        record = self.conditions(run)
        for name, column in zip(self.responses, run.measured.T.tolist(), strict=True):
            values = [None if value != value else value for value in column]
            record[name] = values if self.axis else values[0]
        return record

    def rows(self, runs: Sequence[Run]) -> list[dict[str, Cell]]:
        """As in a data file: one row per sample, with the run's label."""
        rows = []
        per_sample = {self.axis.name, *self.responses} if self.axis else set()
        for count, run in enumerate(runs, 1):
            record = self.record(run)
            for row in range(len(run.measured)):
                cells: dict[str, Cell] = {"run": run.label or str(count)}
                for name, value in record.items():
                    listed = isinstance(value, list) and name not in per_sample
                    cells[name] = value[row] if name in per_sample else value
                    cells[name] = tuple(value) if listed else cells[name]
                rows.append(cells)
        return rows

    def frame(self, runs: Sequence[Run], *, responses: bool = True) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self.rows(runs), columns=["run", *self.units])
        frame = frame.astype(dict.fromkeys(self.responses, float))
        if all(run.label is None or run.number is not None for run in runs):
            frame = frame.astype({"run": int})
        return frame if responses else frame.drop(columns=list(self.responses))
