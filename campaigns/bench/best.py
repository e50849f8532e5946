"""The best conditions, and the run that would confirm them."""

from typing import Any

from starlette.responses import Response

from campaigns.bench.downloads import attachment
from campaigns.bench.forms import AS_SET, Fields, RunForm
from campaigns.bench.routing import Call, route
from campaigns.bench.wording import remarks
from campaigns.lab.sheets import unnumbered_table
from campaigns.report import conditions
from campaigns.report.charts import design_space
from campaigns.report.compose import painted
from campaigns.report.page import Block, Marked
from campaigns.results.optimum import OptimumResult
from campaigns.tables import table_bytes
from simulators.errors import InputError

_NOT_YET = "The best conditions are found once the runs can be fitted."


def summary(call: Call) -> dict[str, Any]:
    subject = call.desk.now().subject
    if not (optimum := _optimum(call)):
        return {"html": call.html("said.html", blocks=[Marked(_NOT_YET, "note")])}
    own = [each for each in optimum.findings if each not in subject.findings]
    blocks = [*conditions.best(optimum), *remarks(own)]
    return {"html": call.html("best.html", blocks=blocks, **_form(optimum))}


def maps(call: Call) -> dict[str, Any]:
    now = call.desk.now()

    def draw() -> str:
        blocks: list[Block] = [Marked(_NOT_YET, "note")]
        blocks = painted(design_space.maps, now.subject) if _optimum(call) else blocks
        return call.html("said.html", blocks=blocks)

    return {"html": call.desk.kept("maps", now.version, draw)}


def run_form(call: Call) -> dict[str, Any]:
    return {"html": call.html("run.html", entry=None, confirming=True, **_form(_found(call)))}


def sheet(call: Call) -> Response:
    optimum = _found(call)
    table = unnumbered_table(optimum._setup, optimum._confirming)
    return attachment(call, "confirming-run.xlsx", table_bytes(".xlsx", *table))


def _optimum(call: Call) -> OptimumResult | None:
    now = call.desk.now()
    return call.desk.kept("optimum", now.version, lambda: now.subject.optimum)


def _found(call: Call) -> OptimumResult:
    if not (optimum := _optimum(call)):
        raise InputError(f"{_NOT_YET} The spec must have [optimize].")
    return optimum


def _form(optimum: OptimumResult) -> dict[str, Fields | RunForm]:
    setup = optimum._setup
    fields = Fields.of(setup)
    rows = setup.layout.rows([optimum._confirming])
    return {"fields": fields, "form": fields.form(None, rows, AS_SET)}


ROUTES = [
    route("GET", "/best", summary, "Finding the best conditions"),
    route("GET", "/best/maps", maps, "Drawing the figures"),
    route("GET", "/best/run", run_form, "Finding the best conditions"),
    route("GET", "/best/sheet.xlsx", sheet, "Finding the best conditions"),
]
