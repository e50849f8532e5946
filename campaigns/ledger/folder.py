"""A campaign folder: the spec that the user may edit, and the ledger."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING

from campaigns.files import shell_word, write_whole
from campaigns.ledger.history import History
from campaigns.ledger.store import Store, Transaction
from campaigns.tables import read_text
from simulators.errors import InputError

if TYPE_CHECKING:
    from campaigns.engine.setup import Setup


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def spec_path(self) -> Path:
        return self.path / "campaign.toml"

    @property
    def store(self) -> Store:
        return Store(self.path / "ledger.sqlite")

    @property
    def is_started(self) -> bool:
        return os.path.isfile(self.store.path) and not self.store.is_empty()  # noqa: PTH113

    def history(self) -> History:
        with self.store.reading() as ledger:
            return History.replay(ledger.events())

    def check(self) -> None:
        """The ledger comes first: a newer one may well have a spec that cannot be read either."""
        if not self.is_started:
            source = self.spec_path if os.path.isfile(self.spec_path) else "SPEC"  # noqa: PTH113
            raise InputError(
                f"{self.path} is not a campaign: it has no ledger. Start one with "
                f"`seqdoe init {shell_word(self.path)} --from {shell_word(source)}`."
            )
        with self.store.reading():
            pass

    def check_spec(self) -> None:
        if not self.spec_path.is_file():
            raise InputError(
                f"{self.spec_path} is missing. Put it back: "
                f"`seqdoe export {shell_word(self.path)} "
                "history.json` gives its text, under specs."
            )

    def create(self, setup: "Setup", seed: int) -> None:
        try:
            texts = {self.spec_path: setup.source.as_toml(), **self._copies(setup.files)}
            if self.store.path.exists() and not self.store.is_empty():
                raise InputError(f"{self.path} already holds a campaign. Use a new folder.")
            for path, text in texts.items():
                if path.exists() and read_text(path) != text:
                    raise InputError(
                        f"{self.path} already holds another {path.name}. Use a new folder."
                    )
            self.path.mkdir(parents=True, exist_ok=True)
            with self.store.creating() as ledger:
                for path, text in texts.items():
                    if not path.exists():
                        path.parent.mkdir(parents=True, exist_ok=True)
                        write_whole(path, text.encode())
                ledger.append("created", None, {"seed": seed, **provenance(ledger, setup)})
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be made a campaign folder ({error.strerror}). Choose another."
            ) from None

    def _copies(self, files: Mapping[str, Path]) -> dict[Path, str]:
        """The text of each file that the spec names, by where the spec's copy will look for it."""
        copies = {}
        for name, path in files.items():
            target = (self.path / name).resolve()
            if target == path.resolve():
                continue
            if not target.is_relative_to(self.path.resolve()):
                raise InputError(
                    f"The spec names {name}, which would lie outside {self.path}. Move it beside "
                    "the spec, and name it there."
                )
            copies[target] = read_text(path)
        return copies


def provenance(ledger: Transaction, setup: "Setup") -> dict[str, str]:
    """Keeps the spec in the ledger, and gives what an event records of it and of this program."""
    return {"spec": ledger.keep_spec(setup.source.as_toml()), "version": seqdoe_version()}


def seqdoe_version() -> str:
    try:
        return version("seqdoe")
    except PackageNotFoundError:  # run from a checkout
        return "unknown"
