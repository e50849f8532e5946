"""Storing what was measured, and then looking it over."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from campaigns.data.reading import Data
from campaigns.data.runs import Run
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
from campaigns.results.status import Status
from campaigns.tables import FILE, TableSource, Upload, sources_of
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


@dataclass(frozen=True)
class Form:
    """Whole runs under the campaign's numbers, to be stored only if none has changed meanwhile.

    `seen` has, by run, how many versions of it there were when the form was drawn.
    """

    runs: Sequence[Mapping[str, Any]]
    seen: Mapping[int, int] = field(default_factory=dict)


def with_refit(receipt: Receipt, status: Callable[[], Status]) -> dict[str, Any]:
    """What `seqdoe tell --json` prints, with a part of what `status` then gives."""
    summary = receipt.to_dict()
    try:
        after = status().to_dict()
        kept = ("parameters", "pending_numbers", "stop", "stop_reason", "model_probabilities")
        summary |= {key: after[key] for key in ("rate_constants", *kept)}
        more = after["findings"]
    except Exception as error:  # the runs are stored, so failing now would invite a repeat
        more = [Finding("fit-failed", f"The runs are stored, but the refit failed: {error}")]
    # Of a log that was taken for separate runs, the status gives the remedy once they are stored.
    later = {"looks-logged"} & {each["code"] for each in reported(more)["findings"]}
    return summary | reported([*(f for f in summary["findings"] if f["code"] not in later), *more])


def preview(
    folder: Folder, setup: Setup, data: TableSource, mode: Mode
) -> tuple[list[Change], Receipt]:
    """What `tell` would do now. Nothing is stored."""
    archive = Archive(folder.history(), setup.reader)
    changes, receipt = _reconciled(setup, archive, data, mode)
    return changes, _looked_over(setup, archive, changes, receipt)


def tell(folder: Folder, setup: Setup, data: "TableSource | Form", mode: Mode) -> Receipt:
    with folder.store.writing() as ledger:
        archive = Archive(History.replay(ledger.events()), setup.reader)
        changes, receipt = _reconciled(setup, archive, data, mode)
        shared = provenance(ledger, setup) if changes else {}
        for change in changes:
            body = {"record": stored(setup.layout, change.run), "label": change.label}
            ledger.append(
                change.kind, change.run.number, body | {"source": change.run.source, **shared}
            )
            entry = archive.history.entries.get(change.run.number or 0)
            if entry and entry.state == "withdrawn":  # it was made after all
                ledger.append("restored", entry.number, {})
        mended = any(change.kind == "corrected" for change in changes)
        outdated = outdated_designs(History.replay(ledger.events())) if mended else []
    receipt = replace(receipt, notices=[*receipt.notices, *outdated])
    return _looked_over(setup, archive, changes, receipt)


def _reconciled(
    setup: Setup, archive: Archive, data: "TableSource | Form", mode: Mode
) -> tuple[list[Change], Receipt]:
    read, origin = read_told(setup, archive, data.runs if isinstance(data, Form) else data)
    origin = replace(origin, kind="form") if isinstance(data, Form) else origin
    read = replace(read, runs=tuple(_with_its_samples(archive, run) for run in read.runs))
    amending = mode == "correct" and origin.kind == "values"  # which may give a factor alone
    if not (read.runs if amending else read.measured):
        raise InputError(
            f"{read.source}: there is no measurement. Give values of "
            f"{' or '.join(setup.layout.responses)}. {' '.join(read.notices)}"
        )
    reconciled = Reconciliation(archive, origin, mode, read.runs if amending else read.measured)
    changes, notices = reconciled.changes, [*read.notices, *reconciled.notices]
    numbers = sorted(change.run.number or 0 for change in changes)
    for number, count in data.seen.items() if isinstance(data, Form) else ():
        if number in numbers and len(archive.history.entry(number).versions) != count:
            raise InputError(
                f"Run {number} was changed elsewhere meanwhile. Nothing was stored. Look at its "
                "present values first."
            )
    if read.planned and not amending:
        notices.append(f"{len(read.planned)} run(s) without a measurement were left out.")
    if partial := [c.run.number or 0 for c in changes if np.isnan(c.run.measured).any()]:
        notices.append(f"Some values are missing in {numbered(partial)}. They can be told later.")
    return changes, Receipt(numbers, list(read.findings), notices)


def _with_its_samples(archive: Archive, run: Run) -> Run:
    """A log that is told by itself belongs to the stored run that it names."""
    if run.is_measured or not run.logs:
        return run
    old = archive.latest.get(run.number or 0)
    if old is None or not old.is_measured:
        which = f"run {run.label} has no samples yet" if old else "it names no stored run"
        raise InputError(
            f"{run.place(0)}: this is a log, but {which}. Tell it together with its samples, or "
            "after them with the campaign's number in a run column. Nothing was stored."
        )
    return replace(run, positions=old.positions, places=run.places[:1] * len(old.measured)).holding(
        old.cells
    )


def _looked_over(
    setup: Setup, archive: Archive, changes: Sequence[Change], receipt: Receipt
) -> Receipt:
    doubts = _doubts(setup, archive, sorted(changes, key=lambda change: change.run.number or 0))
    return replace(receipt, findings=gravest_first([*receipt.findings, *doubts]))


def read_told(setup: Setup, archive: Archive, data: TableSource) -> tuple[Data, Origin]:
    read = setup.reader.read(data, {str(number): run for number, run in archive.latest.items()})
    sources = sources_of(data)
    description = read.source if len(sources) == 1 else ""
    if all(isinstance(each, Upload) and each.run for each in sources):
        return read, Origin("form", description)
    if any(isinstance(each, FILE) for each in sources):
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
