"""What the page shows. Nothing here changes the campaign."""

from collections.abc import Sequence
from contextlib import suppress
from importlib.resources import files
from typing import Any

from starlette.responses import HTMLResponse, Response

from campaigns import examples
from campaigns.bench import forms
from campaigns.bench.desk import Now
from campaigns.bench.forms import Fields
from campaigns.bench.routing import Call, route
from campaigns.bench.wording import for_the_page, remarks
from campaigns.lab.exporting import entry_rows
from campaigns.lab.spec_editing import digest, spec_text
from campaigns.ledger.folder import Folder
from campaigns.report import opening
from campaigns.report.compose import FIGURES, drawn
from campaigns.report.page import Block, Marked, Table
from campaigns.report.subject import Subject, with_stages
from campaigns.results.words import addition_table, recipe_words
from campaigns.spec.source import SpecSource
from campaigns.tables import limits
from simulators.errors import InputError, SeqdoeError

# They stand beside the runs that they are about.
_BEFORE_A_RUN = ("limit-at-risk", "no-safety-margin", "constraint-broken")
_MOST_EDITED = 2000  # rows
_STATIC = {each.name: each for each in (files("campaigns.bench") / "static").iterdir()}


def page(call: Call) -> Response:
    """It needs no fit, so it comes at once. The script then fetches its parts."""
    folder = call.desk.folder
    common = {"folder": folder.path, "key": _identity(folder), "limits": limits}
    if call.desk.version != "new":
        return HTMLResponse(call.html("bench.html", figures=FIGURES, **common))
    titles = {
        name: SpecSource.open(examples.spec_path(name)).tables.get("title")
        for name in examples.names()
    }
    return HTMLResponse(call.html("start.html", examples=titles, **_spec(call), **common))


def _identity(folder: Folder) -> str:
    """The browser keeps drafts under it, so a later campaign in this folder has another."""
    created = ""
    with suppress(SeqdoeError), folder.store.reading() as ledger:
        created = ledger.events()[0].time
    return digest(f"{folder.path.as_uri()} {created}")[:16]


def static(call: Call) -> Response:
    if (name := call.request.path_params["name"]) == "page.css":
        return Response(call.html(name), media_type="text/css")
    if name not in _STATIC:
        return Response(status_code=404)
    kind = "text/css" if name.endswith(".css") else "text/javascript"
    return Response(_STATIC[name].read_bytes(), media_type=kind)


def pulse(call: Call) -> dict[str, Any]:
    return {"version": call.desk.version, "busy": call.desk.busy}


def view(call: Call) -> dict[str, Any]:
    """While the campaign cannot be loaded, there is only the spec to mend."""
    version, parts = call.desk.version, dict[str, str]()
    try:
        now = call.desk.now()
    except SeqdoeError as error:
        title, usable, optimizes = call.desk.folder.path.name, False, False
        parts["facts"] = ""
        parts["next"] = call.html("unusable.html", problem=Marked(for_the_page(str(error)), "bad"))
    else:
        version, title, usable = now.version, opening.title(now.subject), True
        parts, optimizes = _parts(call, now), bool(now.loaded.loop.setup.spec.optimize)
    parts["spec"] = call.html("spec.html", started=True, **_spec(call))
    return {
        "version": version,
        "title": title,
        "usable": usable,
        "optimizes": optimizes,
        "parts": parts,
    }


