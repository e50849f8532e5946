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
    """Writes one self-contained HTML page.

    Args:
        result: A fit, a design, an optimum, a simulation or a campaign's status.
        path: The file. It replaces only another report.
    """
    check_report_path(path)
    _page(result).write(path)


def figures(result: Result) -> dict[str, Figure]:
    """Returns the Matplotlib figures of the report of `result`, by name."""
    return _page(result).figures


def save_figures(result: Result, folder: PathLike, format: str = "png") -> list[Path]:
    """Saves the figures of a report, each as NAME.png or NAME.svg.

    Args:
        result: A fit, a design, an optimum, a simulation or a campaign's status.
        folder: It is made if need be.
        format: "png" or "svg".

    Returns:
        The files.
    """
    from campaigns.report.page import write_figures

    check_figures_folder(folder, format)
    return write_figures(figures(result), folder, format)


def _page(result: Result) -> Page:
    from campaigns.report.compose import compose

    return compose(result)
