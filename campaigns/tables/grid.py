"""A table as it stands in its source, before any cell is understood."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from simulators.errors import InputError, listed

Row = Sequence[object]


@dataclass(frozen=True)
class Formatted:
    """A spreadsheet number whose format gives it a unit: a time or a percentage."""

    value: float
    unit: str

    def __str__(self) -> str:
        if self.unit != "s":
            return f"{self.value:g}{self.unit}"
        minutes, seconds = divmod(self.value, 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:02g}"


@dataclass(frozen=True)
class Unreadable:
    """A cell without a value, which is a mistake only if its column is read."""

    problem: str

    def __str__(self) -> str:
        return "?"


def percentage(fraction: float) -> Formatted:
    return Formatted(float(f"{100 * fraction:.15g}"), "%")


UNCOMPUTED = Unreadable(
    "the formula has no stored result. Open the workbook in a spreadsheet program, recalculate "
    "and save it."
)


OWN_SHEET = "seqdoe"  # the name of the one sheet in a workbook that is written here


class Merge(NamedTuple):
    """Cells that are shown as one: the numbers of their rows, and the indices of their columns."""

    rows: range
    columns: range


class RawSheet(NamedTuple):
    name: str
    hidden: bool
    rows: Iterable[tuple[int, Row]]  # each with its number; empty ones may be left out
    merges: Sequence[Merge]  # complete once the rows have been read


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    rows: list[Row]
    numbers: list[int]
    merges: Sequence[Merge] = ()


@dataclass(frozen=True)
class Grid:
    """Cells are stripped text, values, or "" if empty. `numbers` are those of the lines or rows."""

    source: str
    rows: Sequence[Row]
    numbers: Sequence[int]
    word: str = "row"
    sheet: str | None = None  # given if the workbook has others
    delimiter: str | None = None
    notices: list[str] = field(default_factory=list)
    name: str = ""  # of the sheet
    merges: Sequence[Merge] = ()
    column: int | None = None  # where the sheet has one for each run

    def only(self, indices: Sequence[int]) -> "Grid":
        rows, numbers = [self.rows[i] for i in indices], [self.numbers[i] for i in indices]
        return replace(self, rows=rows, numbers=numbers)

    def place(self, index: int) -> str:
        return self.place_of(self.numbers[index])

    def place_of(self, number: int) -> str:
        sheet = "" if self.sheet is None else f"sheet '{self.sheet}', "
        return f"{sheet}{self.word} {number}" + (f" of column {self.column}" if self.column else "")

    def at(self, index: int) -> str:
        """With the source. A header that is not in it, as a DataFrame's, has the number 0."""
        return f"{self.source}, {self.place(index)}" if self.numbers[index] else self.source

    def places(self, indices: Sequence[int]) -> str:
        """As in 'lines 3, 8 and 9'."""
        plural = "s" if len(indices) > 1 else ""
        return f"{self.word}{plural} {some([str(self.numbers[i]) for i in indices])}"

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.at(index)}: {problem}")


def some(words: Sequence[str], most: int = 8) -> str:
    """A list for a sentence, cut short if it is long."""
    return listed(words if len(words) <= most else [*words[:most], f"{len(words) - most} more"])


def quoted(cell: object) -> str:
    """A cell for a message: on one line, short, and with nothing that a terminal would obey."""
    text = "".join(c if c.isprintable() else " " for c in str(cell)[:61])
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def cell_at(row: Row, index: int) -> object:
    return row[index] if index < len(row) else ""


def filled(row: Row) -> list[object]:
    return [cell for cell in row if cell != ""]


def quoted_row(row: Row) -> str:
    return quoted(", ".join(map(str, filled(row))))
