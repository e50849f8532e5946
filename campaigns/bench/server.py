"""Listening on this machine alone, and opening the browser."""

import html
import os
import secrets
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException

from campaigns.bench import actions, api, best, downloads, views, what_if
from campaigns.bench.desk import Desk
from campaigns.bench.guard import Guard
from campaigns.bench.routing import refused
from campaigns.files import user_path
from simulators.errors import InputError

MODULES = (views, actions, what_if, best, downloads, api)
HOST = "127.0.0.1"
USUAL_PORT = 8471  # a browser keeps what was typed by port, so it should be the same each time


class Server:
    """It listens from the start, so its `address` can be used before `run` is reached."""

    def __init__(self, folder: Path, port: int | None = None) -> None:
        self._desk, self._token = Desk(user_path(folder)), secrets.token_urlsafe(32)
        if os.path.isfile(self._desk.folder.path):  # noqa: PTH113 - never raises
            raise InputError(f"{folder} is a file. Name a campaign's folder, or a new one.")
        if self._desk.folder.is_started:
            self._desk.folder.check()
        self._socket = _listening(port)
        self.port: int = self._socket.getsockname()[1]
        self.address = f"http://{HOST}:{self.port}/?token={self._token}"
        routes = [route for module in MODULES for route in module.ROUTES]
        app = Starlette(routes=routes, exception_handlers={HTTPException: refused})
        app.state.desk, app.state.token = self._desk, self._token
        config = uvicorn.Config(
            Guard(app, self._token, self.port),
            interface="asgi3",
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="critical",
            access_log=False,  # it would hold the token
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=1,
        )
        self._uvicorn = uvicorn.Server(config)

    def run(self, *, browser: bool) -> None:
        """Until Ctrl-C."""
        with _opened(self.address) if browser else nullcontext(), suppress(KeyboardInterrupt):
            self._uvicorn.run([self._socket])

    def stop(self) -> None:
        """From another thread."""
        self._uvicorn.should_exit = True


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listening(0)
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"Port {port} cannot be used ({reason}). Choose another, or leave --port out."
        ) from None


@contextmanager
def _opened(address: str) -> Iterator[None]:
    """Through a private file, where every user can read the arguments of a browser."""
    with tempfile.TemporaryDirectory(prefix="seqdoe-") as folder:
        if sys.platform != "win32":
            page, link = Path(folder) / "open.html", html.escape(address)
            page.write_text(f'<meta http-equiv="refresh" content="0;url={link}">', "ascii")
            address = page.as_uri()
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        yield