def _parts(call: Call, now: Now) -> dict[str, str]:
    subject, loaded, setup = now.subject, now.loaded, now.subject.setup
    fields, checks = Fields.of(setup), loaded.pending_checks
    pending = [
        fields.form(run.number, forms.rows_of(setup, run), forms.AS_SET, run in checks)
        for run in loaded.pending
    ]
    cautions = [each for each in subject.findings if pending and each.code in _BEFORE_A_RUN]
    cautions += loaded.assessment.findings  # why a stop waits
    # The reason of a stop may hold a finding.
    said = [each.message for each in cautions] + [subject.summary["stop_reason"] or ""]
    others = [each for each in subject.findings if not any(each.message in s for s in said)]
    entries = [each for _, each in sorted(loaded.history.entries.items(), reverse=True)]
    listed = [
        (entry, fields.brief(entry_rows(setup, entry, "at samples")))
        for entry in entries
        if entry.state != "pending"
    ]
    return {
        "facts": _blocks(call, [" · ".join(opening.facts(subject)[1:])]),
        "next": call.html(
            "next.html",
            headline=opening.advice(subject)[0],
            summary=subject.summary,
            fields=fields,
            pending=pending,
            **_instructions(subject),
            cautions=remarks(cautions),
            warnings=len(others),
            failed=bool(loaded.assessment.failure)
            or bool(subject.fit and not subject.fit.converged),
            fresh=not entries,
            design=setup.spec.design,
            optimizes=bool(setup.spec.optimize),
        ),
        "estimates": _blocks(call, opening.parameters(subject)),
        "warnings": _blocks(call, remarks(others, subject.summary["notices"])),
        "runs": call.html("runs.html", fields=fields, runs=listed),
    }


def _instructions(subject: Subject) -> dict[str, Any]:
    """What holds for all the pending runs, and the additions of each."""
    if not subject.planned:
        return {"instructions": [], "additions": {}}
    summary, tables = opening.planned_recipe(subject), {}
    for run, own in zip(subject.planned, summary["additions"], strict=True):
        headers, rows, left = addition_table({**summary, "additions": [own]}, [""])
        if rows:
            tables[run.number] = Table(headers, rows, "For the settings that were asked for.", left)
    return {"instructions": recipe_words(summary), "additions": tables}


def figures(call: Call) -> dict[str, Any]:
    now, headings = call.desk.now(), list(FIGURES)
    if (index := call.request.path_params["index"]) >= len(headings):
        raise InputError(f"There are only {len(headings)} groups of figures.")

    def draw() -> str:
        subject = with_stages(now.subject) if headings[index] == "Progress" else now.subject
        blocks = drawn(headings[index], subject)
        return _blocks(call, blocks or [Marked("There is nothing to draw here yet.", "note")])

    return {"html": call.desk.kept(headings[index], now.version, draw)}


def run_form(call: Call) -> dict[str, Any]:
    """For a stored run, or without a number for one that was not asked for."""
    setup, number = call.desk.setup, call.request.path_params.get("run")
    fields, entry = Fields.of(setup), None
    if number is not None:
        entry = call.desk.folder.history().entry(number)
    rows = entry_rows(setup, entry, "summed up") if entry else forms.blank_rows(setup)
    if len(rows) > _MOST_EDITED:
        raise InputError(
            f"Run {number} has {len(rows):,} rows, which are too many to edit here. Export the "
            "runs, edit that file, and upload it as a correction."
        )
    form = fields.form(number, rows, forms.EXACT if entry else forms.AS_SET)
    return {"html": call.html("run.html", fields=fields, form=form, entry=entry)}


def exclusion_form(call: Call) -> dict[str, Any]:
    entry = call.desk.folder.history().entry(call.request.path_params["run"])
    return {"html": call.html("exclude.html", entry=entry)}


def example(call: Call) -> dict[str, Any]:
    if (name := call.request.path_params["name"]) not in examples.names():
        raise InputError(f"There is no example '{name}'.")
    text = SpecSource.open(examples.spec_path(name)).as_toml()
    return {"text": text, "data": examples.data_path(name) is not None}


def _spec(call: Call) -> dict[str, str]:
    try:
        text = spec_text(call.desk.folder)
    except InputError:  # which the top of the page explains
        text = ""
    return {"text": text, "seen": digest(text)}


def _blocks(call: Call, blocks: Sequence[Block]) -> str:
    return call.html("said.html", blocks=blocks)


ROUTES = [
    route("GET", "/", page),
    route("GET", "/static/{name}", static),
    route("GET", "/pulse", pulse),
    route("GET", "/view", view, "Fitting the runs"),
    route("GET", "/figures/{index:int}", figures, "Drawing the figures"),
    route("GET", "/runs/new", run_form),
    route("GET", "/runs/{run:int}", run_form),
    route("GET", "/runs/{run:int}/exclude", exclusion_form),
    route("GET", "/examples/{name}", example),
]
