"""What the commands share: their options, their output and their exit status."""

import glob
import json
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from campaigns.files import shell_word

Spec = Annotated[str, typer.Argument(metavar="SPEC", help="A spec file, or a bundled example.")]
OwnData = Annotated[
    list[str] | None,
    typer.Argument(metavar="DATA...", help="Tables; not needed if SPEC is a campaign folder."),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The campaign's folder.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Override the spec. Repeatable."),
]
DataSheet = Annotated[
    str | None,
    typer.Option("--data-sheet", metavar="NAME", help="The sheet to read, or * for all."),
]
Seed = Annotated[int | None, typer.Option("--seed", min=0, help="Fixes all randomness.")]
Check = Annotated[
    bool, typer.Option("--check", help="Give the runs most likely to show the model to be wrong.")
]
Count = Annotated[int | None, typer.Option("-n", min=1, help="The number of runs.")]
Report = Annotated[
    Path | None, typer.Option("--report", metavar="FILE", help="Write an HTML report.")
]
Figures = Annotated[
    Path | None, typer.Option("--figures", metavar="FOLDER", help="Save the figures as PNG.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show tracebacks.")]

BAD_INPUT, FAILED = 2, 1


@dataclass
class Output:
    as_json: bool
    summary: dict[str, Any] | None = None
    display: Callable[[dict[str, Any]], None] | None = None
    failed: bool = False

    def show(self, summary: dict[str, Any], display: Callable[[dict[str, Any]], None]) -> None:
        self.summary, self.display = summary, display


@contextmanager
def command(context: typer.Context, as_json: bool, debug: bool) -> Iterator[Output]:
    """Runs a command's body, then prints its result or its error."""
    from campaigns.cli.show.progress import progress_line
    from simulators.errors import InputError, SeqdoeError

    output = Output(as_json)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a code page lacks most of the world's letters
    if not debug:  # what an overflow means for the result is said in the result's own warnings
        warnings.filterwarnings("ignore", category=RuntimeWarning)
    try:
        # Solvers print, and standard output is for the result.
        with redirect_stdout(sys.stderr), progress_line(as_json=as_json):
            yield output
        if output.summary is not None and output.display:
            if as_json:
                print(json.dumps(output.summary, allow_nan=False))
            else:
                output.display(output.summary)
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if debug or context.find_root().params.get("debug"):
            raise
        message = str(error).strip()
        if not isinstance(error, SeqdoeError):
            message = f"{type(error).__name__}: {message}\nRun again with --debug to see where."
        print(f"Error: {message}", file=sys.stderr)
        if as_json:
            print(json.dumps({"error": message}))
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
    if output.failed:
        raise typer.Exit(FAILED)


@dataclass
class Pictures:
    """A bad path is refused at once, and not after the computation."""

    report: Path | None
    figures: Path | None

    def __post_init__(self) -> None:
        if self.report:
            from campaigns.report import check_report_path

            check_report_path(self.report)
        if self.figures:
            from campaigns.report import check_figures_folder

            check_figures_folder(self.figures)

    def write(self, result: Any) -> None:
        if self.report or self.figures:
            from campaigns.report import save_figures, write_report

            if self.report:
                write_report(result, self.report)
            if self.figures:
                save_figures(result, self.figures, "png")


def overrides(settings: Sequence[str] | None, data_sheet: str | None = None) -> dict[str, Any]:
    from campaigns.spec.source import parse_overrides

    return parse_overrides(settings or ()) | ({"data.sheet": data_sheet} if data_sheet else {})


def is_campaign(name: str) -> bool:
    return os.path.isfile(Path(name) / "ledger.sqlite")  # noqa: PTH113 - never raises


def data_files(names: Sequence[str]) -> list[Path]:
    """Windows leaves a pattern such as run*.csv to the program."""
    expanded = [
        each
        for name in names
        for each in (not os.path.exists(name) and sorted(glob.glob(name))) or [name]  # noqa: PTH110, PTH207
    ]
    return [_data_file(name) for name in expanded]


def are_files(words: Sequence[str]) -> bool:
    """And not name=value."""
    return all("=" not in word or os.path.exists(word) for word in words)  # noqa: PTH110


def _data_file(name: str) -> Path:
    """A file, or else the data of a bundled example."""
    from campaigns import InputError, examples

    if not name:
        raise InputError("The name of a table is empty. Name a file.")
    if is_campaign(name):
        raise InputError(
            f"{name} is a campaign, where a table is expected. Write its runs to one with "
            f"`seqdoe export {shell_word(name)} runs.csv`."
        )
    return Path(name) if os.path.exists(name) else examples.data_path(name) or Path(name)  # noqa: PTH110


def named_values(words: Sequence[str]) -> dict[str, Any]:
    """From `name=value` words. A value in [ ] is a list; the reader judges the numbers."""
    from simulators.errors import InputError

    values: dict[str, Any] = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not (name and equals):
            is_file = os.path.isfile(word)  # noqa: PTH113 - never raises
            remedy = (
                "Give files or values, not both" if is_file else "Write as in T=80, with no spaces"
            )
            raise InputError(f"'{word}' is not name=value. {remedy}.")
        if name in values:
            raise InputError(f"{name} is given twice. Give it once.")
        is_list = text.startswith("[") and text.endswith("]")
        if is_list and re.search(r"\d,\d", text) and re.search(r"[,;]\s", text):
            raise InputError(
                f"{word}: some commas look like decimal commas. In a list, write decimals with a "
                "point, and a comma and a space between the values."
            )
        values[name] = [part.strip() for part in text[1:-1].split(",")] if is_list else text
    return values
