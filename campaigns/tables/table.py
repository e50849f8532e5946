"""What the reader is asked for, and what it gives back."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Censored:
    """A value that is known only to lie below (`side` -1) or above (+1) a `limit`."""

    limit: float
    side: int

    def __str__(self) -> str:
        return f"{'<' if self.side < 0 else '>'}{self.limit!r}".removesuffix(".0")


Cell = float | Censored | tuple[float, ...] | str | None


@dataclass(frozen=True)
class Column:
    """A column to look for. `aliases` are other headers that it may stand under.

    A `number` cell is a float in `unit`. A `profile` cell is a float or a tuple of them. A `label`
    cell is text, with a whole number written as "3". An empty cell is None in all three.

    A number that is a `response` may be censored, and `<LOD` stands for its `detection_limit`.
    A `difference`, such as a standard deviation, is converted without a unit's offset.
    """

    name: str
    kind: Literal["number", "profile", "label"] = "number"
    unit: str | None = None
    required: bool = False
    aliases: tuple[str, ...] = ()
    response: bool = False
    detection_limit: float | None = None
    difference: bool = False


@dataclass(frozen=True)
class Table:
    """The columns that were found, by name. `places` says where each row is, as in "line 5"."""

    source: str
    cells: dict[str, list[Cell]]
    places: list[str]
    notices: list[str]  # what was converted, skipped or ignored
