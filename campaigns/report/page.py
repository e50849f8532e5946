"""A page of paragraphs, tables and figures. Every string in it is shown as plain text."""

import base64
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from campaigns.files import PathLike, user_path, write_whole
from campaigns.ledger.folder import seqdoe_version
from campaigns.report.paths import check_figures_folder, check_report_path
from campaigns.report.style import WIDTH, image
from simulators.errors import InputError
from simulators.progress import counted, stage, tally

_MOST_ROWS = 2000


@dataclass(frozen=True)
class Marked:
    """Text with a tone: "good", "warning", "bad" or "note". It is a paragraph, or a cell."""

    text: str
    tone: str = "warning"


@dataclass(frozen=True)
class Table:
    """Columns that are empty throughout are left out. Those not in `left` align right."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str | Marked]]
    caption: str = ""
    left: Collection[int] = (0,)

    @property
    def columns(self) -> list[int]:
        return [i for i in range(len(self.headers)) if any(row[i] for row in self.rows)]


@dataclass(frozen=True)
class Chart:
    """`name` is that of its file, without the suffix."""

    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Code:
    text: str


Block = str | Marked | Table | Chart | Code


@dataclass(frozen=True)
class Section:
    """One without blocks is left out. One that is `folded` opens on a click."""

    heading: str
    blocks: Sequence[Block]
    folded: bool = False


@dataclass(frozen=True)
class Page:
    """`lead` stands out at the top, under `headline`: the answer, before its evidence."""

    title: str
    subtitle: str = ""
    headline: str = ""
    lead: Sequence[Block] = ()
    sections: Sequence[Section] = ()

    @property
    def figures(self) -> dict[str, Figure]:
        blocks = [*self.lead, *(block for each in self.sections for block in each.blocks)]
        return {each.name: each.figure for each in blocks if isinstance(each, Chart)}

    def html(self) -> str:
        sections = [each for each in self.sections if each.blocks]
        return templates().get_template("page.html").render(page=self, sections=sections)

    def write(self, path: PathLike) -> None:
        check_report_path(path)
        with stage("Writing the report", len(self.figures), unit="figures"):
            write_whole(user_path(path), self.html().encode("utf-8", "replace"))


@cache
def templates(*packages: str) -> jinja2.Environment:
    """Those of the report, and of other `packages` that build on them."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([*map(jinja2.PackageLoader, (*packages, "campaigns.report"))]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["address"] = _data_address
    environment.filters["share"] = lambda figure: round(100 * figure.get_figwidth() / WIDTH)
    environment.globals |= {"most_rows": _MOST_ROWS, "version": seqdoe_version()}
    return environment


def write_figures(figures: Mapping[str, Figure], folder: PathLike, format: str) -> list[Path]:
    check_figures_folder(folder, format)
    try:
        user_path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another folder.") from None
    paths = [user_path(folder) / f"{name}.{format}" for name in figures]
    for path, figure in zip(counted("Saving the figures", paths), figures.values(), strict=True):
        write_whole(path, image(figure, format))
    return paths


def _data_address(figure: Figure) -> str:
    """An SVG that is shown as an image can run no script and fetch nothing."""
    content = image(figure, "svg")
    tally("figures", 1)
    return "data:image/svg+xml;base64," + base64.b64encode(content).decode()
