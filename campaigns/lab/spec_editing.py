"""A campaign's spec as text: checked before it is saved, and never saved over a newer one."""

import hashlib
from typing import Any

from campaigns.data.reading import Data
from campaigns.engine.seeds import DEFAULT_SEED
from campaigns.engine.setup import Setup
from campaigns.files import write_whole
from campaigns.lab.loading import restored
from campaigns.ledger.folder import Folder
from campaigns.ledger.history import History
from campaigns.planning.checking import check
from campaigns.spec.source import SpecSource
from campaigns.tables import limits, read_text
from simulators.errors import InputError


def spec_text(folder: Folder) -> str:
    return read_text(folder.spec_path) if folder.spec_path.exists() else ""


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def checked(folder: Folder, text: str) -> tuple[Setup, dict[str, Any]]:
    """With what `check` says of it. It must also be able to read the runs that are stored."""
    if len(text.encode()) >= limits.TEXT_BYTES:
        raise InputError("The spec is larger than 1 MB, which is the limit. Check what was pasted.")
    # Without a line end, it would be taken for the name of a file.
    text = text.replace("\u00a0", " ").removeprefix("\ufeff").removesuffix("\n") + "\n"
    setup = Setup(SpecSource.open(text, folder.path))
    summary = check(setup, Data())
    if folder.is_started:
        summary["notices"] += restored(setup, folder.history())[2]
    return setup, summary


def save_spec(folder: Folder, text: str, seen: str) -> None:
    """`seen` is the digest of the text that was edited. In a new folder, it starts the campaign."""
    setup = checked(folder, text)[0]
    if not folder.is_started:
        if folder.spec_path.exists():
            _replace(folder, setup, seen)
        return folder.create(setup, DEFAULT_SEED)
    with folder.store.writing() as ledger:
        restored(setup, History.replay(ledger.events()))
        ledger.keep_spec(spec_text(folder))
        return _replace(folder, setup, seen)


def _replace(folder: Folder, setup: Setup, seen: str) -> None:
    present, text = spec_text(folder), setup.source.as_toml()
    if text != present and digest(present) != seen:
        raise InputError(
            f"{folder.spec_path.name} was changed elsewhere while you edited it, and was not "
            "replaced. Copy your changes, discard them to see the newer text, and redo them."
        )
    write_whole(folder.spec_path, text.encode())
