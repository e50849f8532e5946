"""Reports: one self-contained HTML page, and its figures. Matplotlib is imported on first use."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from campaigns.files import PathLike
from campaigns.report.paths import check_figures_folder, check_report_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from campaigns.report.page import Page
    from campaigns.report.subject import Result

__all__ = ["check_figures_folder", "check_report_path", "figures", "save_figures", "write_report"]


def write_report(result: Result, path: PathLike) -> None:
    """Of a fit, a design, a simulation or a campaign's status. It replaces only another report."""
    check_report_path(path)
    _page(result).write(path)


def figures(result: Result) -> dict[str, Figure]:
    """Those of the report, by name."""
    return _page(result).figures


def save_figures(result: Result, folder: PathLike, format: str = "png") -> list[Path]:
    """As NAME.png or NAME.svg."""
    from campaigns.report.page import write_figures

    check_figures_folder(folder, format)
    return write_figures(figures(result), folder, format)


def _page(result: Result) -> Page:
    from campaigns.report.compose import compose

    return compose(result)
