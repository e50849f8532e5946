"""Tables and paragraphs. A user's text is never read as markup, and no number is ever cut."""

import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from shutil import get_terminal_size
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

Summary = Mapping[str, Any]


def _console() -> Console:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # an old code page lacks Greek letters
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
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    for index in kept:
        grid.add_column(Text(headers[index]), justify="left" if index in left else "right")
    for row in rows:
        grid.add_row(*(Text(row[index]) for index in kept))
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
    for warning in dict.fromkeys(summary.get("warnings", ())):
        say(f"Warning: {warning}", "yellow", "  ")
