"""The state of each run, replayed from the events."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from campaigns.data.runs import Run
from campaigns.engine.seeds import DEFAULT_SEED
from campaigns.ledger.records import Restorer, Stored
from campaigns.ledger.store import Event
from simulators.errors import InputError

State = Literal["pending", "measured", "excluded", "failed", "withdrawn"]


@dataclass(frozen=True)
class Version:
    """A run as it stood after one `tell`."""

    record: Stored
    label: str | None  # what the user's table called it
    source: str | None  # the name of that table's file


@dataclass
class Entry:
    number: int
    asked: Stored | None = None
    design: int | None = None  # the id of the event that chose it; None for an initial run
    check: bool = False  # it was asked for as a check of the model
    versions: list[Version] = field(default_factory=list)  # the last one counts
    first_told: int = 0  # the id of that event
    made_at: int = 0  # the id of the event that first told it, or marked it as failed
    set_aside: bool = False
    failed: bool = False
    reason: str | None = None
    mended_since: set[int] = field(default_factory=set)  # runs on which its design rested

    @property
    def state(self) -> State:
        if self.set_aside:
            return "failed" if self.failed else "excluded" if self.versions else "withdrawn"
        return "measured" if self.versions else "pending"

    @property
    def record(self) -> Stored:
        record = self.versions[-1].record if self.versions else self.asked
        assert record is not None
        return record


@dataclass
class History:
    last_change: int = 0  # the id of the last event that bears on a design
    seed: int = DEFAULT_SEED
    entries: dict[int, Entry] = field(default_factory=dict)
    design_evaluations: dict[int, int | None] = field(default_factory=dict)
    blank_sheets: set[str] = field(default_factory=set)  # the digest of each, as it was written

    @classmethod
    def replay(cls, events: Sequence[Event]) -> "History":
        history = cls()
        for event in events:
            history._apply(event)
        return history

    @property
    def next_number(self) -> int:
        return max(self.entries, default=0) + 1

    @property
    def evaluations(self) -> list[int]:
        """Those of each design that has a measured run."""
        made = {each.design for each in self.entries.values() if each.state == "measured"}
        return [count for id_, count in self.design_evaluations.items() if id_ in made and count]

    def entry(self, number: int) -> Entry:
        if number not in self.entries:
            raise InputError(f"There is no run {number}. `seqdoe status` lists the runs.")
        return self.entries[number]

    def runs(self, restorer: Restorer, state: State) -> list[Run]:
        """One that was told has the order that came with it, or else that in which it was told."""
        entries, orders = (self.entries[number] for number in sorted(self.entries)), self._orders()
        runs = [restorer.run(each.number, each.record) for each in entries if each.state == state]
        return [replace(run, order=run.order or orders.get(run.number or 0)) for run in runs]

    def _orders(self) -> dict[int, int]:
        """A run that failed or was excluded has still used the rig."""
        made = [each for each in self.entries.values() if each.made_at]
        made.sort(key=lambda each: each.made_at)
        return {each.number: order for order, each in enumerate(made, 1)}

    def _apply(self, event: Event) -> None:
        body = event.body
        if event.kind == "created":
            self.seed = body["seed"]
        elif event.kind == "designed":
            self.design_evaluations[event.id] = body["evaluations"]
        elif event.kind == "sheet":
            self.blank_sheets.add(body["sha256"])
        if event.run is None:
            return
        self.last_change = event.id
        entry = self.entries.setdefault(event.run, Entry(event.run))
        if event.kind == "corrected" or (event.kind == "excluded" and entry.state == "measured"):
            for each in self.entries.values():
                if each.state == "pending" and (each.design or 0) > entry.first_told:
                    each.mended_since.add(entry.number)
        if event.kind == "asked":
            entry.asked, entry.design = body["record"], body["design"]
            entry.check = body.get("check", False)
        elif event.kind in ("told", "corrected"):
            entry.first_told = entry.first_told or event.id
            entry.made_at = entry.made_at or event.id
            entry.versions.append(Version(body["record"], body["label"], body["source"]))
        elif event.kind in ("excluded", "restored"):
            entry.set_aside = event.kind == "excluded"
            entry.failed, entry.reason = body.get("failed", False), body.get("reason")
            entry.made_at = entry.made_at or event.id * entry.failed
