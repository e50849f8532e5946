"""The command that serves the bench page."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from campaigns.cli.options import Debug, Folder, Json, command


def serve(
    context: typer.Context,
    folder: Folder,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="By default 8471, or else a free one.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open one.")] = False,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Run a campaign in a browser, and take calls from a rig. The folder may be new."""
    with command(context, as_json, debug) as output:
        from campaigns.bench.server import Server

        server = Server(folder, port)
        text = f"The bench page is at {server.address} until you press Ctrl-C."
        output.show({"url": server.address}, lambda _: print(text))
    with redirect_stdout(sys.stderr):
        server.run(browser=not no_browser)
