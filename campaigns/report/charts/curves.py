"""Data and fitted curves of a model without an axis: each response against each factor."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from campaigns.data.runs import in_order
from campaigns.report.charts import common
from campaigns.report.page import Chart
from campaigns.report.style import BLUE, COLORS, GREY, WIDTH, panels, shortened
from campaigns.report.subject import Subject
from simulators.language.variables import Factor
from simulators.model import Array, Runs

_MOST_SERIES = 5


def measured(subject: Subject) -> Iterator[Chart]:
    if not subject.measured:
        return
    layout, responses = subject.setup.layout, common.measured_responses(subject)
    conditions, table = layout.stack(in_order(subject.measured))[0], subject.readings[0]
    spans = np.ptp(conditions.settings, axis=0)
    varied = [i for i, f in enumerate(layout.factors) if spans[i] and not _is_named(subject, f)]
    abscissas: list[int | None] = [*varied] or [None]
    every = list(product(responses, abscissas))
    shown = every[: common.MOST_PANELS]
    columns = len(varied) if 1 < len(varied) <= 4 else 3
    single = len(shown) == 1
    figure, axes = panels(len(shown), columns, 3.4 if single else 2.8, 6.0 if single else WIDTH)
    fitted, moved = common.curve(subject, conditions).mean, False
    for panel, (response, index) in zip(axes, shown, strict=True):
        values = table[:, response]
        if index is None:
            _by_level(subject, panel, conditions.settings, values, response)
        else:
            data = (conditions.settings, values, fitted[:, response])
            moved |= _along(subject, panel, data, response, index)
        panel.set_ylabel(common.label(layout, layout.responses[response]))
    caption = f"The measurements, and {common.model_words(subject)}."
    caption += common.censored_words(subject)
    if any(line.get_linestyle() == ":" for panel in axes for line in panel.lines):
        caption += " 95% of new measurements should fall between the dotted lines."
    if moved:
        caption += (
            " Hollow points were measured at other settings, and have been moved along the model "
            "to those above the panel; each keeps its residual."
        )
    yield Chart("data", figure, caption + common.first_of(shown, every, "panels"))


def _is_named(subject: Subject, factor: Factor) -> bool:
    """Whether the model has no value between its levels."""
    return bool(factor.categories) or factor.name in subject.setup.reader.by_level


def _along(
    subject: Subject, axes: Axes, data: tuple[Array, Array, Array], response: int, index: int
) -> bool:
    """One series for each setting of the other factors. True if points had to be moved for that."""
    layout, (settings, values, fitted) = subject.setup.layout, data
    factors, x = layout.factors, settings[:, index]
    others = [i for i in range(len(factors)) if i != index and np.ptp(settings[:, i])]
    series = len(np.unique(settings[:, others], axis=0)) if others else 1
    held = [i for i in others if not _is_named(subject, factors[i])]
    held = held if series > _MOST_SERIES or len(x) < 2 * series else []
    placed = settings.copy()
    placed[:, held] = np.sort(settings[:, held], axis=0)[len(x) // 2]
    relative = subject.setup.noise[response].kind == "relative"
    if held:
        there = common.curve(subject, Runs.of(placed)).mean[:, response]
        values = values * there / fitted if relative else values + there - fitted
        title = "at " + common.settings_words(layout, placed[0], [factors[i].name for i in held])
        axes.set_title(shortened(title, 40), color=GREY, fontsize=8)
    wide = common.spans_decades(x)
    grid = np.geomspace(x.min(), x.max(), 120) if wide else np.linspace(x.min(), x.max(), 120)
    placed[:, index] = 0
    groups, group_of = np.unique(placed, axis=0, return_inverse=True)
    names, entries = [factors[i].name for i in others if i not in held], []
    for count, group in enumerate(groups):
        color, own = COLORS[count % len(COLORS)], group_of.ravel() == count
        along = np.tile(group, (len(grid), 1))
        along[:, index] = grid
        curve = common.curve(subject, Runs.of(along))
        curve.draw(axes, grid, response, color, common.is_estimated(subject))
        if len(groups) == 1:
            curve.draw_scatter(axes, grid, response, color)
        marker = common.MARKERS[count % len(common.MARKERS)]
        handle = common.measurements(
            axes,
            x[own],
            values[own],
            subject.readings[1][own, response],
            color,
            marker,
            hollow=bool(held),
        )
        entries.append((handle, shortened(common.settings_words(layout, group, names), 30)))
    if 1 < len(entries) <= len(COLORS):
        axes.legend(*zip(*entries, strict=True), fontsize=7.5, handletextpad=0.1, borderpad=0.1)
    axes.set_xscale("log" if wide else "linear")
    axes.set_yscale("log" if relative and common.spans_decades(values, 30) else "linear")
    axes.set_xlabel(common.label(layout, factors[index].name))
    return bool(held)


def _by_level(subject: Subject, axes: Axes, settings: Array, values: Array, response: int) -> None:
    """Where no factor has a curve, each distinct run gets a place."""
    layout = subject.setup.layout
    groups, group_of = np.unique(settings, axis=0, return_inverse=True)
    curve, places = common.curve(subject, Runs.of(groups)), np.arange(len(groups))
    style = "-" if common.is_estimated(subject) else "--"
    mean, width = curve.mean[:, response], curve.half_width[:, response]
    axes.hlines(mean, places - 0.3, places + 0.3, BLUE, linestyle=style)
    axes.bar(places, 2 * width, 0.6, mean - width, color=BLUE, alpha=0.22)
    axes.use_sticky_edges = False
    common.measurements(
        axes, group_of.ravel().astype(float), values, subject.readings[1][:, response], BLUE
    )
    varied = [f.name for i, f in enumerate(layout.factors) if np.ptp(settings[:, i])] or None
    words = [common.settings_words(layout, each, varied) for each in groups]
    common.name_ticks(axes, [w.partition(" = ")[2] if len(varied or ()) == 1 else w for w in words])
    axes.set_xlabel(shortened(", ".join(varied or ())))
    axes.set_xlim(-0.7, len(groups) - 0.3)
