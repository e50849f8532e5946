"""What the reader is asked for, and what it gives back."""

from dataclasses import dataclass
from typing import Literal

Cell = float | tuple[float, ...] | str | None


@dataclass(frozen=True)
class Column:
    """A column to look for. `aliases` are other headers that it may stand under.

    A `number` cell is a float in `unit`. A `profile` cell is a float or a tuple of them. A `label`
    cell is text, with a whole number written as "3". An empty cell is None in all three.
    """

    name: str
    kind: Literal["number", "profile", "label"] = "number"
    unit: str | None = None
    required: bool = False
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """The columns that were found, by name. `places` says where each row is, as in "line 5"."""

    source: str
    cells: dict[str, list[Cell]]
    places: list[str]
    notices: list[str]  # what was converted, skipped or ignored
