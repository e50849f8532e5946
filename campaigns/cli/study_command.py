"""The `study` command."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from campaigns.cli import options
from campaigns.cli.options import Debug, Json, Seed, Settings, command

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
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")
    ] = None,
    settings: Settings = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Compare settings over many simulated campaigns."""
    with command(context, as_json, debug) as output:
        import campaigns
        from campaigns.cli.show import studies
        from campaigns.report.paths import check_report_path
        from campaigns.studies.arms import parse_variations

        report = report or (out and out / "report.html")
        if report and not (report.parent == out and not out.is_dir()):  # the study makes `out`
            check_report_path(report)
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
                progress=True,
            )
        except KeyboardInterrupt:
            advice = "Run the same command to resume." if out else "With --out, a study can resume."
            print(f"Interrupted. {advice}", file=sys.stderr)
            raise SystemExit(_INTERRUPTED) from None
        if report:
            result.report(report)
            result.notices.append(f"The report is {report}.")
        summary = result.to_dict() if as_json else result._overview()
        output.show(summary, studies.study)
        output.failed = all(arm["summary"]["failed"] == replicates for arm in summary["arms"])
