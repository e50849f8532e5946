"""A real campaign: the loop, with a chemist to measure and a ledger to remember."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from campaigns.engine.seeds import DEFAULT_SEED, Purpose, generator
from campaigns.engine.setup import Setup
from campaigns.files import PathLike, user_path
from campaigns.lab import asking, telling
from campaigns.lab.exporting import export_history, export_table
from campaigns.lab.loading import LoadedCampaign
from campaigns.lab.reconcile import Mode
from campaigns.ledger.folder import Folder
from campaigns.ledger.history import History
from campaigns.planning.problem import Problem
from campaigns.results.design import DesignResult
from campaigns.results.status import Status
from campaigns.spec.source import SpecLike
from campaigns.tables import TableSource
from simulators.errors import InputError


class Campaign:
    """Opens a campaign folder. `overrides` and `parts` are as for `Problem`, and are not stored.

    Each call reads the spec and the ledger afresh, so several people can share one folder.
    """

    def __init__(
        self, folder: PathLike, overrides: Mapping[str, Any] | None = None, **parts: Any
    ) -> None:
        self._folder, self._overrides, self._parts = Folder(user_path(folder)), overrides, parts
        self._folder.check()

    @classmethod
    def create(
        cls,
        folder: PathLike,
        spec: SpecLike,
        overrides: Mapping[str, Any] | None = None,
        *,
        seed: int = DEFAULT_SEED,
        **parts: Any,
    ) -> Campaign:
        """Starts a campaign. Its `campaign.toml` is `spec` with `overrides` written in."""
        generator(seed, Purpose.DESIGN)  # refuses a bad seed before it is stored
        Folder(user_path(folder)).create(Problem(spec, overrides, **parts)._setup, int(seed))
        return cls(folder, **parts)

    def ask(
        self,
        n: int | None = None,
        *,
        past_stop: bool = False,
        sheet: PathLike | None = None,
        seed: int | None = None,
    ) -> DesignResult:
        """The pending runs, designing more if there are none or fewer than `n`.

        Once a rule says stop there are none, unless `past_stop`. `sheet` is a file to fill in.
        """
        if n is not None and n < 1:
            raise InputError(f"{n} runs were asked for. Ask for 1 or more.")
        path = None if sheet is None else user_path(sheet)
        return asking.ask(
            self._folder, self._setup(), n, past_stop=past_stop, sheet=path, seed=seed
        )

    def tell(
        self, data: TableSource, *, correct: bool = False, new: bool = False
    ) -> telling.Receipt:
        """Stores what was really done and measured: all of it, or on an error none.

        `correct` replaces the runs that are named. `new` adds runs even if they look stored.
        """
        if correct and new:
            raise InputError("A run is either corrected or new. Choose one.")
        mode: Mode = "correct" if correct else "new" if new else "normal"
        return telling.tell(self._folder, self._setup(), data, mode)

    def status(self, *, seed: int | None = None) -> Status:
        return LoadedCampaign.load(self._folder, self._setup(), seed).status()

    def exclude(self, run: int, reason: str | None = None, *, failed: bool = False) -> None:
        """Leaves a measured run out of the fit, or withdraws a pending one. Nothing is erased."""
        with self._folder.store.writing() as ledger:
            entry = History.replay(ledger.events()).entry(run)
            body = {"reason": reason or entry.reason, "failed": failed or entry.failed}
            ledger.append("excluded", entry.number, body)

    def restore(self, run: int) -> None:
        """Undoes `exclude`."""
        with self._folder.store.writing() as ledger:
            entry = History.replay(ledger.events()).entry(run)
            if not entry.set_aside:
                raise InputError(
                    f"Run {run} is not excluded. `seqdoe status` lists those that are."
                )
            ledger.append("restored", entry.number, {})

    def export(self, file: PathLike) -> None:
        """Every run as a table (.csv, .tsv, .xlsx, .ods), or the whole history as .json."""
        path = user_path(file)
        if path.suffix.lower() == ".json":
            export_history(self._folder, path)
        else:
            export_table(self._folder, self._setup(), path)

    def _setup(self) -> Setup:
        self._folder.check_spec()
        return Problem(self._folder.spec_path, self._overrides, **self._parts)._setup
