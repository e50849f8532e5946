"""The `design` command."""

from typing import Annotated, Any

import typer

from campaigns.cli import options
from campaigns.cli.options import Count, DataSheet, Debug, Figures, Json, Report, Seed, Settings


def design(
    context: typer.Context,
    spec: Annotated[
        str, typer.Argument(metavar="SPEC", help="A spec, or a campaign folder with its runs.")
    ],
    more: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="Further files of --data or --evaluate."),
    ] = None,
    data: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE...", help="The runs so far. Rows without responses are planned."
        ),
    ] = None,
    count: Count = None,
    approximate: Annotated[
        bool, typer.Option("--approximate", help="Give weighted runs, and an efficiency bound.")
    ] = False,
    certify: Annotated[
        bool, typer.Option("--certify", help="Add a bound on the runs' efficiency.")
    ] = False,
    check: options.Check = False,
    evaluate: Annotated[
        list[str] | None, typer.Option(metavar="RUNS...", help="Score your own table of runs.")
    ] = None,
    until: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=2%", help="Design as many runs as this precision takes."),
    ] = None,
    fewest_samples: Annotated[
        bool, typer.Option("--fewest-samples", help="With --until, keep only the samples needed.")
    ] = False,
    settings: Settings = None,
    data_sheet: DataSheet = None,
    report: Report = None,
    figures: Figures = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Choose the most informative safe runs to make next."""
    with options.command(context, as_json, debug) as output:
        from campaigns import InputError, Problem
        from campaigns.cli.show import designs

        if sum(map(bool, (count or approximate or certify or check, evaluate, until))) > 1:
            raise InputError(
                "--evaluate and --until each stand alone, without -n, --check or a certificate."
            )
        if fewest_samples and not until:
            raise InputError("--fewest-samples needs a precision to reach. Add --until NAME=2%.")
        pictures, changes = (
            options.Pictures(report, figures),
            options.overrides(settings, data_sheet),
        )
        if more and bool(data) == bool(evaluate):  # the files after the first that an option has
            raise InputError(f"Put --data or --evaluate before {more[0]}, to say what it holds.")
        data, evaluate = (names and [*names, *(more or ())] for names in (data, evaluate))
        problem, runs = Problem(spec, changes), options.data_files(data) if data else None
        if runs is None and options.is_campaign(spec):
            runs = _campaign_runs(spec, changes)
        if evaluate:
            result = problem.evaluate(options.data_files(evaluate), runs, seed=seed or 0)
        elif until:
            result = problem.runs_until(
                _precisions(until), runs, fewest_samples=fewest_samples, seed=seed or 0
            )
        else:
            result = problem.design(
                runs, count, approximate=approximate, certify=certify, check=check, seed=seed or 0
            )
        output.show(result.to_dict(), designs.design)
        pictures.write(result)


def _campaign_runs(folder: str, overrides: dict[str, object]) -> Any:
    """Those measured and those pending, as rows of a table; None if there are none."""
    from campaigns import Campaign

    status = Campaign(folder, overrides).status()
    runs = [*status._assessment.measured, *status._pending]
    return status._setup.layout.rows(runs, "in full") or None


def _precisions(texts: list[str]) -> dict[str, float]:
    from campaigns import InputError

    precisions = {}
    for name, text in options.named_values([w for each in texts for w in each.split(",")]).items():
        try:
            precisions[name] = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except (ValueError, AttributeError):
            raise InputError(f"--until {name}={text}: write {name}=0.02 or {name}=2%.") from None
        if precisions[name] >= 1 and not text.endswith("%"):
            raise InputError(
                f"--until {name}={text} would mean ±{precisions[name]:.0%}. Write the % sign, "
                f"as in {name}={text}%."
            )
    return precisions
