"""A campaign folder: the spec that the user may edit, and the ledger."""

import os
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from campaigns.ledger.store import Store
from campaigns.spec.source import SpecSource
from campaigns.tables import read_text
from simulators.errors import InputError


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def spec_path(self) -> Path:
        return self.path / "campaign.toml"

    @property
    def store(self) -> Store:
        return Store(self.path / "ledger.sqlite")

    def check(self) -> None:
        if not (os.path.isfile(self.store.path) and os.path.getsize(self.store.path)):  # noqa: PTH113, PTH202
            source = self.spec_path if os.path.isfile(self.spec_path) else "SPEC"  # noqa: PTH113
            raise InputError(
                f"{self.path} is not a campaign: it has no {self.store.path.name}. Start one with "
                f"`seqdoe init {self.path} --from {source}`."
            )

    def create(self, source: SpecSource, seed: int) -> None:
        text = source.as_toml()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            started = self.store.path.exists() and self.store.path.stat().st_size
            if started or (self.spec_path.exists() and read_text(self.spec_path) != text):
                found = "a campaign" if started else f"another {self.spec_path.name}"
                raise InputError(f"{self.path} already holds {found}. Use a new folder.")
            with self.store.creating() as ledger:
                if not self.spec_path.exists():
                    self.spec_path.write_text(text, encoding="utf-8")
                body = {"seed": seed, "spec": ledger.keep_spec(text), "version": seqdoe_version()}
                ledger.append("created", None, body)
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be made a campaign folder ({error.strerror}). Choose another."
            ) from None


def seqdoe_version() -> str:
    try:
        return version("seqdoe")
    except PackageNotFoundError:  # run from a checkout
        return "unknown"
