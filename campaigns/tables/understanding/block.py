"""A plain table with one header, as it was found in a sheet."""

from collections.abc import Sequence
from dataclasses import dataclass

from campaigns.tables.grid import Grid
from campaigns.tables.understanding.headers import Heading


@dataclass(frozen=True)
class Condition:
    """A value that stands outside the rows, and holds for all of them."""

    heading: Heading  # its index is that of the value
    cell: object
    place: str


@dataclass(frozen=True)
class Block:
    """In one that is `by_row`, each row is a run's sample, and other blocks hold its others."""

    grid: Grid
    header: int
    headings: Sequence[Heading]
    conditions: Sequence[Condition] = ()
    number: int = 0
    by_row: bool = False
    own: bool = False  # a run sheet or an export
