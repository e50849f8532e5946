"""Every account of every run, as the present spec reads it, for looking up what is told."""

from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np

from campaigns.data import matching, overlap
from campaigns.data.reading import DataReader
from campaigns.data.runs import Run
from campaigns.ledger.history import History, State
from campaigns.ledger.records import Restorer


@dataclass(frozen=True)
class Account:
    """One version of a run that was told."""

    number: int
    run: Run
    label: str | None
    source: str | None


class Archive:
    """After an edit of the spec, a run may be missing here, or have NaN among its settings."""

    def __init__(self, history: History, reader: DataReader) -> None:
        self.history, self.layout, self._restorer = history, reader.layout, Restorer(reader)
        self.latest: dict[int, Run] = {}  # as told, or else as asked
        self._by_number: dict[int, list[Account]] = {}
        self._by_label: dict[str | None, list[Account]] = {}
        for number, entry in sorted(history.entries.items()):
            if run := self._restorer.attempt(number, entry.record):
                self.latest[number] = run
            for version in entry.versions:
                last = version is entry.versions[-1]
                if told := run if last else self._restorer.attempt(number, version.record):
                    account = Account(number, told, version.label, version.source)
                    self._by_number.setdefault(number, []).append(account)
                    self._by_label.setdefault(version.label, []).append(account)
        self._all = [account for accounts in self._by_number.values() for account in accounts]
        self._settings = np.reshape(
            [each.run.settings for each in self._all],
            (len(self._all), len(self.layout.setting_names)),
        )
        self._steady = [not f.logged for f in self.layout.factors for _ in range(f.width)]
        self._largest = np.array([np.fmax.reduce(each.run.measured, None) for each in self._all])

    def runs(self, state: State) -> list[Run]:
        return [run for n, run in self.latest.items() if self.history.entries[n].state == state]

    def accounts(self, number: int) -> list[Account]:
        return self._by_number.get(number, [])

    def labelled(self, run: Run) -> list[Account]:
        """Those that a table has called what this one calls `run`."""
        return self._by_label.get(run.label, []) if run.label else []

    def alike(self, run: Run) -> Iterator[Account]:
        """Those that `run` repeats, or adds measurements to."""
        steady = self._steady
        near = np.flatnonzero(
            overlap.same_settings(self._settings[:, steady], run.settings[steady])
        )
        # One value is tried first, since thousands of replicates may share their settings.
        shares = np.isclose(self._largest[near, None], run.measured.ravel(), 1e-9, 0).any(axis=1)
        for index in near[shares]:
            stored = self._all[index].run
            if overlap.has_measurements(run, stored) and overlap.same_conditions(run, stored):
                yield self._all[index]

    def from_source(self, source: str | None, besides: Container[int]) -> list[Account]:
        """Of the runs that count in the fit."""
        return [
            each
            for each in self._all
            if each.source == source
            and each.number not in besides
            and self.history.entries[each.number].state == "measured"
        ]

    def related(self, number: int, run: Run) -> bool:
        """Whether `run` could be that run, as it was asked or in any version."""
        record = self.history.entries[number].asked
        asked = self._restorer.attempt(number, record) if record else None
        if asked and matching.distance(self.layout, asked, run) <= 1:
            return True
        return any(overlap.related(self.layout, each.run, run) for each in self.accounts(number))
