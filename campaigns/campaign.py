"""A real campaign: the loop, with a chemist to measure and a ledger to remember."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from campaigns import guards
from campaigns.ledger.folder import Folder, seqdoe_version
from campaigns.ledger.history import History
from campaigns.ledger.records import Restorer, stored
from campaigns.ledger.store import Transaction
from campaigns.loop import Loop, Proposal, Standing
from campaigns.problem import Problem
from campaigns.results.design import DesignResult
from campaigns.results.status import Receipt, Status
from campaigns.runs import Run
from campaigns.seeds import DEFAULT_SEED, Purpose, generator
from campaigns.setup import Setup
from campaigns.sheets import check_sheet, export, write_sheet
from campaigns.spec.source import SpecLike
from campaigns.tables import TableSource
from campaigns.telling import Change, Filing, Mode, Origin
from estimation import cautions
from simulators.arrhenius import celsius_warnings
from simulators.errors import ComputationError, InputError, SeqdoeError

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class _Snapshot:
    loop: Loop
    history: History
    standing: Standing
    pending: list[Run]
    asked_initial: list[Run]
    notices: list[str]


class Campaign:
    """Opens a campaign folder. `overrides` and `parts` are as for `Problem`, and are not stored.

    Each call reads the spec and the ledger afresh, so several people can share one folder.
    """

    def __init__(
        self, folder: PathLike, overrides: Mapping[str, Any] | None = None, **parts: Any
    ) -> None:
        self._folder, self._overrides, self._parts = Folder(Path(folder)), overrides, parts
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
        Folder(Path(folder)).create(Problem(spec, overrides, **parts)._setup.source, seed)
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
        setup = self._setup()
        if sheet is not None:
            check_sheet(setup, Path(sheet), self._readable_runs(setup, self._history()))
        while True:
            now = self._snapshot(setup, seed)
            proposal = Proposal([], None, now.standing.stop)
            if past_stop or not proposal.stop:
                proposal = now.loop.propose(now.standing, now.pending, n, now.asked_initial)
            if proposal.stop and not past_stop:
                return _offer(now, proposal, [], n)
            new = [*proposal.initial, *(proposal.plan.runs if proposal.plan else [])]
            new = [run.numbered(now.history.next_number + i) for i, run in enumerate(new)]
            if not new or self._record(now, proposal, new):
                break  # or else someone wrote meanwhile, and the design is out of date
        offered = [*now.pending, *new]
        if sheet is not None:
            write_sheet(setup, Path(sheet), offered[:n])
        return _offer(now, proposal, offered, n)

    def tell(self, data: TableSource, *, correct: bool = False, new: bool = False) -> Receipt:
        """Stores what was really done and measured: all of it, or on an error none.

        `correct` replaces the runs that are named. `new` adds runs even if they look stored.
        """
        if correct and new:
            raise InputError("A run is either corrected or new. Choose one.")
        setup = self._setup()
        is_file = isinstance(data, str | os.PathLike)
        origin: Origin = "file" if is_file else "values" if isinstance(data, Mapping) else "table"
        mode: Mode = "correct" if correct else "new" if new else "normal"
        with self._folder.store.writing() as ledger:
            history = History.replay(ledger.events())
            known = self._readable_runs(setup, history)
            read = setup.reader.read(data, {str(number): run for number, run in known.items()})
            if not read.measured and not (correct and origin == "values"):
                raise InputError(
                    f"{read.source}: there is no measurement. Give values of "
                    f"{' or '.join(setup.layout.responses)}. {' '.join(read.notices)}"
                )
            filing = Filing(setup.layout, history, known, origin, mode, notices=list(read.notices))
            filing.file(read)
            for change in filing.changes:
                body = {"record": stored(setup.layout, change.run), "label": change.label}
                ledger.append(change.kind, change.run.number, body | {"source": read.source})
        if read.planned and not correct:
            filing.notices.append(
                f"{len(read.planned)} run(s) without a measurement were left out."
            )
        numbers = sorted(change.run.number or 0 for change in filing.changes)
        return Receipt(numbers, self._doubts(setup, history, known, filing.changes), filing.notices)

    def status(self, *, seed: int | None = None) -> Status:
        setup = self._setup()
        now = self._snapshot(setup, seed)
        standing, notices = now.standing, now.notices
        if setup.spec.stop.min_gain and standing.fit and not (standing.stop or now.pending):
            try:
                standing = replace(standing, stop=now.loop.propose(standing).stop)
            except SeqdoeError as error:
                notices.append(f"stop.min_gain could not be judged. {error}")
        aside = [each for each in now.history.entries.values() if each.set_aside]
        return Status(setup, standing, now.pending, aside, notices)

    def exclude(self, run: int, reason: str | None = None, *, failed: bool = False) -> None:
        """Leaves a measured run out of the fit, or withdraws a pending one. Nothing is erased."""
        with self._folder.store.writing() as ledger:
            History.replay(ledger.events()).entry(run)
            ledger.append("excluded", int(run), {"reason": reason, "failed": failed})

    def restore(self, run: int) -> None:
        with self._folder.store.writing() as ledger:
            if not History.replay(ledger.events()).entry(run).set_aside:
                raise InputError(
                    f"Run {run} is not excluded. `seqdoe status` lists those that are."
                )
            ledger.append("restored", int(run), {})

    def export(self, file: PathLike) -> None:
        """Every run as a table (.csv, .tsv, .xlsx), or the whole history as .json."""
        export(self._folder, Path(file), self._setup)

    def _setup(self) -> Setup:
        return Problem(self._folder.spec_path, self._overrides, **self._parts)._setup

    def _history(self) -> History:
        with self._folder.store.reading() as ledger:
            return History.replay(ledger.events())

    def _readable_runs(self, setup: Setup, history: History) -> dict[int, Run]:
        return history.readable_runs(Restorer(setup.layout, setup.spec.data.columns))

    def _snapshot(self, setup: Setup, seed: int | None) -> _Snapshot:
        history, restorer = self._history(), Restorer(setup.layout, setup.spec.data.columns)
        loop = Loop(setup, history.seed if seed is None else seed)
        measured = [run for run in history.runs(restorer, "measured") if run.is_measured]
        pending = history.runs(restorer, "pending")
        # An initial run is asked for once, whatever became of it.
        once = {n: replace(e, told=None) for n, e in history.entries.items() if e.asked}
        once = {n: e for n, e in once.items() if e.design is None}
        asked = self._readable_runs(setup, replace(history, entries=once))
        standing = loop.assess(measured, history.evaluations)
        return _Snapshot(loop, history, standing, pending, [*asked.values()], [*restorer.notices])

    def _record(self, now: _Snapshot, proposal: Proposal, new: list[Run]) -> bool:
        with self._folder.store.writing() as ledger:
            if History.replay(ledger.events()).last_event != now.history.last_event:
                return False
            _append_asked(ledger, now, proposal, new)
        return True

    def _doubts(
        self, setup: Setup, history: History, known: Mapping[int, Run], changes: list[Change]
    ) -> list[str]:
        changed = {change.run.number for change in changes}
        earlier = [
            run
            for number, run in known.items()
            if history.entries[number].state == "measured" and number not in changed
        ]
        warnings = []
        try:
            fit = Loop(setup, history.seed).assess(earlier).fit if changes else None
            for change in changes:
                warnings += guards.outside_region(setup, change.run, f"Run {change.run.label}")
                warnings += guards.far_from_prediction(setup, fit, change.run)
        except Exception as error:  # the runs are stored, so failing now would invite a repeat
            warnings.append(f"The runs are stored, but could not be checked: {error}")
        return warnings


def _append_asked(ledger: Transaction, now: _Snapshot, proposal: Proposal, new: list[Run]) -> None:
    setup, plan, design = now.loop.setup, proposal.plan, None
    origin = {
        "seed": now.loop.seed,
        "spec": ledger.keep_spec(setup.source.as_toml()),
        "version": seqdoe_version(),
    }
    if plan and plan.design:
        estimates = dict(zip(setup.names, plan.belief.knowledge.values.tolist(), strict=True))
        body = {"evaluations": plan.design.population_evaluations, "estimates": estimates}
        design = ledger.append("designed", None, body)
    for index, run in enumerate(new):
        own = None if index < len(proposal.initial) else design
        ledger.append(
            "asked", run.number, {"record": stored(setup.layout, run), "design": own} | origin
        )


def _offer(now: _Snapshot, proposal: Proposal, offered: list[Run], n: int | None) -> DesignResult:
    setup, standing, plan = now.loop.setup, now.standing, proposal.plan
    designer, notices, runs = now.loop.designer, list(now.notices), offered[:n]
    warnings = celsius_warnings(setup.system) + ([standing.failure] if standing.failure else [])
    warnings += cautions.about_estimates(standing.fit) if standing.fit else []
    if waiting := len(offered or now.pending) - len(runs):
        notices.append(f"{waiting} {'more ' if runs else ''}run(s) are pending.")
    budget = setup.spec.stop.max_runs
    if budget and not proposal.stop and len(standing.measured) + len(runs) > budget:
        warnings.append(f"These runs go past the budget, stop.max_runs = {budget}.")
    try:
        belief = designer.belief(standing.fit, standing.measured, [])
    except (ComputationError, InputError) as error:  # the runs are worth having without a forecast
        return DesignResult(
            setup, runs, None, None, [*warnings, str(error)], notices, proposal.stop
        )
    if runs:
        warnings += [*designer.limit_warnings(belief), *(plan.warnings if plan else [])]
        warnings += guards.unsafe(
            designer, belief, runs[: len(now.pending) + len(proposal.initial)]
        )
    design = plan.design if plan and runs else None
    return DesignResult(setup, runs, belief, design, warnings, notices, proposal.stop)
