"""The `study` command."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from campaigns.cli import options
from campaigns.cli.options import Debug, Figures, Json, Report, Seed, Settings, command

_INTERRUPTED = 130


def study(
    context: typer.Context,
    specs: Annotated[
        list[str],
        typer.Argument(metavar="SPEC...", help="A spec or example; or several to compare."),
    ],
    replicates: Annotated[
        int, typer.Option(metavar="N", min=1, help="Campaigns for each arm.")
    ] = 100,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="TABLE.KEY=A,B", help="One arm for each value. Repeat for a grid."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Processes; by default one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep CSV, JSON and a report here, and resume from it."),
    ] = None,
    report: Report = None,
    figures: Figures = None,
    settings: Settings = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Compare settings over many simulated campaigns."""
    with command(context, as_json, debug) as output:
        import campaigns
        from campaigns.cli.show import studies
        from campaigns.report import check_figures_folder, check_report_path
        from campaigns.studies.arms import parse_variations

        report = report or (out and out / "report.html")
        if report and not (report.parent == out and not out.is_dir()):  # the study makes `out`
            check_report_path(report)
        if figures:
            check_figures_folder(figures)
        try:
            result = campaigns.study(
                specs,
                replicates,
                parse_variations(vary or ()),
                options.overrides(settings),
                seed=seed or 0,
                jobs=jobs,
                scheduler=scheduler,
                out=out,
            )
        except KeyboardInterrupt:
            advice = "Run the same command to resume." if out else "With --out, a study can resume."
            print(f"Interrupted. {advice}", file=sys.stderr)
            raise SystemExit(_INTERRUPTED) from None
        if report:
            result.report(report)
            result.notices.append(f"The report is {report}.")
        if figures:
            from campaigns.report.page import write_figures

            write_figures(result.figures(), figures, "png")
        summary = result.to_dict() if as_json else result._overview()
        output.show(summary, studies.study)
        output.failed = all(arm["summary"]["failed"] == replicates for arm in summary["arms"])
