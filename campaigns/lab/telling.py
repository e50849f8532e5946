"""Storing what was measured, and then looking it over."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from campaigns.data.reading import Data
from campaigns.engine import run_checks
from campaigns.engine.setup import Setup
from campaigns.lab.loading import outdated_designs
from campaigns.lab.outliers import outliers
from campaigns.lab.reconcile import Change, Mode, Origin, Reconciliation, numbered
from campaigns.ledger.archive import Archive
from campaigns.ledger.folder import Folder, provenance
from campaigns.ledger.history import History
from campaigns.ledger.records import stored
from campaigns.results.plain import plain
from campaigns.tables import TableSource, sources_of
from simulators.errors import InputError
from simulators.findings import Finding, WithFindings, gravest_first, reported


@dataclass(frozen=True)
class Receipt(WithFindings):
    """What a `tell` did.

    Attributes:
        stored: The numbers of the runs that were added, completed or corrected.
        findings: Doubts about them, the gravest first.
        notices: What was converted, skipped or matched.
    """

    stored: list[int]
    findings: list[Finding]
    notices: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Returns the same as plain lists and dicts."""
        return dict(
            plain({"stored": self.stored, **reported(self.findings), "notices": self.notices})
        )


def tell(folder: Folder, setup: Setup, data: TableSource, mode: Mode) -> Receipt:
    with folder.store.writing() as ledger:
        archive = Archive(History.replay(ledger.events()), setup.reader)
        read, origin = read_told(setup, archive, data)
        amending = mode == "correct" and origin.kind == "values"  # which may give a factor alone
        if not (read.runs if amending else read.measured):
            raise InputError(
                f"{read.source}: there is no measurement. Give values of "
                f"{' or '.join(setup.layout.responses)}. {' '.join(read.notices)}"
            )
        reconciled = Reconciliation(archive, origin, mode, read.runs if amending else read.measured)
        shared = provenance(ledger, setup) if reconciled.changes else {}
        for change in reconciled.changes:
            body = {"record": stored(setup.layout, change.run), "label": change.label}
            ledger.append(
                change.kind, change.run.number, body | {"source": change.run.source, **shared}
            )
            entry = archive.history.entries.get(change.run.number or 0)
            if entry and entry.state == "withdrawn":  # it was made after all
                ledger.append("restored", entry.number, {})
        mended = any(change.kind == "corrected" for change in reconciled.changes)
        outdated = outdated_designs(History.replay(ledger.events())) if mended else []
    notices = [*read.notices, *reconciled.notices, *outdated]
    if read.planned and not amending:
        notices.append(f"{len(read.planned)} run(s) without a measurement were left out.")
    changes = sorted(reconciled.changes, key=lambda change: change.run.number or 0)
    if partial := [c.run.number or 0 for c in changes if np.isnan(c.run.measured).any()]:
        notices.append(f"Some values are missing in {numbered(partial)}. They can be told later.")
    numbers = [change.run.number or 0 for change in changes]
    return Receipt(
        numbers, gravest_first([*read.findings, *_doubts(setup, archive, changes)]), notices
    )


def read_told(setup: Setup, archive: Archive, data: TableSource) -> tuple[Data, Origin]:
    read = setup.reader.read(data, {str(number): run for number, run in archive.latest.items()})
    sources = sources_of(data)
    description = read.source if len(sources) == 1 else ""
    if any(isinstance(each, str | os.PathLike) for each in sources):
        return read, Origin("file", description)
    return read, Origin("values" if isinstance(data, Mapping) else "table", description)


def _doubts(setup: Setup, archive: Archive, changes: Sequence[Change]) -> list[Finding]:
    findings, counted = [], []
    for run in (change.run for change in changes):
        entry = archive.history.entries.get(run.number or 0)
        if entry and entry.state in ("excluded", "failed"):
            findings.append(
                Finding(
                    "run-set-aside",
                    f"Run {run.label} is stored, but is marked as {entry.state} and stays out of "
                    "the fit. `seqdoe restore` brings it in.",
                )
            )
        else:
            counted.append(run)
    changed = {run.number for run in counted}
    earlier = [run for run in archive.runs("measured") if run.number not in changed]
    earlier = [run for run in earlier if run.is_measured and np.isfinite(run.settings).all()]
    try:
        for run in counted:
            findings += run_checks.outside_region(setup, run, f"Run {run.label}")
        findings += outliers(setup, earlier, counted, archive.history.seed)
    except Exception as error:  # the runs are stored, so failing now would invite a repeat
        findings.append(
            Finding("check-failed", f"The runs are stored, but could not be checked: {error}")
        )
    return findings
