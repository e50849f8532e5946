"""Commands on a spec. Each imports what it needs, so that `--help` is quick."""

import re
from itertools import takewhile
from typing import TYPE_CHECKING, Annotated, Any

import typer

from campaigns.cli import options
from campaigns.cli.design_command import design
from campaigns.cli.optimize_command import optimize
from campaigns.cli.options import DataSheet, Debug, Json, Seed, Settings, Spec, command

if TYPE_CHECKING:
    from campaigns.results.fit import FitResult

_TABLE = re.compile(r"\.(?:[ct]sv|txt|dat|asc|prn|xls[xm]?|ods)$", re.IGNORECASE)


def examples(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(help="Print this example's spec.")] = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """List the bundled examples, or print one to start your own spec from."""
    with command(context, as_json, debug) as output:
        from campaigns import examples
        from campaigns.cli.show import overview
        from campaigns.spec.source import SpecSource

        if name:
            text = SpecSource.open(name).as_toml()
            output.show({"name": name, "spec": text}, lambda _: print(text, end=""))
            return
        sources = {each: SpecSource.open(examples.spec_path(each)) for each in examples.names()}
        listing = [
            {
                "name": each,
                "title": source.tables.get("title"),
                "data": bool(examples.data_path(each)),
                "simulation": "simulation" in source.tables,
            }
            for each, source in sources.items()
        ]
        output.show({"examples": listing}, overview.examples)


def check(
    context: typer.Context,
    spec: Spec,
    data: Annotated[list[str] | None, typer.Argument(help="Tables to check against it.")] = None,
    settings: Settings = None,
    data_sheet: DataSheet = None,
    seed: Annotated[int | None, typer.Option("--seed", hidden=True)] = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Look for mistakes in a spec, and in its data."""
    with command(context, as_json, debug) as output:
        from campaigns import Problem
        from campaigns.cli.show import overview

        problem = Problem(spec, options.overrides(settings, data_sheet))
        output.show(problem.check(options.data_files(data) if data else None), overview.check)


def fit(
    context: typer.Context,
    spec: Spec,
    data: options.OwnData = None,
    profile: Annotated[bool, typer.Option("--profile", help="Add profile intervals.")] = False,
    bootstrap: Annotated[
        int | None,
        typer.Option(metavar="N", max=100_000, help="Add intervals from N resampled data sets."),
    ] = None,
    trace: Annotated[bool, typer.Option("--trace", help="Show each iteration.")] = False,
    report: options.Report = None,
    figures: options.Figures = None,
    settings: Settings = None,
    data_sheet: DataSheet = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Estimate the parameters, and say how well each is known."""
    with command(context, as_json, debug) as output:
        from campaigns.cli.show import fits
        from campaigns.results.plain import plain

        pictures = options.Pictures(report, figures)
        result = _fitted(spec, data, options.overrides(settings, data_sheet), seed)
        summary = result.to_dict()
        if profile:
            summary = result._with_profiles(summary)
        if bootstrap is not None:
            summary["bootstrap"] = plain(result.bootstrap(bootstrap, seed=seed or 0))
        if trace or result._setup.spec.fit.solver != "trust-region":
            summary["trace"] = plain(result._trace())
        pictures.write(result)  # last, so that a refused option leaves no file
        output.show(summary, fits.fit)
        output.failed = not result.converged


def compare(
    context: typer.Context,
    data: Annotated[str, typer.Argument(metavar="DATA...", help="Tables: CSV, text, xlsx or ods.")],
    specs: Annotated[list[str], typer.Argument(metavar="SPEC...", help="Two or more specs.")],
    settings: Settings = None,
    data_sheet: DataSheet = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Rank several specs on the same data by AICc."""
    with command(context, as_json, debug) as output:
        import campaigns
        from campaigns.cli.show import fits

        changes = options.overrides(settings, data_sheet)
        more = list(takewhile(_TABLE.search, specs))
        files, specs = options.data_files([data, *more]), specs[len(more) :]
        result = campaigns.compare(files, specs, changes, seed=seed or 0)
        output.show(result.to_dict(), fits.comparison)


def predict(
    context: typer.Context,
    spec: Spec,
    at: Annotated[
        list[str],
        typer.Option(metavar="CONDITIONS", help="A table, or T=80,p=2,t=[1,5]. Repeatable."),
    ],
    data: options.OwnData = None,
    settings: Settings = None,
    data_sheet: DataSheet = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Fit, then predict the responses at other conditions, with 95% bands."""
    with command(context, as_json, debug) as output:
        from campaigns.cli.show import fits

        result = _fitted(spec, data, options.overrides(settings, data_sheet), seed)
        summary = result.predict(_conditions(at)).to_dict()
        summary["converged"] = result.converged
        summary["notices"] = [*result.notices, *summary["notices"]]
        output.show(summary, fits.predictions)
        output.failed = not result.converged


def simulate(
    context: typer.Context,
    spec: Spec,
    count: Annotated[int | None, typer.Option("-n", min=1, help="Runs in each batch.")] = None,
    report: options.Report = None,
    figures: options.Figures = None,
    settings: Settings = None,
    seed: Seed = None,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Run a whole campaign against a noisy simulator."""
    with command(context, as_json, debug) as output:
        from campaigns import Problem
        from campaigns.cli.show import plans

        pictures = options.Pictures(report, figures)
        batch = {"design.batch": count} if count else {}
        result = Problem(spec, options.overrides(settings) | batch).simulate(seed=seed or 0)
        pictures.write(result)
        output.show(result.to_dict(), plans.simulation)
        output.failed = not (result.fit and result.fit.converged)


def _fitted(
    spec: str, data: list[str] | None, changes: dict[str, Any], seed: int | None
) -> "FitResult":
    from campaigns import Campaign, InputError, Problem

    if data:
        return Problem(spec, changes).fit(options.data_files(data), seed=seed or 0)
    if not options.is_campaign(spec):
        raise InputError(f"{spec} is no campaign folder, so name a table of data after it.")
    status = Campaign(spec, changes).status(seed=seed)
    if status.fit is None:
        problem = " ".join(status.warnings) or "Tell more runs."
        raise InputError(f"{spec} has no estimates yet. {problem}")
    return status.fit


def _conditions(texts: list[str]) -> Any:
    if options.are_files(texts):
        return options.data_files(texts)
    rows = [options.named_values(re.split(r"[,;\s]+(?=[^\W\d]\w*\s*=)", t.strip())) for t in texts]
    if sum(map(len, rows)) == len({name for row in rows for name in row}):  # one row, in parts
        return {name: value for row in rows for name, value in row.items()}
    return rows


COMMANDS = (examples, check, fit, predict, compare, design, optimize, simulate)
