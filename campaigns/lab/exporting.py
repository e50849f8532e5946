"""Giving a ledger back: its runs as a table, or its whole history as JSON."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from campaigns.data.columns import REASON_COLUMN, STATE_COLUMN
from campaigns.data.runs import LogView
from campaigns.engine.setup import Setup
from campaigns.files import write_whole
from campaigns.lab.reconcile import Reconciliation
from campaigns.lab.sheets import free_name
from campaigns.lab.telling import read_told
from campaigns.ledger.archive import Archive
from campaigns.ledger.folder import Folder
from campaigns.ledger.history import Entry, History
from campaigns.ledger.records import Restorer
from campaigns.tables import Cell, Column, check_writable, read_table, write_table
from simulators.errors import InputError


def history_bytes(folder: Folder) -> bytes:
    """It needs no spec, so it can be had even while the spec is broken."""
    with folder.store.reading() as ledger:
        events = [asdict(each) for each in ledger.events()]
        history = {"format": ledger.format, "events": events, "specs": ledger.specs()}
    return (json.dumps(history, indent=1) + "\n").encode()


def history_table(setup: Setup, history: History) -> tuple[list[Column], list[dict[str, Cell]]]:
    rows = [row for _, entry in sorted(history.entries.items()) for row in entry_rows(setup, entry)]
    return [*setup.reader.columns(), STATE_COLUMN, REASON_COLUMN], rows


def export_history(folder: Folder, path: Path) -> None:
    content = history_bytes(folder)
    if _has_content(path):
        try:
            earlier, events = (json.loads(each)["events"] for each in (path.read_bytes(), content))
            replaceable = bool(earlier) and earlier == events[: len(earlier)]
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            replaceable = False
        if not replaceable:
            raise _refusal(path)
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    write_whole(path, content)


def export_table(folder: Folder, setup: Setup, path: Path) -> None:
    try:
        check_writable(path)
    except InputError as error:
        raise InputError(f"{error} An export can also be .json.") from None
    history = folder.history()
    if _has_content(path) and not _holds_nothing_new(setup, history, path):
        raise _refusal(path)
    write_table(path, *history_table(setup, history))


def entry_rows(setup: Setup, entry: Entry, logs: LogView = "in full") -> list[dict[str, Cell]]:
    """A factor that the spec has gained since is left empty, to be filled in."""
    more: dict[str, Cell] = {STATE_COLUMN.name: entry.state, REASON_COLUMN.name: entry.reason}
    try:
        run = Restorer(setup.reader).run(entry.number, entry.record, gaps=True)
    except InputError as error:
        if entry.set_aside:
            return [{"run": str(entry.number), **more}]
        raise InputError(f"{error} An export to .json holds every run as stored.") from None
    layout = setup.layout
    more |= {name: None for name, at in layout.slices.items() if np.isnan(run.settings[at]).any()}
    run = replace(run, settings=np.nan_to_num(run.settings))
    return [row | more for row in layout.rows([run], logs)]


def _holds_nothing_new(setup: Setup, history: History, path: Path) -> bool:
    """Whether it is an earlier export, into which nobody has typed a result."""
    try:
        if STATE_COLUMN.name not in read_table(path, [STATE_COLUMN]).cells:
            return False
        archive = Archive(history, setup.reader)
        read, origin = read_told(setup, archive, path)
        return not Reconciliation(archive, origin, "normal", read.measured).changes
    except InputError:
        return False


def _has_content(path: Path) -> bool:
    try:
        return path.is_file() and path.stat().st_size > 0
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another file.") from None


def _refusal(path: Path) -> InputError:
    return InputError(
        f"{path} holds more than an earlier export of this campaign, and is never overwritten. Use "
        f"a new name, such as {free_name(path)}."
    )
