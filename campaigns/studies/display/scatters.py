"""Figures of the arms side by side, and of single campaigns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaigns.numbers import with_unit
from campaigns.report.style import INK, panels, shortened, styled
from campaigns.studies.display.curves import MOST_PANELS, arm_legend, look, quantities
from campaigns.studies.display.tables import Summary

Drawn = Sequence[Sequence[Summary]]  # by arm, the first few campaigns

_MOST_DOTS = 600  # for each arm and panel


@styled()
def side_by_side(study: Summary) -> Figure:
    summaries = [arm["summary"] for arm in study["arms"]]
    measures: dict[str, tuple[list[Any], float]] = {}
    for name in quantities(study, with_truth=True):
        own = [each["parameters"].get(name, {}) for each in summaries]
        relative = own[0].get("truth") != 0
        title = f"median error in {shortened(name)}{' [%]' * relative}"
        measures[title] = [each.get("median_error") for each in own], 100 if relative else 1
    measures["log10 volume"] = [each["log10_volume"] for each in summaries], 1
    if len({each["run_count"]["value"] for each in summaries}) > 1:
        measures["runs"] = [each["run_count"] for each in summaries], 1
    figure, grid = panels(
        len(measures), 2 if len(measures) == 4 else 3, 0.75 + 0.24 * len(summaries), sharey=True
    )
    for axes, (title, (statistics, factor)) in zip(grid, measures.items(), strict=True):
        for index, each in enumerate(statistics):
            ends = [(each or {}).get(key) for key in ("value", "low", "high")]
            value, low, high = np.array(ends, dtype=float) * factor
            axes.plot([low, high], [index] * 2, color=look(index)["color"])
            axes.plot(value, index, "o", color=look(index)["color"])
        axes.set_title(title)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if title.startswith("median"):
            axes.set_xlim(left=0)
    labels = [shortened(arm["label"], 28) for arm in study["arms"]]
    grid[0].set_yticks(range(len(labels)), labels)
    grid[0].set_ylim(len(labels) - 0.5, -0.5)
    return figure


@styled()
def residuals(study: Summary, drawn: Drawn) -> Figure | None:
    names = list(dict.fromkeys(n for arm in drawn for each in arm for n in each["residuals"]))
    if not names:
        return None
    figure, grid = panels(len(names[:MOST_PANELS]))
    for axes, name in zip(grid, names, strict=False):
        sizes = []
        for index, campaigns in enumerate(drawn):
            own = [each for each in campaigns if name in each["residuals"]]
            runs = [run for each in own for run in each["run_of_row"]][:_MOST_DOTS]
            values = [value for each in own for value in each["residuals"][name]][:_MOST_DOTS]
            fractions = np.array(values, dtype=float)
            _dots(axes, index, np.array(runs) + _offsets(index, len(drawn), len(runs)), fractions)
            sizes += np.abs(fractions[np.isfinite(fractions)]).tolist()
        # A prediction near 0 gives a huge fraction, which would flatten all the others.
        if sizes and max(sizes) > 3 * (usual := float(np.quantile(sizes, 0.97))) > 0:
            axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(usual)), linscale=3)
            axes.yaxis.set_major_formatter("{x:g}")
        axes.axhline(0, color=INK, linewidth=0.9)
        axes.set_title(f"fractional residual of {shortened(name)}")
        axes.set_xlabel("run")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    arm_legend(figure, study)
    return figure


@styled()
def conditions(study: Summary, drawn: Drawn) -> Figure | None:
    chosen = [[run for each in campaigns for run in each["conditions"]] for campaigns in drawn]
    names = list(dict.fromkeys(name for runs in chosen for run in runs[:1] for name in run))
    names = [n for n in names if len({str(run.get(n)) for runs in chosen for run in runs}) > 1]
    if not (names := names[:MOST_PANELS]):
        return None
    figure, grid = panels(len(names), 3, 0.9 + 0.4 * len(chosen), sharey=True)
    for axes, name in zip(grid, names, strict=True):
        for index, runs in enumerate(chosen):
            values = [v for run in runs if name in run for v in np.ravel(run[name])][:_MOST_DOTS]
            _dots(axes, index, values, index + _offsets(0, 1, len(values)))
        axes.set_xlabel(with_unit(shortened(name), study["arms"][0]["units"].get(name)))
    labels = [shortened(arm["label"], 28) if arm["settings"] else "" for arm in study["arms"]]
    grid[0].set_yticks(range(len(labels)), labels)
    grid[0].set_ylim(len(labels) - 0.5, -0.5)
    return figure


def _offsets(lane: int, lanes: int, count: int) -> Any:
    """An even scatter across one of several lanes, which together span 0.7."""
    spread = np.arange(count) * 0.618034 % 1
    return 0.7 * ((lane + spread) / lanes - 0.5)


def _dots(axes: Axes, arm: int, x: Any, y: Any) -> None:
    axes.plot(x, y, ".", color=look(arm)["color"], markersize=4, markeredgewidth=0, alpha=0.55)
