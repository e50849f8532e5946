"""From a request to a plain function, and from its result or its error to an answer."""

import json
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from campaigns.bench.desk import Desk
from campaigns.bench.wording import for_the_page
from campaigns.report.page import templates
from campaigns.tables import limits
from simulators.errors import InputError, SeqdoeError


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


Shape = TypeVar("Shape", bound=Body)


@dataclass(frozen=True)
class Call:
    desk: Desk
    request: Request
    body: bytes

    def parsed(self, shape: type[Shape]) -> Shape:
        try:
            fields = json.loads(self.body.strip() or b"{}")
        except (ValueError, RecursionError) as error:
            raise InputError(f"The body is not JSON: {error}.") from None
        keys = ", ".join(each.alias or name for name, each in shape.model_fields.items())
        if not isinstance(fields, dict):
            raise InputError(f"The body must be a JSON object. Its keys are {keys}.")
        try:
            return shape.model_validate(fields)
        except ValidationError as error:
            first = error.errors()[0]
            hint = f" The keys are {keys}." * (first["type"] == "extra_forbidden")
            raise InputError(f"{first['loc'][0]}: {first['msg']}.{hint}") from None

    def html(self, template: str, **values: Any) -> str:
        page = templates("campaigns.bench").get_template(template)
        return page.render(token=self.request.app.state.token, plain=for_the_page, **values)


Handler = Callable[[Call], Response | Mapping[str, Any]]


def route(method: str, path: str, handler: Handler, title: str | None = None) -> Route:
    """The handler runs in a thread of its own. The page shows the `title` meanwhile."""

    async def endpoint(request: Request) -> Response:
        call = Call(request.app.state.desk, request, await _body(request))
        try:
            result = await call.desk.run(title, lambda: handler(call))
        except SeqdoeError as error:
            message = str(error).strip()
            message = message if path.startswith("/api/") else for_the_page(message)
            return as_json({"error": message}, 400 if isinstance(error, InputError) else 500)
        except Exception as error:
            logging.getLogger("seqdoe").exception("%s %s failed.", method, path)
            return as_json({"error": f"{type(error).__name__}: {error}"}, 500)
        return result if isinstance(result, Response) else as_json(result)

    return Route(path, endpoint, methods=[method])


def as_json(content: Mapping[str, Any], status: int = 200) -> Response:
    """In ASCII, since a message may quote text that is no valid Unicode."""
    return Response(json.dumps(content, allow_nan=False), status, media_type="application/json")


def refused(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    return JSONResponse({"error": error.detail}, error.status_code, error.headers)


async def _body(request: Request) -> bytes:
    """Past the limit it is read on and dropped, or the sender would not see the refusal."""
    chunks, size = list[bytes](), 0
    stated = int(request.headers.get("content-length", 0))
    waits = "expect" in request.headers and stated > limits.TABLE_BYTES
    if not waits:
        async for chunk in request.stream():
            size += len(chunk)
            chunks += [chunk] * (max(size, stated) <= limits.TABLE_BYTES)
    if max(size, stated) > limits.TABLE_BYTES:
        raise HTTPException(
            413,
            f"This is larger than {limits.TABLE_BYTES // limits.MEGABYTE} MB, which is the limit. "
            "Check that it is the right file.",
        )
    return b"".join(chunks)
