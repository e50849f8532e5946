"""Where each run that is told belongs among a campaign's runs."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from campaigns import matching
from campaigns.data import Data
from campaigns.ledger.history import History
from campaigns.runs import Layout, Run
from simulators.errors import InputError, listed

Origin = Literal["file", "table", "values"]
Mode = Literal["normal", "correct", "new"]

_SAME = 1e-12  # a spreadsheet keeps 15 digits


@dataclass(frozen=True)
class Change:
    kind: Literal["told", "corrected"]
    run: Run  # under the campaign's number
    label: str | None  # as it was told


@dataclass
class Filing:
    """Files the runs of one `tell`. `known` holds the campaign's runs by number."""

    layout: Layout
    history: History
    known: Mapping[int, Run]
    origin: Origin
    mode: Mode
    changes: list[Change] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def file(self, data: Data) -> None:
        entries = self.history.entries
        self._source, self._next = data.source, self.history.next_number
        self._pending = [run for n, run in self.known.items() if entries[n].state == "pending"]
        self._stored = [run for n, run in self.known.items() if entries[n].told]
        self._repeated: list[int] = []
        self._added: list[int] = []
        # Runs that name their place go first, so that no other takes it.
        partial = self.mode == "correct" and self.origin == "values"  # may hold a factor alone
        others = [
            run for run in (data.runs if partial else data.measured) if not self._by_number(run)
        ]
        for run in others:
            self._by_conditions(run)
        if self._repeated:
            self.notices.append(
                f"Already stored, so skipped: {_numbered(self._repeated)}. If these are true "
                "replicates, tell them with --new."
            )
        if self._added and self._pending:
            waiting = _numbered([run.number or 0 for run in self._pending])
            self.notices.append(
                f"No pending run matches {_numbered(self._added)}, which was added. Still pending: "
                f"{waiting}. Name a run with run=, or withdraw it with `seqdoe exclude`."
            )

    def _by_number(self, run: Run) -> bool:
        entry = self.history.entries.get(run.number or 0)
        if self.mode == "new" and (entry is None or entry.told):
            return False
        if entry is None:
            if self.mode == "correct" or (run.label and self.origin == "values"):
                problem = f"there is no run {run.label}" if run.label else "no run is named"
                remedy = (
                    "Give run="
                    if self.mode == "correct"
                    else "Leave run= out to add a run, or give"
                )
                raise self._error(run, f"{problem}. {remedy} a number from `seqdoe status`.")
            return False
        if any(change.run.number == entry.number for change in self.changes):
            raise self._error(run, f"run {entry.number} stands twice. Leave one's number empty.")
        old = self.known.get(entry.number)
        if not entry.told and not run.is_measured:
            raise self._error(run, f"run {entry.number} has no result to correct. Add its values.")
        if not entry.told:
            if old and matching.distance(self.layout, old, run) > 1:
                self.notices.append(f"Run {entry.number} is stored as made, not as it was asked.")
            self._pending = [each for each in self._pending if each is not old]
            self._store("told", entry.number, run)
        elif self.mode == "correct":
            run = _amended(old, run) if old and self.origin == "values" else run
            if not (old and _covers(old, run) and _covers(run, old)):
                self._store("corrected", entry.number, run)
        elif old and _covers(old, run):
            self._stored = [each for each in self._stored if each is not old]
            self._repeated.append(entry.number)
        elif old and (whole := _merged(old, run)):
            self._store("told", entry.number, whole)
        elif self.origin != "values" and old and not _related(self.layout, old, run):
            return False  # the table has its own numbering
        else:
            raise self._error(
                run,
                f"run {entry.number} is already stored with other values. Use --correct to replace "
                "them, or --new to add this as another run.",
            )
        return True

    def _by_conditions(self, run: Run) -> None:
        twin = next((old for old in self._stored if _covers(old, run) and _covers(run, old)), None)
        if self.origin == "file" and self.mode == "normal":
            # A growing spreadsheet holds its old rows, and an old run may have gained samples.
            grown = next((old for old in self._stored if _covers(run, old)), None)
            if old := twin or grown:
                self._stored.remove(old)
                if twin:
                    self._repeated.append(old.number or 0)
                else:
                    self._store("told", old.number or 0, run)
                return
        if match := matching.nearest(self.layout, self._pending, run):
            self._pending.remove(match)
            number = match.number or 0
        else:
            number, self._next = self._next, self._next + 1
            self._added.append(number)
        self._store("told", number, run)
        if twin and self.mode == "normal":
            self.notices.append(
                f"Run {number} has exactly the values of run {twin.number}. If it is no replicate, "
                "exclude it."
            )

    def _store(self, kind: Literal["told", "corrected"], number: int, run: Run) -> None:
        self.changes.append(Change(kind, run.numbered(number), run.label))

    def _error(self, run: Run, message: str) -> InputError:
        where = f"{self._source}, {run.place(0)}: " if self.origin != "values" else ""
        return InputError(
            f"{where}{message if where else message[0].upper() + message[1:]} Nothing was stored."
        )


def _numbered(numbers: list[int]) -> str:
    shown = [*map(str, numbers[:8]), *([f"{len(numbers) - 8} more"] if len(numbers) > 8 else [])]
    return f"run{'s' if len(numbers) > 1 else ''} {listed(shown)}"


def _cells(run: Run) -> list[tuple[str, int, str]]:
    """The position, the response and the value of each measurement."""
    positions = np.zeros(len(run.measured)) if run.positions is None else run.positions
    return [
        (f"{positions[row]:.12g}", int(response), f"{run.measured[row, response]:.12g}")
        for row, response in np.argwhere(~np.isnan(run.measured))
    ]


def _same_settings(one: Run, other: Run) -> bool:
    return bool(np.allclose(one.settings, other.settings, rtol=_SAME, atol=0))


def _covers(whole: Run, part: Run) -> bool:
    return _same_settings(whole, part) and Counter(_cells(part)) <= Counter(_cells(whole))


def _related(layout: Layout, old: Run, new: Run) -> bool:
    """Whether one could be a correction of the other."""
    shared = {cell for cell in _cells(old) if float(cell[2])} & set(_cells(new))
    return matching.distance(layout, old, new) <= 1 or 2 * len(shared) > len(_cells(old))


def _merged(old: Run, new: Run) -> Run | None:
    """A run that was half filled, completed; None if the two disagree anywhere."""
    if _covers(new, old):
        return new
    clash = {cell[:2] for cell in _cells(old)} & {cell[:2] for cell in _cells(new)}
    return _amended(old, new) if _same_settings(old, new) and not clash else None


def _amended(old: Run, new: Run) -> Run:
    """`new`, with whatever it leaves empty taken from `old`."""
    if old.positions is None or new.positions is None:
        return replace(new, measured=np.where(np.isnan(new.measured), old.measured, new.measured))
    positions, measured = old.positions.tolist(), list(old.measured.copy())
    free = list(range(len(positions)))
    for position, values in zip(new.positions.tolist(), new.measured, strict=True):
        row = next((i for i in free if abs(positions[i] - position) <= _SAME * abs(position)), None)
        if row is None:
            positions.append(position)
            measured.append(values)
        else:
            free.remove(row)
            measured[row] = np.where(np.isnan(values), measured[row], values)
    return replace(new, positions=np.array(positions), measured=np.array(measured), places=())
