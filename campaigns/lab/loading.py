"""A campaign at one moment: its ledger, read by its present spec and fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaigns.data import drifting
from campaigns.data.log_rows import about_logs
from campaigns.data.runs import Run
from campaigns.engine.loop import Assessment, Loop
from campaigns.engine.setup import Setup
from campaigns.lab.reconcile import numbered
from campaigns.ledger.folder import Folder
from campaigns.ledger.history import History
from campaigns.ledger.records import Restorer
from campaigns.results.status import Status
from simulators.errors import InputError, SeqdoeError


@dataclass(frozen=True, kw_only=True)
class LoadedCampaign:
    folder: Folder
    loop: Loop
    history: History
    assessment: Assessment
    pending: list[Run]
    notices: list[str]

    @classmethod
    def load(cls, folder: Folder, setup: Setup, seed: int | None) -> "LoadedCampaign":
        history = folder.history()
        loop = Loop(setup, history.seed if seed is None else seed)
        told, pending, notices = restored(setup, history)
        notices += outdated_designs(history)
        checks = sum(each.check and each.state == "measured" for each in history.entries.values())
        measured = [run for run in told if run.is_measured]
        notices += about_logs(setup.layout, measured, fitted=True)
        assessment = loop.assess(measured, history.evaluations, checks_made=checks)
        unasked = [run for run in measured if not history.entries[run.number or 0].asked]
        assessment = replace(assessment, about_data=(*drifting.in_stored(setup.layout, unasked),))
        return cls(
            folder=folder,
            loop=loop,
            history=history,
            assessment=assessment,
            pending=pending,
            notices=notices,
        )

    @property
    def pending_checks(self) -> list[Run]:
        return [run for run in self.pending if self.history.entries[run.number or 0].check]

    @property
    def asked_initial(self) -> list[Run]:
        """An initial run is asked for once, whatever became of it."""
        restorer = Restorer(self.loop.setup.reader)
        runs = [
            restorer.attempt(number, entry.asked)
            for number, entry in self.history.entries.items()
            if entry.asked and entry.design is None
        ]
        return [run for run in runs if run and np.isfinite(run.settings).all()]

    def status(self) -> Status:
        setup, assessment, notices = self.loop.setup, self.assessment, list(self.notices)
        if setup.spec.stop.min_gain and assessment.fit and not (assessment.stop or self.pending):
            try:
                assessment = replace(assessment, stop=self.loop.propose(assessment).stop)
            except SeqdoeError as error:
                notices.append(f"stop.min_gain could not be judged. {error}")
        aside = [each for _, each in sorted(self.history.entries.items()) if each.set_aside]
        return Status(
            setup,
            assessment,
            _pending=self.pending,
            _set_aside=aside,
            _folder=self.folder.path,
            notices=notices,
            _checks=self.pending_checks,
        )


def restored(setup: Setup, history: History) -> tuple[list[Run], list[Run], list[str]]:
    """The runs that were told and those pending, as this spec reads them; and notices."""
    restorer = Restorer(setup.reader)
    told, pending = history.runs(restorer, "measured"), history.runs(restorer, "pending")
    return told, pending, [*restorer.notices, *_unused(setup, told)]


def outdated_designs(history: History) -> list[str]:
    """A pending run stays, since it may be under way; but a slip may have misled its design."""
    stale = [e for e in history.entries.values() if e.state == "pending" and e.mended_since]
    if not stale:
        return []
    mended = sorted({number for entry in stale for number in entry.mended_since})
    return [
        f"The design of pending {numbered([entry.number for entry in stale])} rested on "
        f"{numbered(mended)}, since corrected or excluded. To design afresh, withdraw what is "
        "pending with `seqdoe exclude`, and ask again."
    ]


def _unused(setup: Setup, told: Sequence[Run]) -> list[str]:
    """An edit of the responses can leave a run with no measurement."""
    empty, first = [run.number or 0 for run in told if not run.is_measured], setup.layout.responses
    if empty and len(empty) == len(told):
        raise InputError(
            f"No stored run has a value of {' or '.join(first)}. If a response has a new name, add "
            f'[data] with columns = {{ {first[0]} = "the old name" }}. Otherwise undo that edit. '
            "The ledger is unchanged."
        )
    return [f"None of the spec's responses was measured in {numbered(empty)}."] if empty else []
