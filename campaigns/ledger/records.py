"""A run as it is stored: with its units, so that it outlives an edit of the spec."""

from typing import Any

import numpy as np

from campaigns.runs import Layout, Run
from simulators.errors import InputError
from simulators.model import Array
from simulators.units import conversion
from simulators.variables import Factor

Stored = dict[str, Any]


def stored(layout: Layout, run: Run) -> Stored:
    return {
        "values": layout.record(run) if run.is_measured else layout.conditions(run),
        "units": layout.units,
        "axis": layout.axis and layout.axis.name,
        "switch_at": {f.name: f.switch_at for f in layout.factors if f.switch_at},
    }


class Restorer:
    """Stored runs in the names and units of the present spec."""

    def __init__(self, layout: Layout, aliases: dict[str, tuple[str, ...]]) -> None:
        self._layout, self._aliases = layout, aliases
        self.notices: dict[str, None] = {}

    def run(self, number: int, record: Stored) -> Run:
        try:
            return self._run(number, record)
        except InputError as error:
            raise InputError(
                f"Run {number} does not fit the edited spec: {error}. Undo that edit, or exclude "
                "the run. The ledger is unchanged."
            ) from None

    def _run(self, number: int, record: Stored) -> Run:
        layout, positions = self._layout, None
        if bool(layout.axis) != bool(record["axis"]):
            raise InputError(f"it was stored {'with' if record['axis'] else 'without'} an axis")
        if layout.axis:
            positions = self._numbers(record, layout.axis.name, record["axis"])
            end = np.inf if layout.axis.end is None else layout.axis.end
            if positions.min() < layout.axis.start or positions.max() > end:
                raise InputError("it has samples outside axis.start and axis.end")
        settings = [self._setting(record, factor) for factor in layout.factors]
        measured = np.full(
            (1 if positions is None else len(positions), len(layout.responses)), np.nan
        )
        for index, name in enumerate(layout.responses):
            if (old := self._stored_name(record, name)) is not None:
                measured[:, index] = self._numbers(record, name, old)
        used = {record["axis"], *(self._stored_name(record, name) for name in layout.units)}
        for name in sorted(record["values"].keys() - used):
            self.notices[f"The stored values of {name} are not used: the spec lacks it."] = None
        return Run(np.concatenate([[], *settings]), positions, measured, str(number))

    def _stored_name(self, record: Stored, name: str) -> str | None:
        """A name that was changed is found through `[data] columns`."""
        return next(
            (n for n in (name, *self._aliases.get(name, ())) if n in record["values"]), None
        )

    def _setting(self, record: Stored, factor: Factor) -> Array:
        if (old := self._stored_name(record, factor.name)) is None:
            raise InputError(
                f"it has no value of {factor.name} (if that is a new name, add [data] with "
                f'columns = {{ {factor.name} = "the old name" }}; if it is a new factor, give the '
                "run its value with `tell --correct`)"
            )
        value = record["values"][old]
        if factor.categories or isinstance(value, str):
            if value not in factor.categories:
                raise InputError(f"its {factor.name} is {value!r}, which is not among the levels")
            return np.array([float(factor.categories.index(value))])
        values = self._numbers(record, factor.name, old)
        if (values == values[0]).all():
            return np.full(factor.width, values[0])
        assert self._layout.axis is not None
        switches = self._converted(
            record["switch_at"][old], record, self._layout.axis.name, record["axis"]
        )
        if len(values) != factor.width or not np.allclose(switches, factor.switch_at, 1e-9, 0):
            raise InputError(f"its {factor.name} switched at {switches.tolist()}")
        return values

    def _numbers(self, record: Stored, name: str, old: str) -> Array:
        return self._converted(record["values"][old], record, name, old)

    def _converted(self, values: Any, record: Stored, name: str, old: str) -> Array:
        if isinstance(values, str):
            raise InputError(f"its {name} is {values!r}, and not a number")
        numbers = np.array(values, dtype=float).reshape(-1)
        source, target = record["units"].get(old), self._layout.units[name]
        if source == target:
            return numbers
        if not (source and target):
            units = f"{'in ' + source if source else 'without a unit'}"
            self.notices[f"{name} was stored {units}, and its numbers are taken as they are."] = (
                None
            )
            return numbers
        try:
            scale, offset = conversion(source, target)
        except InputError as error:
            raise InputError(f"its {name} is in {source}, and {error}".rstrip(".")) from None
        self.notices[f"Converted the stored {name} from {source} to {target}."] = None
        return np.array([float(f"{each:.15g}") for each in numbers * scale + offset])
