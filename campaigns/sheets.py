"""Files that a campaign writes for people: the run sheet, and the export."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from campaigns.data import REASON_COLUMN, STATE_COLUMN
from campaigns.ledger.folder import Folder
from campaigns.ledger.history import History
from campaigns.ledger.records import Restorer
from campaigns.ledger.store import FORMAT
from campaigns.runs import Run
from campaigns.setup import Setup
from campaigns.tables import check_writable, read_table, write_table
from simulators.errors import InputError


def check_sheet(setup: Setup, path: Path, known: Mapping[int, Run]) -> None:
    """Only a sheet that is still as it was written may be replaced."""
    check_writable(path)
    if not path.exists() or not path.stat().st_size:
        return
    try:
        data = setup.reader.read(path)
        untouched = bool(data.runs) and all(
            not run.is_measured and run.number in known for run in data.runs
        )
        table = read_table(path, setup.reader.columns())
        untouched &= not any("gnored" in notice or "kipped" in notice for notice in table.notices)
    except InputError:
        untouched = False
    if not untouched:
        raise InputError(f"{path} has been filled in, and is never overwritten. Use a new name.")


def write_sheet(setup: Setup, path: Path, runs: Sequence[Run]) -> None:
    write_table(path, setup.reader.columns(), setup.layout.rows(runs))


def export(folder: Folder, path: Path, load_setup: Callable[[], Setup]) -> None:
    """The history needs no spec, so it can be had even while the spec is broken."""
    with folder.store.reading() as ledger:
        events, specs = ledger.events(), ledger.specs()
    if path.suffix.lower() == ".json":
        history = {"format": FORMAT, "events": [asdict(each) for each in events], "specs": specs}
        try:
            path.write_text(json.dumps(history, indent=1) + "\n", encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Choose another file.") from None
        return
    setup = load_setup()
    _check_replaceable(path)
    restorer, rows = Restorer(setup.layout, setup.spec.data.columns), []
    for number, entry in sorted(History.replay(events).entries.items()):
        try:
            run = restorer.run(number, entry.record)
        except InputError as error:
            raise InputError(f"{error} An export to .json holds every run as stored.") from None
        state = {STATE_COLUMN.name: entry.state, REASON_COLUMN.name: entry.reason}
        rows += [row | state for row in setup.layout.rows([run])]
    write_table(path, [*setup.reader.columns(), STATE_COLUMN, REASON_COLUMN], rows)


def _check_replaceable(path: Path) -> None:
    check_writable(path)
    if path.exists() and path.stat().st_size:
        try:
            earlier_export = STATE_COLUMN.name in read_table(path, [STATE_COLUMN]).cells
        except InputError:
            earlier_export = False
        if not earlier_export:
            raise InputError(f"{path} exists, and is not an earlier export. Use a new name.")
