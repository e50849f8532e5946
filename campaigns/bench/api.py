"""The three routes for rigs. Each answers with the JSON of its command."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictBool, StrictInt

from campaigns.bench.routing import Body, Call, route
from campaigns.lab.telling import with_refit


class Ask(Body):
    n: StrictInt | None = None
    past_stop: StrictBool = Field(False, alias="continue")
    check: StrictBool = False


def _rows(data: object) -> object:
    """Never text, which `tell` would take for the name of a file."""
    if not all(isinstance(row, dict) for row in (data if isinstance(data, list) else [data])):
        raise ValueError('give a list of rows, as in [{"run": 1, "rate": 0.5}]')
    return data


class Tell(Body):
    data: Annotated[list[dict[str, Any]] | dict[str, Any], BeforeValidator(_rows)]
    correct: StrictBool = False
    new: StrictBool = False


def status(call: Call) -> dict[str, Any]:
    return dict(call.desk.now().subject.summary)


def ask(call: Call) -> dict[str, Any]:
    body = call.parsed(Ask)
    return call.desk.campaign.ask(body.n, past_stop=body.past_stop, check=body.check).to_dict()


def tell(call: Call) -> dict[str, Any]:
    body, campaign = call.parsed(Tell), call.desk.campaign
    return with_refit(campaign.tell(body.data, correct=body.correct, new=body.new), campaign.status)


ROUTES = [
    route("GET", "/api/status", status, "Fitting the runs"),
    route("POST", "/api/ask", ask, "Choosing runs for a program"),
    route("POST", "/api/tell", tell, "Storing runs from a program"),
]
