"""The state of each run, replayed from the events."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from campaigns.ledger.records import Restorer, Stored
from campaigns.ledger.store import Event
from campaigns.runs import Run
from campaigns.seeds import DEFAULT_SEED
from simulators.errors import InputError

State = Literal["pending", "measured", "excluded", "failed", "withdrawn"]


@dataclass
class Entry:
    number: int
    asked: Stored | None = None
    told: Stored | None = None
    design: int | None = None  # the id of the event that chose it; None for an initial run
    label: str | None = None  # what the user's table called it
    set_aside: bool = False
    failed: bool = False
    reason: str | None = None

    @property
    def state(self) -> State:
        if self.set_aside:
            return "failed" if self.failed else "excluded" if self.told else "withdrawn"
        return "measured" if self.told else "pending"

    @property
    def record(self) -> Stored:
        record = self.told or self.asked
        assert record is not None
        return record


@dataclass
class History:
    last_event: int = 0
    seed: int = DEFAULT_SEED
    entries: dict[int, Entry] = field(default_factory=dict)
    design_evaluations: dict[int, int | None] = field(default_factory=dict)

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
        entries = (self.entries[number] for number in sorted(self.entries))
        return [restorer.run(each.number, each.record) for each in entries if each.state == state]

    def readable_runs(self, restorer: Restorer) -> dict[int, Run]:
        """Of every state, leaving out those that an edited spec cannot read."""
        runs = {}
        for number, entry in sorted(self.entries.items()):
            try:
                runs[number] = restorer.run(number, entry.record)
            except InputError:
                continue
        return runs

    def _apply(self, event: Event) -> None:
        self.last_event, body = event.id, event.body
        if event.kind == "created":
            self.seed = body["seed"]
        elif event.kind == "designed":
            self.design_evaluations[event.id] = body["evaluations"]
        if event.run is None:
            return
        entry = self.entries.setdefault(event.run, Entry(event.run))
        if event.kind == "asked":
            entry.asked, entry.design = body["record"], body["design"]
        elif event.kind in ("told", "corrected"):
            if entry.told is None:  # a result for a run that was given up brings it back
                entry.set_aside = False
            entry.told, entry.label = body["record"], body["label"] or entry.label
        elif event.kind in ("excluded", "restored"):
            entry.set_aside = event.kind == "excluded"
            entry.failed, entry.reason = body.get("failed", False), body.get("reason")
