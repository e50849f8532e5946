"""The commands, in the order of `--help`."""

from typing import Annotated

import typer

from campaigns.cli import campaign_commands, serve_command, spec_commands, study_command

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from campaigns.ledger.folder import seqdoe_version

        print(f"seqdoe {seqdoe_version()}")
        raise typer.Exit


@app.callback()
def _seqdoe(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
) -> None:
    """Sequential experimental design for chemical kinetics.

    Try `seqdoe simulate ethylene`. SPEC is a TOML file, or a name from `seqdoe examples`.
    """


for _command in (
    *spec_commands.COMMANDS,
    *campaign_commands.COMMANDS,
    serve_command.serve,
    study_command.study,
):
    app.command()(_command)
