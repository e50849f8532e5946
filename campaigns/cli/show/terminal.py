"""Tables and paragraphs. A user's text is never read as markup, and no number is ever cut."""

import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from shutil import get_terminal_size
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simulators.findings import gravest_first

Summary = Mapping[str, Any]

_NARROWEST = 10  # characters, for a column of prose


def _console() -> Console:
    return Console(width=10_000, markup=False, highlight=False, emoji=False)


def say(text: str = "", style: str | None = None, indent: str = "") -> None:
    """Wrapped on a terminal; in a file, a message stays on one line."""
    if sys.stdout.isatty():
        width = min(get_terminal_size().columns, 110)
        text = textwrap.fill(text, width, subsequent_indent=indent, break_on_hyphens=False)
    _console().print(Text(text, style or ""))


def table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)
) -> None:
    """Columns that are empty throughout are left out. Those not in `left` align right."""
    rows = list(rows)
    kept = [i for i in range(len(headers)) if not rows or any(row[i] for row in rows)]
    columns = [_Column(headers[i], [row[i] for row in rows], i in left) for i in kept]
    width = get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for part in _fitted(columns, width):
        _print(part)


@dataclass(frozen=True)
class _Column:
    header: str
    cells: list[str]
    left: bool

    @property
    def width(self) -> int:
        return max(map(cell_len, "\n".join([self.header, *self.cells]).split("\n")))

    def with_folded_header(self) -> "_Column":
        return replace(self, header=_folded(self.header, replace(self, header="").width))


def _folded(text: str, width: int) -> str:
    return textwrap.fill(text, max(width, 1), break_long_words=False, break_on_hyphens=False)


def _width(columns: Sequence[_Column]) -> int:
    return sum(column.width + 2 for column in columns) - 2


def _fitted(columns: list[_Column], width: int) -> list[list[_Column]]:
    """Folds the headers, then a last column of prose, and else goes on in a further table."""
    if _width(columns) > width:
        columns = [column.with_folded_header() for column in columns]
    *rest, last = columns
    if _width(columns) > width and last.left and (room := width - _width(rest) - 2) >= _NARROWEST:
        columns = [*rest, replace(last, cells=[_folded(cell, room) for cell in last.cells])]
    parts = [columns[:2]]
    for column in columns[2:]:
        if _width([*parts[-1], column]) > width:
            parts.append(columns[:1])
        parts[-1].append(column)
    return parts


def _print(columns: Sequence[_Column]) -> None:
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        grid.add_column(Text(column.header), justify="left" if column.left else "right")
    for row in zip(*(column.cells for column in columns), strict=True):
        grid.add_row(*map(Text, row))
    console = _console()
    for line in console.render_lines(grid, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        console.print(text)
    say()


def title(summary: Summary) -> None:
    say(summary["title"], "bold")
    say()


def notes(summary: Summary) -> None:
    for notice in summary.get("notices", ()):
        say(f"Note: {notice}", "dim", "  ")
    for finding in gravest_first(summary.get("findings", ())):
        say(f"Warning: {finding.labelled}", "yellow", "  ")
