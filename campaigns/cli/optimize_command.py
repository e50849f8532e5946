"""The `optimize` command."""

from pathlib import Path
from typing import Annotated

import typer

from campaigns.cli import options
from campaigns.cli.options import DataSheet, Debug, Figures, Json, Report, Seed, Settings


def optimize(
    context: typer.Context,
    spec: Annotated[
        str, typer.Argument(metavar="SPEC", help="A spec, or a campaign folder with its runs.")
    ],
    data: options.OwnData = None,
    sheet: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a run sheet, to confirm the answer.")
    ] = None,
    settings: Settings = None,
    data_sheet: DataSheet = None,
    report: Report = None,
    figures: Figures = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Find the best conditions that keep every limit with confidence."""
    with options.command(context, as_json, debug) as output:
        from campaigns import Campaign, InputError, Problem
        from campaigns.cli.show import optima
        from campaigns.lab.sheets import check_new_sheet, write_unnumbered

        pictures, changes = (
            options.Pictures(report, figures),
            options.overrides(settings, data_sheet),
        )
        if sheet:
            check_new_sheet(sheet)
        if data:
            result = Problem(spec, changes).optimize(options.data_files(data), seed=seed or 0)
        elif options.is_campaign(spec):
            result = Campaign(spec, changes).optimize(seed=seed)
        else:
            raise InputError(f"{spec} is no campaign folder, so name a table of data after it.")
        summary = result.to_dict()
        if sheet and result.feasible:
            found = result._found
            write_unnumbered(result._setup, sheet, found.goal.on_the_rig(found.settings))
            summary["notices"].append(f"The run that confirms this is in {sheet}.")
        elif sheet:
            summary["notices"].append(f"No run is safe to confirm, so {sheet} was not written.")
        pictures.write(result)
        output.show(summary, optima.optimum)
