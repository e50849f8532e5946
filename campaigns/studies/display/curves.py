"""Figures of statistics against the run number, with one line for each arm."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from campaigns.numbers import with_unit
from campaigns.report.style import COLORS, GREY, INK, legend, panels, shortened, styled
from campaigns.studies.display.tables import Summary
from simulators.model import Array

Pick = Callable[[Summary], Any]

MOST_PANELS = 12
_DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")


def look(arm: int) -> dict[str, Any]:
    return {"color": COLORS[arm % len(COLORS)], "linestyle": _DASHES[arm // len(COLORS) % 4]}


def arm_legend(figure: Figure, study: Summary, *more: tuple[Line2D, str]) -> None:
    arms = [(Line2D([], [], **look(i)), arm["label"]) for i, arm in enumerate(study["arms"])]
    legend(figure, [*(arms if len(arms) > 1 else []), *more])


def quantities(study: Summary, *, with_truth: bool = False) -> list[str]:
    found = (item for arm in study["arms"] for item in arm["summary"]["parameters"].items())
    names = (name for name, each in found if not with_truth or each["truth"] is not None)
    return list(dict.fromkeys(names))[:MOST_PANELS]


def points(study: Summary, arm: Summary) -> list[Summary]:
    """A run that most campaigns did not make would show only the unusual ones."""
    least = study["replicate_count"] / 2
    return [p for p in arm["summary"]["by_run"] if p["failed"] < p["replicates"] >= least]


@styled()
def estimates(study: Summary) -> Figure:
    names = quantities(study)
    figure, grid = panels(len(names), 2 if len(names) == 4 else 3)
    for axes, name in zip(grid, names, strict=True):
        lowest, highest = np.inf, -np.inf
        for index, arm in enumerate(study["arms"]):
            if overall := arm["summary"]["parameters"].get(name):
                own = points(study, arm)
                keys = ("median", "lower_decile", "upper_decile")
                values = [[p["parameters"][name][key]["value"] for key in keys] for p in own]
                table = _band(axes, index, len(study["arms"]), [p["run"] for p in own], values)
                lowest = min(lowest, np.nanmin(table, initial=np.inf))
                highest = max(highest, np.nanmax(table, initial=-np.inf))
                if overall["truth"] is not None:
                    axes.axhline(overall["truth"], color=INK, linewidth=0.9, linestyle="--")
        if 0 < 20 * lowest < highest:
            axes.set_yscale("log")
        _label(axes, with_unit(shortened(name), study["arms"][0]["units"].get(name)))
    arm_legend(figure, study, (Line2D([], [], color=INK, linewidth=0.9, linestyle="--"), "truth"))
    return figure


@styled()
def of_each(study: Summary, statistic: str, what: str) -> Figure:
    """One panel per parameter, in percent."""
    names = quantities(study, with_truth=True)
    figure, grid = panels(len(names), 2 if len(names) == 4 else 3)
    for axes, name in zip(grid, names, strict=True):
        truth = study["arms"][0]["summary"]["parameters"].get(name, {}).get("truth")
        percent = statistic == "coverage" or truth != 0

        def pick(point: Summary, name: str = name) -> Any:
            return point["parameters"].get(name, {}).get(statistic)

        _curves(axes, study, pick, 100 if percent else 1, log=statistic != "coverage")
        _label(axes, f"{what} {shortened(name)}{' [%]' * percent}")
        if statistic == "coverage":
            axes.axhline(95, color=INK, linewidth=0.9, linestyle="--")
    arm_legend(figure, study)
    return figure


@styled()
def of_the_whole(study: Summary, titles: dict[str, str], *, stops: bool = False) -> Figure | None:
    """One panel for each statistic that some arm has."""
    arms = study["arms"]
    drawn = [
        key
        for key in titles
        if any(p[key]["value"] is not None for arm in arms for p in points(study, arm))
    ]
    if not drawn:
        return None
    figure, grid = panels(len(drawn), 2 if len(drawn) == 4 else 3)
    marks: dict[str, Line2D] = {}
    for axes, key in zip(grid, drawn, strict=True):
        linear = "log10" in key or "correlation" in key
        _curves(axes, study, lambda point, key=key: point[key], 1, log=not linear)  # type: ignore[misc]
        _label(axes, titles[key])
        for index, arm in enumerate(arms if stops else ()):
            _mark_stops(axes, index, arm["summary"], key, marks)
    arm_legend(figure, study, *((mark, f"median stop by {rule}") for rule, mark in marks.items()))
    return figure


def _mark_stops(axes: Axes, arm: int, summary: Summary, key: str, marks: dict[str, Line2D]) -> None:
    known = [p for p in summary["by_run"] if p[key]["value"] is not None]
    for rule, point in summary["stop_rules"].items():
        if known and point["fired"]["value"] > 0.5:
            style: dict[str, Any] = {"linestyle": "", "markersize": 8, "markeredgecolor": "white"}
            shape = "oDs^vP"[len(marks) % 6]
            mark = marks.setdefault(rule, Line2D([], [], marker=shape, color=GREY, **style))
            run = point["run_count"]["value"]
            height = np.interp(run, [p["run"] for p in known], [p[key]["value"] for p in known])
            color = look(arm)["color"]
            axes.plot(run, height, marker=mark.get_marker(), color=color, zorder=5, **style)


def _curves(axes: Axes, study: Summary, pick: Pick, factor: float, *, log: bool) -> None:
    positive = False
    for index, arm in enumerate(study["arms"]):
        found = [(p["run"], each) for p in points(study, arm) if (each := pick(p))]
        values = [[each[key] for key in ("value", "low", "high")] for _, each in found]
        table = _band(axes, index, len(study["arms"]), [run for run, _ in found], values, factor)
        positive |= bool((table[:, 0] > 0).any())
    if log and positive:
        axes.set_yscale("log")


def _band(
    axes: Axes, arm: int, arms: int, runs: Sequence[int], values: Any, factor: float = 1
) -> Array:
    """`values` has the middle, the low and the high end for each run."""
    table: Array = np.array(values, dtype=float).reshape(-1, 3) * factor
    middle, low, high = table.T
    if len(runs) == 1:  # bars side by side, since they would hide each other
        place = runs[0] + 0.6 * (arm + 0.5) / arms - 0.3
        axes.plot([place], middle, "o", color=look(arm)["color"])
        axes.vlines([place], low, high, color=look(arm)["color"])
        axes.update_datalim([(runs[0] - 0.5, 1), (runs[0] + 0.5, 1)], updatey=False)
        return table
    axes.plot(runs, middle, marker="o" if len(runs) < 4 else "", **look(arm))
    axes.fill_between(runs, low, high, color=look(arm)["color"], alpha=0.13, linewidth=0)
    return table


def _label(axes: Axes, title: str) -> None:
    axes.set_title(title)
    axes.set_xlabel("runs")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
