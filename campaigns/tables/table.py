"""What the reader is asked for, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from simulators.findings import Finding
from simulators.language.expressions import Expression


@dataclass(frozen=True)
class Censored:
    """A value that is known only to lie below (`side` -1) or above (+1) a `limit`."""

    limit: float
    side: int

    def __str__(self) -> str:
        return f"{'<' if self.side < 0 else '>'}{self.limit!r}".removesuffix(".0")


class Moment(NamedTuple):
    """What a clock showed. A date such as 3/4/2026 has two `days`: day first, and month first."""

    seconds: float  # since midnight
    days: tuple[float, ...] = ()  # none without a date
    offset: float = 0.0  # of its time zone, in seconds


class Time(float):
    """A value that was written as a time, in its column's unit. It may be a time of day."""

    moment: Moment

    @classmethod
    def of(cls, value: float, moment: Moment) -> "Time":
        time = cls(value)
        time.moment = moment
        return time


Cell = float | Censored | tuple[float, ...] | str | None


@dataclass(frozen=True)
class Column:
    """A column to look for: under its name, under one of its `aliases`, or by its `numbers`.

    A `number` cell is a float in `unit`. A `profile` cell is a float or a tuple of them. A `label`
    cell is text, with a whole number written as "3". An empty cell is None in all three.

    A number that is a `response` may be censored, and `<LOD` stands for its `detection_limit`.
    A `difference`, such as a standard deviation, is converted without a unit's offset.

    A `role` tells what may stand outside the rows: a setting or the run holds for a whole block,
    while the axis changes within it. An input serves only the `formula` of another column, and
    an extra one is seldom there.
    A `clock` column holds times of day. A `logged` setting may stand in a file of its own.
    """

    name: str
    kind: Literal["number", "profile", "label"] = "number"
    unit: str | None = None
    required: bool = False
    aliases: tuple[str, ...] = ()
    response: bool = False
    detection_limit: float | None = None
    difference: bool = False
    role: Literal["run", "setting", "axis", "input", "extra"] | None = None
    numbers: tuple[int, ...] = ()
    formula: Expression | None = None
    clock: bool = False
    logged: bool = False

    @property
    def is_essential(self) -> bool:
        """Whether a table is expected to have it."""
        return self.required or (self.kind != "label" and self.role not in ("input", "extra"))

    @property
    def title(self) -> str:
        """Its header in a file that is written here."""
        return f"{self.name} [{self.unit}]" if self.unit else self.name


@dataclass(frozen=True)
class Selection:
    """Which part of a file holds the runs, as the keys of `[data]` say.

    A file that starts with `own_titles` is a run sheet or an export, not a lab's own file.
    """

    sheet: str | None = None
    where: Mapping[str, Sequence[str | float]] = field(default_factory=dict)
    rows: tuple[int, int] | None = None
    across: str | None = None
    values: str | None = None
    own_titles: tuple[str, ...] = ()

    def is_own(self, header: Sequence[object]) -> bool:
        return bool(self.own_titles) and tuple(header[: len(self.own_titles)]) == self.own_titles


class Part(NamedTuple):
    """Where a row is from. Rows of different parts are one run only if they have one label."""

    file: str | None = None
    sheet: tuple[int, str | None] = (0, None)  # with the number of its source
    block: int = 0
    row: int = 0  # the first of its run, where the layout shows that


@dataclass(frozen=True)
class Table:
    """The columns that were found, by name. `places` says where each row is, as in "line 5"."""

    source: str
    cells: dict[str, list[Cell]]
    places: list[str]
    notices: list[str]  # what was converted, skipped or ignored
    parts: list[Part]
    units: dict[str, str] = field(default_factory=dict)  # as given, where the spec has none
    ignored: dict[str, list[object]] = field(default_factory=dict)  # the other columns, by header
    findings: list[Finding] = field(default_factory=list)
    several: bool = False  # whether each place starts with its source

    def at(self, row: int) -> str:
        return self.places[row] if self.several else f"{self.source}, {self.places[row]}"

    def only(self, rows: Sequence[int], notice: str) -> "Table":
        return replace(
            self,
            cells={name: [cells[row] for row in rows] for name, cells in self.cells.items()},
            places=[self.places[row] for row in rows],
            notices=[*self.notices, notice],
            parts=[self.parts[row] for row in rows],
            ignored={name: [cells[row] for row in rows] for name, cells in self.ignored.items()},
        )
