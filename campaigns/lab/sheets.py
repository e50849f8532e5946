"""The run sheet: planned runs, with empty cells for the measurements."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from campaigns.data.runs import Run
from campaigns.engine.setup import Setup
from campaigns.ledger.folder import Folder
from campaigns.ledger.history import History
from campaigns.tables import Cell, Column, check_writable, write_table
from simulators.errors import InputError


def check_sheet(path: Path, history: History) -> None:
    """Only a sheet that is, byte for byte, as this campaign wrote it may be replaced."""
    check_writable(path)
    if path.exists() and path.stat().st_size and _digest(path) not in history.blank_sheets:
        raise InputError(
            f"{path} is filled in or is another file, and is never overwritten. Use a new name, "
            f"such as {free_name(path)}."
        )


def write_sheet(folder: Folder, setup: Setup, path: Path, runs: Sequence[Run]) -> None:
    with folder.store.writing() as ledger:
        history = History.replay(ledger.events())
        check_sheet(path, history)  # again: it may have been saved during the design
        write_table(path, *sheet_table(setup, runs))
        if (digest := _digest(path)) and digest not in history.blank_sheets:
            numbers = [run.number for run in runs]
            ledger.append("sheet", None, {"file": path.name, "runs": numbers, "sha256": digest})


def sheet_table(setup: Setup, runs: Sequence[Run]) -> tuple[list[Column], list[dict[str, Cell]]]:
    # As a number, since a spreadsheet flags one that is stored as text.
    rows = [row | {"run": run.number} for run in runs for row in setup.layout.rows([run])]
    return setup.reader.columns(), rows


def check_new_sheet(path: Path) -> None:
    check_writable(path)
    if path.exists() and path.stat().st_size:
        raise InputError(
            f"{path} exists, and is never overwritten. Use a new name, such as {free_name(path)}."
        )


def write_unnumbered(setup: Setup, path: Path, run: Run) -> None:
    check_new_sheet(path)
    write_table(path, *unnumbered_table(setup, run))


def unnumbered_table(setup: Setup, run: Run) -> tuple[list[Column], list[dict[str, Cell]]]:
    """For a run that is not pending, and gets its number when it is told."""
    return [each for each in setup.reader.columns() if each.name != "run"], setup.layout.rows([run])


def free_name(path: Path) -> Path:
    stem, _, last = path.stem.rpartition("-")
    stem = stem if stem and last.isdigit() else path.stem
    names = (path.with_stem(f"{stem}-{number}") for number in count(2))
    return next(name for name in names if not name.exists())


def _digest(path: Path) -> str | None:
    with suppress(OSError), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return None
