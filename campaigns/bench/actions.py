"""What the page's buttons do. Each can be repeated without effect, as by a double click."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

from pydantic import Field

from campaigns import examples
from campaigns.bench.forms import AS_SET, Fields, rows_of, text
from campaigns.bench.routing import Body, Call, as_json, route
from campaigns.bench.wording import about_an_upload, for_the_page, remarks
from campaigns.engine.setup import Setup
from campaigns.lab import spec_editing, telling
from campaigns.lab.campaign import Campaign
from campaigns.lab.reconcile import Change, Mode, numbered
from campaigns.numbers import number
from campaigns.report.page import Block, Marked, Table
from campaigns.spec.source import parse_overrides
from campaigns.tables import Upload
from simulators.errors import InputError

_PLACE = re.compile(r"the data(?:, record (\d+))?(?:, row (\d+))?(?:, (?:column '(.*?)'|(\w+)))?: ")
_PREVIEWED = 200  # runs


class Ask(Body):
    """`pending` is how many the page showed, so that asking twice adds them once."""

    more: int | None = Field(None, ge=1)
    pending: int = Field(0, ge=0)
    past_stop: bool = False
    check: bool = False


class Typed(Body):
    runs: list[dict[str, str | list[str]]] = Field(min_length=1)
    signature: str | None = None  # of the fields that were shown
    seen: int | None = None  # for a correction: how many versions the run had
    new: bool = False


class Exclusion(Body):
    reason: str = ""
    failed: bool = False


class SpecText(Body):
    text: str
    seen: str = ""
    example: str = ""
    with_data: bool = False


def ask(call: Call) -> dict[str, Any]:
    body = call.parsed(Ask)
    count = body.more and body.pending + body.more
    result = call.desk.campaign.ask(count, past_stop=body.past_stop, check=body.check)
    summary, standing = result.to_dict(), call.desk.now().subject
    stopped = [] if summary["runs"] or not result.stop else [Marked(result.stop.reason, "note")]
    findings = [each for each in result.findings if each not in standing.findings]
    return _said(call, [*stopped, *remarks(findings)])


def tell(call: Call) -> Any:
    """A run without a number is told as a table, so that it is known if it comes again."""
    body, desk, setup = call.parsed(Typed), call.desk, call.desk.setup
    if body.signature not in (None, Fields.of(setup).signature):
        raise InputError(
            "The spec has other names or units than these cells. Nothing was stored. Reload the "
            "page, and enter the values under the new headers."
        )
    labels = [str(run["run"]) for run in body.runs if "run" in run]
    seen = {} if body.seen is None else {int(n): body.seen for n in labels if n.isdecimal()}
    mode: Mode = "correct" if seen else "new" if body.new else "normal"
    data = telling.Form(body.runs, seen) if labels else body.runs
    try:
        receipt = telling.tell(desk.folder, setup, data, mode)
    except InputError as error:
        return as_json(_located(str(error), labels), 400)
    return _stored(call, receipt)


def _located(message: str, labels: Sequence[str]) -> dict[str, Any]:
    """With the cell that it is about, which the page marks."""
    if not (place := _PLACE.match(message)):
        return {"error": for_the_page(message)}
    index, row, name = int(place[1] or 1) - 1, place[2], place[3] or place[4]
    words = [f"Run {labels[index]}" if labels else "The run", row and f"row {row}", name]
    message = f"{', '.join(filter(None, words))}: {message[place.end() :]}"
    return {"error": for_the_page(message), "cell": [index, int(row or 1) - 1, name]}


def preview(call: Call) -> dict[str, Any]:
    setup, files, mode = _uploaded(call)
    try:
        changes, receipt = telling.preview(call.desk.folder, setup, files, mode)
    except InputError as error:
        raise InputError(about_an_upload(str(error))) from None
    entries, fields = call.desk.folder.history().entries, Fields.of(setup)
    rows: list[list[str | Marked]] = []
    shown = sorted(changes, key=lambda each: each.run.number or 0)[:_PREVIEWED]
    for change in shown:
        entry = entries.get(change.run.number or 0)
        what = "new" if not entry else "completed" if entry.versions else "pending"
        mark = Marked("corrected") if change.kind == "corrected" else Marked(what, "good")
        samples = str(len(change.run.measured)) if fields.axis else ""
        cells = fields.brief(rows_of(setup, change.run))
        rows.append([change.run.label or "", mark, *cells, samples])
    headers = ["run", "", *(field.title for field in fields.all), "samples"]
    more = f"The first {len(rows)} of {len(changes)} runs." * (len(changes) > len(rows))
    blocks: list[Block] = [Table(headers, rows, more, left=(0, 1))]
    blocks += [] if changes else [Marked("There is nothing new in this.", "note")]
    blocks += remarks(receipt.findings, receipt.notices)
    html = call.html("preview.html", blocks=blocks, samples=_samples(setup, fields, shown))
    return {"html": html, "count": len(changes)}


def _samples(setup: Setup, fields: Fields, changes: Sequence[Change]) -> Table:
    """Without an axis, the table of runs holds every value already."""
    rows = setup.layout.rows([each.run for each in changes]) if fields.axis else []
    names = ["run", *(field.name for field in fields.columns)]
    cells = [[text(row.get(name), AS_SET) for name in names] for row in rows]
    return Table(["run", *(field.title for field in fields.columns)], cells)


def upload(call: Call) -> dict[str, Any]:
    """The preview has given the notices."""
    return _stored(call, replace(telling.tell(call.desk.folder, *_uploaded(call)), notices=[]))


def _uploaded(call: Call) -> tuple[Setup, list[Upload], Mode]:
    """The body holds the files one after another, and the address their names and sizes."""
    query = call.request.query_params
    names, sizes = query.getlist("name"), query.getlist("size") or [str(len(call.body))]
    ends = [0, *accumulate(int(size) for size in sizes if size.isdecimal() and len(size) < 10)]
    modes: dict[str, Mode] = {"normal": "normal", "correct": "correct", "new": "new"}
    mode = modes.get(query.get("mode", "normal"))
    if not mode or len(names) != len(ends) - 1 or ends[-1] != len(call.body):
        raise InputError("The upload did not arrive whole. Choose the file again.")
    files = [
        Upload(re.split(r"[/\\]", name)[-1], call.body[start:end], query.get("run") or None)
        for name, (start, end) in zip(names, pairwise(ends), strict=True)
    ]
    keys = [line.strip() for each in query.getlist("keys") for line in each.splitlines()]
    keys = [f"data.{line}" for line in keys if line not in ("", "[data]")]
    if lacking := [line for line in keys if "=" not in line]:
        raise InputError(f'{lacking[0]} has no value. Write each key as in sheet = "*".')
    return Campaign(call.desk.folder.path, parse_overrides(keys))._setup(), files, mode


def exclude(call: Call) -> dict[str, Any]:
    body, run = call.parsed(Exclusion), call.request.path_params["run"]
    call.desk.campaign.exclude(run, body.reason.strip() or None, failed=body.failed)
    return _said(call, [Marked(f"Run {run} is set aside. It can be restored under Runs.", "good")])


def restore(call: Call) -> dict[str, Any]:
    run = call.request.path_params["run"]
    try:
        call.desk.campaign.restore(run)
    except InputError:
        if call.desk.folder.history().entry(run).set_aside:  # or else another call came first
            raise
    return _said(call, [Marked(f"Run {run} is restored.", "good")])


def check_spec(call: Call) -> dict[str, Any]:
    summary = spec_editing.checked(call.desk.folder, call.parsed(SpecText).text)[1]
    blocks = remarks(summary["findings"], summary["notices"])
    if not summary["findings"]:
        blocks.insert(0, Marked("No mistake was found.", "good"))
    blocks.append(f"Model: {summary['model']}. Responses: {', '.join(summary['responses'])}.")
    for kind, keys in (("parameter", ("guess",)), ("factor", ("min", "max", "levels"))):
        rows = [
            [name, *(number(each[key] or "0" * (each[key] == 0), 6) for key in (*keys, "unit"))]
            for name, each in summary[f"{kind}s"].items()
        ]
        blocks.append(Table([kind, *keys, "unit"], rows, left=(0, len(keys) + 1)))
    if summary["constraints"]:
        blocks.append(f"Constraints: {'; '.join(summary['constraints'])}.")
    return _said(call, blocks)


def save_spec(call: Call) -> dict[str, Any]:
    body, folder = call.parsed(SpecText), call.desk.folder
    data = examples.data_path(body.example) if body.with_data else None
    if data:  # or the campaign would be started without them
        spec_editing.checked(folder, body.text)[0].reader.read_measured(data)
    spec_editing.save_spec(folder, body.text, body.seen)
    if data:
        call.desk.campaign.tell(data)
    return _said(call, [Marked("The spec is saved.", "good")])


def _stored(call: Call, receipt: telling.Receipt) -> dict[str, Any]:
    first = Marked("Nothing new was stored.", "note")
    first = Marked(f"Stored {numbered(receipt.stored)}.", "good") if receipt.stored else first
    return _said(call, [first, *remarks(receipt.findings, receipt.notices)])


def _said(call: Call, blocks: Sequence[Block]) -> dict[str, Any]:
    return {"html": call.html("said.html", blocks=blocks)}


ROUTES = [
    route("POST", "/ask", ask, "Choosing runs"),
    route("POST", "/tell", tell, "Storing the results"),
    route("POST", "/upload/preview", preview, "Reading the file"),
    route("POST", "/upload", upload, "Storing the runs"),
    route("POST", "/runs/{run:int}/exclude", exclude),
    route("POST", "/runs/{run:int}/restore", restore),
    route("POST", "/spec/check", check_spec, "Checking the spec"),
    route("POST", "/spec", save_spec, "Checking the spec"),
]
