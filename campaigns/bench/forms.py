"""Runs as cells to type into, and as rows to read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from campaigns.data.runs import Run
from campaigns.engine.setup import Setup
from campaigns.lab.spec_editing import digest
from campaigns.numbers import number, with_unit
from campaigns.tables import Cell, Censored
from simulators.language.variables import Factor

Row = Mapping[str, Cell]

EXACT, AS_SET = 17, 6  # digits: of what is stored, and of what a rig is to be set to
_BLANK_SAMPLES = 5


@dataclass(frozen=True)
class Field:
    name: str
    title: str
    measured: bool = False
    choices: Sequence[str] = ()
    hint: str = ""


@dataclass(frozen=True)
class RunForm:
    """`rows` hold text by name: one row, or on an axis one for each sample."""

    number: int | None
    rows: Sequence[Mapping[str, str]]
    check: bool = False


@dataclass(frozen=True)
class Fields:
    """A run has one value of each of its `settings`, and each sample one of the `columns`."""

    settings: list[Field]
    columns: list[Field]
    axis: str | None
    logged: list[str]

    @classmethod
    def of(cls, setup: Setup) -> "Fields":
        layout, axis = setup.layout, setup.layout.axis
        settings = [_setting(setup, factor) for factor in layout.factors]
        columns = [Field(axis.name, with_unit(axis.name, axis.unit))] if axis else []
        measured = layout.response_units | layout.sigma_units
        columns += [Field(name, with_unit(name, unit), True) for name, unit in measured.items()]
        return cls(
            settings,
            columns,
            axis.name if axis else None,
            [f.name for f in layout.factors if f.logged],
        )

    @property
    def all(self) -> list[Field]:
        return [*self.settings, *self.columns]

    @property
    def signature(self) -> str:
        """What was typed under other names or units must not pass for these."""
        return digest("\n".join(field.title for field in self.all))[:8]

    def form(
        self, run: int | None, rows: Sequence[Row], digits: int, check: bool = False
    ) -> RunForm:
        cells = [{f.name: text(row.get(f.name), digits) for f in self.all} for row in rows]
        return RunForm(run, cells, check)

    def brief(self, rows: Sequence[Row]) -> list[str]:
        """One cell for each field: a setting, or the first and the last of the values."""
        cells = []
        for field in self.all:
            given = [row[field.name] for row in rows if row.get(field.name) is not None]
            ends = given[:1] + given[1:][-1:] * (len(set(given)) > 1)
            cells.append(" to ".join(text(each, 5) for each in ends))
        return cells


def blank_rows(setup: Setup) -> list[Row]:
    axis, positions = setup.layout.axis, setup.layout.default_positions()
    if axis is None or positions is None:
        return [{}] * (_BLANK_SAMPLES if axis else 1)
    return [{axis.name: position} for position in positions.tolist()]


def rows_of(setup: Setup, run: Run) -> Sequence[Row]:
    """A factor with a log changes from sample to sample."""
    return setup.layout.rows([run], "at samples")


def text(cell: Cell, digits: int) -> str:
    if isinstance(cell, tuple):
        return "; ".join(text(each, digits) for each in cell)
    if cell is None or isinstance(cell, str | Censored):
        return str(cell or "")
    return repr(cell).removesuffix(".0") if digits == EXACT else number(cell, digits)


def _setting(setup: Setup, factor: Factor) -> Field:
    named = bool(factor.categories) or factor.name in setup.reader.by_level
    hint = ""
    if factor.levels and not named:
        hint = ", ".join(factor.level_names)
    elif factor.low is not None and factor.high is not None and not named:
        hint = f"{number(factor.low, 6)} to {number(factor.high, 6)}"
    if factor.is_profile:
        how = "a ramp through" if factor.corners else "changing at"
        hint = f"{factor.width} values, {how} {number(factor.corners or factor.switch_at, 6)}"
    choices = factor.level_names if named else ()
    return Field(factor.name, with_unit(factor.name, factor.unit), choices=choices, hint=hint)
