"""The campaign behind the page, and the threads in which work on it is done."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from campaigns import examples
from campaigns.engine.setup import Setup
from campaigns.files import confined
from campaigns.lab.campaign import Campaign
from campaigns.lab.loading import LoadedCampaign
from campaigns.lab.spec_editing import digest, spec_text
from campaigns.ledger.folder import Folder
from campaigns.report.subject import Subject, of_status
from simulators.errors import SeqdoeError
from simulators.progress import Stage, Watcher, described, watched

T = TypeVar("T")


@dataclass(frozen=True)
class Now:
    """The campaign at one `version`, fitted."""

    version: str
    loaded: LoadedCampaign
    subject: Subject


class Desk:
    """It holds nothing that is not in the folder, apart from results that can be had again."""

    def __init__(self, path: Path) -> None:
        self.folder = Folder(path.resolve())
        self._watchers: list[Watcher] = []
        self._kept: dict[str, tuple[str, Future[Any]]] = {}
        self._lock = threading.Lock()

    @property
    def campaign(self) -> Campaign:
        return Campaign(self.folder.path)

    @property
    def setup(self) -> Setup:
        return self.campaign._setup()

    @property
    def version(self) -> str:
        """It changes with the runs and the spec, whoever changes them."""
        with suppress(SeqdoeError):
            if not self.folder.is_started:
                return "new"
            return f"{self.folder.history().last_change}-{digest(spec_text(self.folder))}"
        return "unreadable"

    @property
    def busy(self) -> list[str]:
        return [described(stages) for each in self._watchers[:] if (stages := each.stages[:])]

    def now(self) -> Now:
        def load() -> Now:
            loaded = LoadedCampaign.load(self.folder, self.setup, None)
            return Now(version, loaded, of_status(loaded.status()))

        version = self.version
        return self.kept("now", version, load)

    def kept(self, name: str, version: str, compute: Callable[[], T]) -> T:
        """Computed once for each version, however many tabs ask. A failure is not kept."""
        fresh: Future[T] = Future()
        with self._lock:
            if self._kept.get(name, ("",))[0] != version:
                self._kept[name] = version, fresh
            future: Future[T] = self._kept[name][1]
        if future is fresh:
            _settle(fresh, compute)
            if fresh.exception():
                self._kept[name] = "", fresh
        return future.result()

    async def run(self, title: str | None, work: Callable[[], T]) -> T:
        """To its end, even if the browser leaves. Work with a `title` is shown as under way."""
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()

        def confined_work() -> T:
            with confined(self.folder.path, examples.FOLDER):
                return self._watched(title, work) if title else work()

        # Ctrl-C need not wait for it, since the ledger takes each change whole or not at all.
        threading.Thread(target=_settle, args=(future, confined_work), daemon=True).start()
        return await asyncio.wrap_future(future)

    def _watched(self, title: str, work: Callable[[], T]) -> T:
        outermost = Stage(title)
        watcher = Watcher(lambda text: setattr(outermost, "title", text), [outermost])
        self._watchers.append(watcher)
        try:
            with watched(watcher):
                return work()
        finally:
            self._watchers.remove(watcher)


def _settle(future: Future[T], work: Callable[[], T]) -> None:
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
