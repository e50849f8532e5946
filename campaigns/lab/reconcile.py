"""Where each run that is told belongs among a campaign's runs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from campaigns.data import matching, overlap
from campaigns.data.runs import Run
from campaigns.ledger.archive import Account, Archive
from simulators.errors import InputError, listed

Mode = Literal["normal", "correct", "new"]


@dataclass(frozen=True)
class Origin:
    """`values` are typed for one run, and leave out what is known. The others state whole runs."""

    kind: Literal["file", "table", "form", "values"]
    description: str  # for messages; empty if each place names its own file

    @property
    def typed(self) -> bool:
        """Whether its labels are sure to be the campaign's numbers."""
        return self.kind in ("form", "values")


@dataclass(frozen=True)
class Change:
    kind: Literal["told", "corrected"]
    run: Run  # under the campaign's number
    label: str | None  # as it was told


class Reconciliation:
    """Files the runs of one `tell`: the surest matches first, so that no other takes their place.

    Each rule returns whether it has dealt with a run. A campaign's run is claimed at most once.
    """

    def __init__(self, archive: Archive, origin: Origin, mode: Mode, runs: Sequence[Run]) -> None:
        self._archive, self._origin, self._mode = archive, origin, mode
        self._layout, self._entries = archive.layout, archive.history.entries
        self._pending, self._next = archive.runs("pending"), archive.history.next_number
        self._claims: dict[int, str | None] = {}
        self._wholes: list[Run] = []  # stored runs, of which this table has parts
        self._grows = False  # whether this table was told before
        self.changes: list[Change] = []
        self.remarks: dict[str, list[int]] = {}  # run numbers, by a notice with {} for them
        for rule in self._rules(runs):
            runs = [run for run in runs if not rule(run)]

    @property
    def notices(self) -> list[str]:
        notices = [text.format(numbered(numbers)) for text, numbers in self.remarks.items()]
        if _ADDED in self.remarks:
            notices.append(
                f"Still pending: {numbered([run.number or 0 for run in self._pending])}. Name a "
                "run with run=, or withdraw it with `seqdoe exclude`."
            )
        return notices

    def _rules(self, runs: Sequence[Run]) -> list[Callable[[Run], bool]]:
        # A program may well answer a replicate with the very same numbers; a saved file does not.
        answers = self._origin.kind == "table" and self._mode == "normal"
        answers = answers and len(runs) <= len(self._pending)
        answers = answers and not matching.unmatched(self._layout, runs, self._pending)
        if self._mode == "new" or self._origin.typed or answers:
            return [self._by_number, self._add]
        archive = self._archive

        def first(found: Callable[[Run], Iterator[Account]]) -> Callable[[Run], bool]:
            return lambda run: self._revisit_first(found(run), run)

        def related(run: Run, accounts: Sequence[Account]) -> Iterator[Account]:
            return (each for each in accounts if overlap.related(self._layout, each.run, run))

        def edited(run: Run) -> Iterator[Account]:
            """Its old rows are gone from a table whose other values are still there."""
            if run.label or not run.source:
                return iter(())
            if self._grows or self._mode == "correct":
                return related(run, archive.from_source(run.source, self._claims))
            long = np.isfinite(run.measured).sum() > 3 and len(run.measured) > 1
            gone = archive.from_source(run.source, self._claims) if long else []
            return (
                e
                for e in gone
                if overlap.shares_most(e.run, run) and overlap.shares_most(run, e.run)
            )

        return [
            first(
                lambda run: (e for e in archive.alike(run) if run.label and e.label == run.label)
            ),
            first(
                lambda run: (
                    e for e in related(run, archive.labelled(run)) if e.source == run.source
                )
            ),
            self._by_number,
            first(lambda run: (e for e in archive.alike(run) if overlap.same(e.run, run))),
            self._refuse_several_in_one,
            first(archive.alike),
            self._as_part,
            first(lambda run: related(run, archive.labelled(run))),
            self._refuse_edited_part,
            first(edited),
            self._add,
        ]

    def _by_number(self, run: Run) -> bool:
        entry, typed = self._entries.get(run.number or 0), self._origin.typed
        if entry is None and run.label and typed and self._mode != "new":
            remedy = "Give" if self._mode == "correct" else "Leave run= out to add a run, or give"
            raise self._error(
                run, f"there is no run {run.label}. {remedy} one from `seqdoe status`."
            )
        if entry is None or (self._mode == "new" and entry.versions):
            return False
        if entry.number in self._claims:
            if self._claims[entry.number] != run.label:
                return False  # the table has its own numbering
            raise self._error(run, f"run {entry.number} stands twice. Leave one's number empty.")
        old = self._archive.latest.get(entry.number)
        if entry.versions:
            meant = typed or self._mode == "correct" or old is None
            meant = meant or self._archive.related(entry.number, run)
            return meant and self._revisit(entry.number, run)
        if not run.is_measured:
            raise self._error(run, f"run {entry.number} has no result to correct. Add its values.")
        if old and matching.distance(self._layout, old, run) > 1:
            if not typed and self._mode != "new" and next(self._archive.alike(run), None):
                return False  # a stored run, whose number here is a pending one's by chance
            misses = matching.misses(self._layout, old, run)
            least = np.array([f.logged for f in self._layout.factors for _ in range(f.width)])
            changed = np.array(self._layout.setting_names)[misses > least]
            names = listed(dict.fromkeys(changed.tolist()))
            self._remark(
                f"Stored {{}} as made, which differs from what was asked in {names}.", entry.number
            )
        self._pending = [each for each in self._pending if each is not old]
        return self._store("told", entry.number, run)

    def _refuse_several_in_one(self, run: Run) -> bool:
        """Completing one of them would store the others again."""
        alike = self._archive.alike(run) if len(run.measured) > 1 else ()
        held = {e.number: e.run for e in alike if e.number not in self._claims}
        counts = [np.isfinite(each.measured).sum() for each in held.values()]
        if len(held) > 1 and min(counts) > 1 and sum(counts) <= np.isfinite(run.measured).sum():
            raise self._error(
                run,
                f"these rows were read as one run, and are stored as {numbered(list(held))}. Say "
                "in a run column which rows belong together.",
            )
        return False

    def _as_part(self, run: Run) -> bool:
        """Stacked runs that were stored as one, or a run that has lost some of its rows."""
        if self._mode != "normal" or min(np.isfinite(run.measured).sum(), len(run.measured)) < 2:
            return False
        for whole in self._archive.latest.values():
            if len(whole.measured) > len(run.measured) and overlap.covers(whole, run):
                self._wholes.append(whole)
                self._claims.setdefault(whole.number or 0, None)
                return self._remark(_PART, whole.number or 0)
        return False

    def _refuse_edited_part(self, run: Run) -> bool:
        stacks = self._wholes if self._mode == "normal" else self._archive.runs("measured")
        for whole in stacks if run.positions is not None and not run.label else ():
            assert whole.positions is not None
            several = len(whole.positions) >= len(run.measured) + len(set(whole.positions)) > 2
            same = several and overlap.same_settings(whole.settings, run.settings)
            if same and overlap.shares_most(run, whole):
                raise self._error(
                    run,
                    f"these rows are stored as a part of run {whole.label}, which holds several "
                    "runs. To change them, exclude that run, and tell all its rows with --new.",
                )
        return False

    def _revisit_first(self, accounts: Iterator[Account], run: Run) -> bool:
        found = next((each for each in accounts if each.number not in self._claims), None)
        if found is None:
            return False
        self._grows |= found.source == run.source
        return self._revisit(found.number, run)

    def _revisit(self, number: int, run: Run) -> bool:
        """`run` is another account of one that is stored."""
        self._claims[number] = run.label
        old, typed = self._archive.latest.get(number), self._origin.typed
        accounts = self._archive.accounts(number)
        outdated = not typed and any(overlap.covers(each.run, run) for each in accounts[:-1])
        if self._mode == "correct":
            run = self._with_earlier_logs(old, run) if old else run
            if old and self._origin.kind == "values":
                run = overlap.amended(old, run)
            elif old and typed:
                run = replace(run, order=run.order or old.order)
            if old and overlap.same(old, run):
                return self._remark("Unchanged: {}.", number)
            if outdated and accounts[-1].source != run.source:
                return self._remark(_OUTDATED, number)
            self._remark("Corrected {}. The ledger keeps the earlier values too.", number)
            return self._store("corrected", number, run)
        if old and overlap.covers(old, run):
            return self._remark(_REPEATED, number)
        if outdated:
            return self._remark(_OUTDATED, number)
        if old and (whole := overlap.completed(old, run)):
            what = "the log" if overlap.has_measurements(old, whole) else "measurements"
            self._remark(f"Added {what} to {{}}.", number)
            return self._store("told", number, whole)
        other_way = "use --new" if typed else "tell its rows alone, with --new"
        raise self._error(
            run,
            f"run {number} is already stored with other values. To replace them, use --correct. "
            f"If this is another run, {other_way}.",
        )

    def _with_earlier_logs(self, old: Run, run: Run) -> Run:
        """A correction of the samples keeps the logs. Only another value that is typed ends one."""
        kept = {
            name: log
            for name, log in old.logs.items()
            if name not in run.logs
            and not (self._origin.typed and (run.settings != old.settings)[log.columns].any())
        }
        return self._layout.with_logs(run, kept)

    def _add(self, run: Run) -> bool:
        if self._mode == "correct" and not self._claims:
            problem = f"there is no run {run.label}" if run.label else "no run is named"
            raise self._error(run, f"{problem}. Give as run a number from `seqdoe status`.")
        if match := matching.nearest(self._layout, self._pending, run):
            self._pending.remove(match)
            number = match.number or 0
        else:
            number, self._next = self._next, self._next + 1
            if self._pending:
                self._remark(_ADDED, number)
        if run.label and run.label != str(number):
            self._remark("The table has its own numbering; the campaign's is {}.", number)
        if self._mode == "normal" and any(
            overlap.same(e.run, run) for e in self._archive.alike(run)
        ):
            self._remark(_TWIN, number)
        return self._store("told", number, run)

    def _store(self, kind: Literal["told", "corrected"], number: int, run: Run) -> bool:
        lacking = np.array(self._layout.setting_names)[np.isnan(run.settings)].tolist()
        if lacking or not run.is_measured:
            name = lacking[0] if lacking else " or ".join(self._layout.responses)
            raise self._error(run, f"run {number} has no value of {name}. Add it.")
        self._claims[number] = run.label
        run = self._layout.with_logs(run, run.logs)
        self.changes.append(Change(kind, run.numbered(number), run.label))
        return True

    def _remark(self, text: str, number: int) -> bool:
        self.remarks.setdefault(text, []).append(number)
        return True

    def _error(self, run: Run, message: str) -> InputError:
        if self._origin.typed or not run.places:
            return InputError(f"{message[0].upper()}{message[1:]} Nothing was stored.")
        where = f"{self._origin.description}, {run.place(0)}".removeprefix(", ")
        return InputError(f"{where}: {message} Nothing was stored.")


_ADDED = "Added {}, which no pending run matches."
_OUTDATED = "Skipped an earlier version of {}: the later correction stands."
_PART = "Skipped rows that are stored already, as a part of {}."
_REPEATED = "Already stored, so skipped: {}. To add a true replicate, tell it alone, with --new."
_TWIN = "Stored {} with exactly the values of an earlier run. If it is no replicate, exclude it."


def numbered(numbers: Sequence[int]) -> str:
    """As in 'runs 1 to 4 and 7'."""
    spans: list[list[int]] = []
    for number in sorted(set(numbers)):
        if spans and spans[-1][-1] == number - 1:
            spans[-1].append(number)
        else:
            spans.append([number])
    words = [w for s in spans for w in ([f"{s[0]} to {s[-1]}"] if len(s) > 2 else map(str, s))]
    return f"run{'s' * (len(set(numbers)) > 1)} {listed(words)}"
