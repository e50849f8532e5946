"""Files for the browser to save. None of them is written in the campaign's folder."""

import re
from urllib.parse import quote

from starlette.responses import Response

from campaigns.bench.routing import Call, route
from campaigns.lab.exporting import history_bytes, history_table
from campaigns.lab.loading import restored
from campaigns.lab.sheets import sheet_table
from campaigns.report.compose import compose
from campaigns.tables import table_bytes
from simulators.errors import InputError

_SUFFIXES = ("xlsx", "csv", "tsv", "ods")


def sheet(call: Call) -> Response:
    setup = call.desk.setup
    if not (pending := restored(setup, call.desk.folder.history())[1]):
        raise InputError("No run is pending. Ask for one first.")
    numbers = "-".join(dict.fromkeys(str(run.number) for run in (pending[0], pending[-1])))
    content = table_bytes(suffix := _suffix(call), *sheet_table(setup, pending))
    return attachment(call, f"run-{numbers}{suffix}", content)


def export(call: Call) -> Response:
    table = history_table(call.desk.setup, call.desk.folder.history())
    return attachment(call, f"runs{_suffix(call)}", table_bytes(_suffix(call), *table))


def history(call: Call) -> Response:
    call.desk.folder.check()
    return attachment(call, "history.json", history_bytes(call.desk.folder))


def report(call: Call) -> Response:
    page = compose(call.desk.now().subject.result).html()
    return attachment(call, "report.html", page.encode("utf-8", "replace"))


def _suffix(call: Call) -> str:
    if (suffix := call.request.path_params["suffix"]) not in _SUFFIXES:
        raise InputError("The name must end in .csv, .tsv, .xlsx or .ods.")
    return f".{suffix}"


def attachment(call: Call, name: str, content: bytes) -> Response:
    stem = re.sub(r"\W+", "-", call.desk.folder.path.name).strip("-")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(f'{stem}-{name}')}"}
    return Response(content, headers=headers, media_type="application/octet-stream")


ROUTES = [
    route("GET", "/download/sheet.{suffix}", sheet),
    route("GET", "/download/runs.{suffix}", export),
    route("GET", "/download/history.json", history),
    route("GET", "/download/report.html", report, "Writing the report"),
]
