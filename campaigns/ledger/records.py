"""A run as it is stored: with its units, so that it outlives an edit of the spec."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from campaigns.data.logs import Log
from campaigns.data.reading import DataReader
from campaigns.data.runs import Layout, Run
from simulators.errors import InputError
from simulators.language.variables import Factor
from simulators.model import Array
from simulators.units.convert import conversion

Stored = dict[str, Any]


def stored(layout: Layout, run: Run) -> Stored:
    numbers = replace(layout, sigma_columns={}).record(replace(run, sides=None))
    record = {
        "values": numbers if run.is_measured else layout.conditions(run),
        "units": layout.units,
        "axis": layout.axis and layout.axis.name,
        "switch_at": {f.name: f.switch_at for f in layout.factors if f.switch_at},
    }
    _, sides, sigmas = np.nan_to_num(run.cells)
    later = {
        "censored": _by_response(layout, sides.astype(int)),
        "sigmas": _by_response(layout, sigmas),
        "logs": layout.logged(run),
        "ramps": {f.name: f.corners for f in layout.factors if f.corners},
    }
    return record | {key: value for key, value in (later | {"order": run.order}).items() if value}


def _by_response(layout: Layout, table: NDArray[Any]) -> dict[str, list[float | None]]:
    """The columns that hold anything but 0, with null for 0."""
    columns = zip(layout.responses, table.T.tolist(), strict=True)
    return {name: [each or None for each in column] for name, column in columns if any(column)}


class Restorer:
    """Stored runs in the names and units of the present spec."""

    def __init__(self, reader: DataReader) -> None:
        self._reader, self._layout = reader, reader.layout
        self.notices: dict[str, None] = {}

    def run(self, number: int, record: Stored, *, gaps: bool = False) -> Run:
        """With `gaps`, a factor that has no usable value is NaN, so that it can be supplied."""
        try:
            return self._run(number, record, gaps)
        except InputError as error:
            raise InputError(
                f"Run {number} does not fit the edited spec: {error}. Otherwise undo that edit, or "
                "exclude the run. The ledger is unchanged."
            ) from None

    def attempt(self, number: int, record: Stored) -> Run | None:
        """With gaps; None if the spec cannot read it even so."""
        try:
            return self._run(number, record, gaps=True)
        except InputError:
            return None

    def _run(self, number: int, record: Stored, gaps: bool) -> Run:
        layout, positions = self._layout, None
        if bool(layout.axis) != bool(record["axis"]):
            raise InputError(
                f"it was stored {'with' if record['axis'] else 'without'} an axis. Such a model "
                "needs a campaign of its own"
            )
        if layout.axis:
            positions = self._numbers(record, layout.axis.name, record["axis"])
            end = np.inf if layout.axis.end is None else layout.axis.end
            if positions.min() < layout.axis.start or positions.max() > end:
                raise InputError("it has samples outside axis.start and axis.end. Widen those")
        settings, logs = [], {}
        for factor in layout.factors:
            try:
                if log := self._log(record, factor):
                    logs[factor.name] = log
                settings.append(np.zeros(factor.width) if log else self._setting(record, factor))
            except InputError:
                if not gaps:
                    raise
                settings.append(np.full(factor.width, np.nan))
        rows = 1 if positions is None else len(positions)
        cells = np.full((3, rows, len(layout.responses)), np.nan)
        for index, name in enumerate(layout.responses):
            if (old := self._stored_name(record, name)) is not None:
                sigmas = record.get("sigmas", {}).get(old)
                cells[0, :, index] = self._numbers(record, name, old)
                cells[1, :, index] = np.array(record.get("censored", {}).get(old), dtype=float)
                cells[2, :, index] = self._converted(sigmas, record, name, old, difference=True)
        used = {record["axis"], *(self._stored_name(record, name) for name in layout.units)}
        for name in sorted(record["values"].keys() - used):
            self.notices[f"The stored values of {name} are not used: the spec lacks it."] = None
        conditions, order = np.concatenate([[], *settings]), record.get("order")
        run = Run(conditions, positions, cells[0], str(number), order=order).holding(cells)
        return layout.with_logs(run, logs) if logs else run

    def _log(self, record: Stored, factor: Factor) -> Log | None:
        old = self._stored_name(record, factor.name)
        if old is None or not (log := record.get("logs", {}).get(old)):
            return None
        if not factor.logged:
            raise InputError(f"its {factor.name} has a log. Keep logged = true")
        values = self._converted(log["values"], record, factor.name, old)
        return Log(
            self._positions(log["positions"], record), values, self._layout.slices[factor.name]
        )

    def _positions(self, values: Any, record: Stored) -> Array:
        assert self._layout.axis is not None
        return self._converted(values, record, self._layout.axis.name, record["axis"])

    def _ramp(self, record: Stored, factor: Factor, old: str, values: Array) -> Array:
        """The values at the present corners that give the same course, as far as its samples."""
        if old not in record.get("ramps", {}) or not factor.corners:
            was, remedy = ("in steps", "Remove") if factor.corners else ("as a ramp", "Keep")
            raise InputError(f"its {factor.name} changed {was}. {remedy} ramp = true")
        corners, now = self._positions(record["ramps"][old], record), np.array(factor.corners)
        last = self._positions(record["values"][record["axis"]], record).max()
        places = np.unique(np.minimum(np.concatenate([corners, now, [last]]), last))
        moved = np.interp(now, corners, values)
        # The corner after the last sample need only give the right slope up to that sample.
        if 0 < (after := int(now.searchsorted(last))) < len(now):
            rise = np.interp(last, corners, values) - moved[after - 1]
            moved[after] = moved[after - 1] + rise * (now[after] - now[after - 1]) / (
                last - now[after - 1]
            )
        moved = np.array([float(f"{each:.12g}") for each in moved])
        if not np.allclose(
            np.interp(places, now, moved),
            np.interp(places, corners, values),
            1e-9,
            1e-9 * np.ptp(values),
        ):
            raise InputError(
                f"its {factor.name} had corners at {corners.tolist()}. Keep those in switch_at"
            )
        return values if len(now) == len(corners) and np.allclose(now, corners, 1e-9, 0) else moved

    def _stored_name(self, record: Stored, name: str) -> str | None:
        """A name that was changed is found through `[data] columns`."""
        names = (name, *self._reader.aliases.get(name, ()))
        return next((each for each in names if each in record["values"]), None)

    def _setting(self, record: Stored, factor: Factor) -> Array:
        if (old := self._stored_name(record, factor.name)) is None:
            raise InputError(
                f"it has no value of {factor.name}. If that is a new name, add [data] with "
                f'columns = {{ {factor.name} = "the old name" }}. If it is a new factor, fill in '
                "its column in an export, and tell that with --correct"
            )
        value = record["values"][old]
        no_level = f"its {factor.name} is {value!r}, which is not among the levels. Add that level"
        if factor.categories or isinstance(value, str):
            if value not in factor.categories:
                raise InputError(no_level)
            return np.array([float(factor.categories.index(value))])
        values = self._numbers(record, factor.name, old)
        if factor.name in self._reader.by_level:
            levels = np.array(factor.levels)
            if len(values := levels[np.isclose(levels, values[0], 1e-9, 0)]) != 1:
                raise InputError(no_level)
        if (values == values[0]).all():
            return np.full(factor.width, values[0])
        if factor.corners or old in record.get("ramps", {}):
            return self._ramp(record, factor, old, values)
        switches = self._positions(record["switch_at"][old], record)
        if not all(np.isclose(each, factor.switch_at, 1e-9, 0).any() for each in switches):
            raise InputError(
                f"its {factor.name} switched at {switches.tolist()}. Keep those in switch_at"
            )
        ends = np.append(factor.switch_at, np.inf)
        return values[np.searchsorted(switches + 1e-9 * np.abs(switches), ends)]

    def _numbers(self, record: Stored, name: str, old: str) -> Array:
        return self._converted(record["values"][old], record, name, old)

    def _converted(
        self, values: Any, record: Stored, name: str, old: str, *, difference: bool = False
    ) -> Array:
        if isinstance(values, str):
            raise InputError(f"its {name} is {values!r}, and not a number. Use another name")
        numbers = np.array(values, dtype=float).reshape(-1)
        source, target = record["units"].get(old), self._layout.units[name]
        if source == target:
            return numbers
        if not (source and target):
            how = f"in {source}" if source else "without a unit"
            self.notices[f"{name} was stored {how}, and its numbers are taken as they are."] = None
            return numbers
        try:
            scale, offset = conversion(source, target)
        except InputError:
            raise InputError(
                f"its {name} is in {source}, which cannot be converted to {target}. If the old "
                "unit was a slip, export with no unit in the spec, then put in the right one, and "
                "tell that export with --correct"
            ) from None
        self.notices[f"Converted the stored {name} from {source} to {target}."] = None
        offset = 0.0 if difference else offset
        converted = numbers * scale + offset
        converted[np.abs(converted) < 1e-13 * abs(offset)] = 0.0  # 32 °F is 0 °C exactly
        return np.array([float(f"{each:.15g}") for each in converted])
