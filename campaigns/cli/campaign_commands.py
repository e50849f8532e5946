"""Commands on a campaign folder."""

from pathlib import Path
from typing import Annotated

import typer

from campaigns.cli import options
from campaigns.cli.options import (
    Count,
    DataSheet,
    Debug,
    Figures,
    Folder,
    Json,
    Report,
    Seed,
    Settings,
    command,
)
from campaigns.files import shell_word

RunNumber = Annotated[int, typer.Argument(metavar="RUN", help="The run's number.")]


def init(
    context: typer.Context,
    folder: Folder,
    spec: Annotated[str, typer.Option("--from", metavar="SPEC", help="The spec to copy.")],
    settings: Settings = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Start a real campaign in a folder."""
    with command(context, as_json, debug) as output:
        from campaigns import Campaign
        from campaigns.cli.show import plans
        from campaigns.planning.checking import likely_slips
        from simulators.findings import reported

        campaign = Campaign.create(folder, spec, options.overrides(settings), seed=seed or 0)
        summary = {"folder": str(folder), **reported(likely_slips(campaign._setup()))}
        output.show(summary, plans.started)


def ask(
    context: typer.Context,
    folder: Folder,
    count: Count = None,
    sheet: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a run sheet (.xlsx or .csv).")
    ] = None,
    past_stop: Annotated[bool, typer.Option("--continue", help="Go on past a stop.")] = False,
    check: options.Check = False,
    settings: Settings = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Say which runs to make next, or why to stop."""
    with command(context, as_json, debug) as output:
        from campaigns import Campaign
        from campaigns.cli.show import plans

        campaign = Campaign(folder, options.overrides(settings))
        result = campaign.ask(count, past_stop=past_stop, check=check, sheet=sheet, seed=seed)
        output.show(result.to_dict(), lambda summary: plans.asked(summary, folder, sheet))


def tell(
    context: typer.Context,
    folder: Folder,
    words: Annotated[
        list[str],
        typer.Argument(metavar="FILE... | NAME=VALUE...", help="Tables, or one run's values."),
    ],
    correct: Annotated[bool, typer.Option("--correct", help="Replace the named runs.")] = False,
    new: Annotated[bool, typer.Option("--new", help="Add runs that look stored too.")] = False,
    settings: Settings = None,
    data_sheet: DataSheet = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Store what was really done and measured."""
    with command(context, as_json, debug) as output:
        from campaigns import Campaign
        from campaigns.cli.show import plans
        from campaigns.lab.telling import with_refit

        campaign = Campaign(folder, options.overrides(settings, data_sheet))
        data = (
            options.data_files(words) if options.are_files(words) else options.named_values(words)
        )
        receipt = campaign.tell(data, correct=correct, new=new)
        summary = with_refit(receipt, lambda: campaign.status(seed=seed))
        output.show(summary, lambda told: plans.told(told, folder))


def status(
    context: typer.Context,
    folder: Folder,
    page: Report = None,
    settings: Settings = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Show the runs, the estimates and whether to stop."""
    with command(context, as_json, debug) as output:
        from campaigns import Campaign
        from campaigns.cli.show import plans

        pictures = options.Pictures(page, None)
        result = Campaign(folder, options.overrides(settings)).status(seed=seed)
        pictures.write(result)
        output.show(result.to_dict(), plans.status)


def report(
    context: typer.Context,
    folder: Folder,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page; by default DIR/report.html.")
    ] = None,
    figures: Figures = None,
    format: Annotated[str, typer.Option(metavar="png|svg", help="Of the saved figures.")] = "png",
    settings: Settings = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Write a campaign's report, as one HTML page."""
    with command(context, as_json, debug) as output:
        from campaigns import Campaign
        from campaigns.report import check_figures_folder, check_report_path
        from campaigns.report.compose import compose
        from campaigns.report.page import write_figures

        campaign, path = (
            Campaign(folder, options.overrides(settings)),
            out or folder / "report.html",
        )
        check_report_path(path)
        check_figures_folder(figures or path.parent, format)
        page = compose(campaign.status(seed=seed))
        page.write(path)
        saved = write_figures(page.figures, figures, format) if figures else []
        text = f"Wrote {path}" + (f", and {len(saved)} figures in {figures}." if figures else ".")
        output.show({"report": str(path), "figures": list(map(str, saved))}, lambda _: print(text))


def exclude(
    context: typer.Context,
    folder: Folder,
    run: RunNumber,
    reason: Annotated[str | None, typer.Option(help="Why; it is kept in the ledger.")] = None,
    failed: Annotated[bool, typer.Option("--failed", help="Mark the run as failed.")] = False,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Leave a run out of the fit, or withdraw a pending one. Nothing is erased."""
    with command(context, as_json, debug) as output:
        from campaigns import Campaign

        Campaign(folder).exclude(run, reason, failed=failed)
        text = f"Run {run} is set aside. To undo: seqdoe restore {shell_word(folder)} {run}"
        output.show({"run": run}, lambda _: print(text))


def restore(
    context: typer.Context,
    folder: Folder,
    run: RunNumber,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Bring back an excluded run."""
    with command(context, as_json, debug) as output:
        from campaigns import Campaign

        Campaign(folder).restore(run)
        output.show({"run": run}, lambda _: print(f"Run {run} is restored."))


def export(
    context: typer.Context,
    folder: Folder,
    file: Annotated[Path, typer.Argument(metavar="FILE", help=".csv, .tsv, .xlsx or .json")],
    settings: Settings = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Write every run as a table, or the whole history as .json."""
    with command(context, as_json, debug) as output:
        from campaigns import Campaign

        Campaign(folder, options.overrides(settings)).export(file)
        output.show({"file": str(file)}, lambda _: print(f"Wrote {file}."))


COMMANDS = (init, ask, tell, status, exclude, restore, export, report)
