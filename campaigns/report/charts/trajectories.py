"""Measured and planned runs of a model with an axis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from campaigns.data.runs import Run, in_order
from campaigns.report.charts import common
from campaigns.report.page import Chart
from campaigns.report.style import COLORS, WIDTH, legend, panels, shortened
from campaigns.report.subject import Subject
from campaigns.results.recipe import additions_of
from simulators.model import Array, Runs

_MOST_REPEATS = 200  # of an addition, that are drawn


@dataclass(frozen=True)
class Trace:
    """One run on a fine `grid`, and its samples: as measured, or else as expected."""

    grid: Array
    conditions: Runs
    curve: common.Curve
    values: Array
    sides: Array

    @classmethod
    def of(cls, subject: Subject, run: Run, index: int | None) -> "Trace":
        """`index` is that among the measured runs; None for a planned one."""
        assert run.positions is not None
        grid, layout = fine_positions(subject, run, index), subject.setup.layout
        ordered = run if index is None else in_order(subject.measured)[index]
        conditions = layout.stack([ordered])[0].sampled_at([grid])
        curve = common.curve(subject, conditions, index)
        if index is None:
            values = curve.mean[np.searchsorted(grid, run.positions)]
            return cls(grid, conditions, curve, values, np.zeros_like(values))
        first = sum(len(each.measured) for each in subject.measured[:index])
        values, sides, _ = subject.readings[:, first : first + len(run.measured)]
        return cls(grid, conditions, curve, values, sides)


def measured(subject: Subject) -> Iterator[Chart]:
    if not subject.measured:
        return
    runs, every = subject.measured, common.measured_responses(subject)
    responses = every[: common.MOST_PANELS]
    together = _share_a_scale(subject, responses, subject.setup.layout.stack(runs)[1])
    shown = sample_of_runs(subject, common.MOST_PANELS if together else len(COLORS))
    named = {i: (subject.run_names[i], runs[i]) for i in shown}
    figure = _drawn(subject, named, responses, together, planned=False)
    caption = f"The measurements, and {common.model_words(subject)}."
    caption += common.censored_words(subject)
    if more := common.first_of(shown, runs, "runs"):
        caption += more + " They include those that fit worst." * bool(subject.fit)
    yield Chart("data", figure, caption + common.first_of(responses, every, "responses"))


def planned(subject: Subject) -> Iterator[Chart]:
    layout, runs = subject.setup.layout, subject.planned[: len(COLORS)]
    if not (layout.axis and runs):
        return
    responses = list(range(len(layout.responses)))[: common.MOST_PANELS]
    together = _share_a_scale(subject, responses, common.curve(subject, layout.stack(runs)[0]).mean)
    named = {i: (run.label or str(i + 1), run) for i, run in enumerate(runs)}
    caption = f"What to expect of the planned runs, by {common.model_words(subject)}."
    caption += " The points mark the samples." + common.first_of(runs, subject.planned, "runs")
    yield Chart("planned", _drawn(subject, named, responses, together, planned=True), caption)


def profiles(subject: Subject) -> Iterator[Chart]:
    layout, runs = subject.setup.layout, subject.planned[: len(COLORS)]
    shown = [factor for factor in layout.factors if factor.is_profile][: common.MOST_PANELS]
    if not (layout.axis and runs and shown):
        return
    figure, axes = panels(len(shown), height=2.4, width=min(6.0 * len(shown), WIDTH))
    end = max(fine_positions(subject, run)[-1] for run in runs)
    for panel, factor in zip(axes, shown, strict=True):
        edges = factor.corners or [
            layout.axis.start,
            *factor.switch_at,
            max(end, *factor.switch_at),
        ]
        for color, run in zip(COLORS, runs, strict=False):
            values = run.settings[layout.slices[factor.name]]
            if factor.corners:
                panel.plot(edges, values, color=color, linewidth=1.6)
            else:
                panel.stairs(values, edges, baseline=None, color=color, linewidth=1.6)
        panel.set_xlabel(common.label(layout, layout.axis.name))
        panel.set_ylabel(common.label(layout, factor.name))
    names = [f"run {run.label or count}" for count, run in enumerate(runs, 1)]
    legend(figure, [(common.key(color), name) for color, name in zip(COLORS, names, strict=False)])
    yield Chart("profiles", figure, "The profiles to set in the planned runs.")


def _share_a_scale(subject: Subject, responses: Sequence[int], values: Array) -> bool:
    """If so, each run gets a panel; if not, each response does."""
    layout, sizes = subject.setup.layout, np.abs(np.nan_to_num(values[:, responses])).max(axis=0)
    units = {layout.response_units[layout.responses[index]] for index in responses}
    return (
        1 < len(responses) <= len(COLORS)
        and len(units) == 1
        and bool(sizes.max() < 20 * sizes.min())
    )


def sample_of_runs(subject: Subject, count: int) -> list[int]:
    """Runs from throughout the campaign, and the worst: a selection must not flatter the fit."""
    total, worst = len(subject.measured), list[int]()
    if total > count and (fit := subject.fit):
        scaled = (fit.optimum.point.residuals * fit.optimum.weighting.cells) ** 2
        misfits = [scaled[rows].mean() for rows in fit.problem.runs.row_slices()]
        worst = np.argsort(misfits)[-(count // 3) :].tolist()
    rest = [index for index in range(total) if index not in worst]
    even = np.linspace(0, len(rest) - 1, count - len(worst)).round().astype(int)
    return sorted({*worst, *(rest[index] for index in even)})


def _drawn(
    subject: Subject,
    runs: dict[int, tuple[str, Run]],
    responses: Sequence[int],
    together: bool,
    planned: bool,
) -> Figure:
    layout, count = subject.setup.layout, len(runs if together else responses)
    assert layout.axis is not None
    height, width = (3.4, 6.5) if count == 1 else (2.8 if count <= 3 else 2.3, WIDTH)
    figure, axes = panels(count, 2 if count == 4 else 3, height, width)
    entries = {}
    for order, (index, (name, run)) in enumerate(runs.items()):
        assert run.positions is not None
        trace = Trace.of(subject, run, None if planned else index)
        grid, curve, values, sides = trace.grid, trace.curve, trace.values, trace.sides
        title = ": ".join(
            filter(
                None, [f"run {name}", common.settings_words(layout, run.settings, logged=run.logs)]
            )
        )
        for place, response in enumerate(responses):
            panel, series = (axes[order], place) if together else (axes[place], order)
            curve.draw(panel, grid, response, COLORS[series], common.is_estimated(subject))
            style = (COLORS[series], common.MARKERS[series])
            handle = common.measurements(
                panel,
                run.positions,
                values[:, response],
                sides[:, response],
                *style,
                hollow=planned,
            )
            entries[series] = (handle, layout.responses[response] if together else title)
            _name(subject, panel, responses if together else [response], title * together)
    legend(figure, list(entries.values()))
    return figure


def _name(subject: Subject, axes: Axes, responses: Sequence[int], title: str) -> None:
    layout = subject.setup.layout
    assert layout.axis is not None
    names = [layout.responses[index] for index in responses]
    unit = layout.response_units[names[0]]
    axes.set_ylabel(shortened(", ".join(names), 22) + (f" [{shortened(unit, 16)}]" if unit else ""))
    axes.set_xlabel(common.label(layout, layout.axis.name))
    axes.set_title(shortened(title, 38))


def fine_positions(subject: Subject, run: Run, like: int | None = None) -> Array:
    """Finer where fast reactions happen: after the start, and after each addition.

    It holds the samples and the switches.
    """
    layout = subject.setup.layout
    assert layout.axis is not None and run.positions is not None
    start, end = layout.axis.start, run.positions.max()
    switches = [at for factor in layout.factors for at in factor.switch_at]
    even = start + (end - start) * np.linspace(0, 1, 90) ** 1.5
    samples = run.positions if len(run.positions) < 200 or not run.is_measured else even
    edges = [edge for spans in addition_spans(subject, run, like).values() for edge in spans.flat]
    after = np.add.outer(edges, (end - start) * np.array([0, 1e-9, 1e-3, 3e-3, 7e-3, 0.015]))
    return np.unique(np.minimum(np.concatenate([even, switches, samples, after.ravel()]), end))


def addition_spans(subject: Subject, run: Run, like: int | None) -> dict[str, Array]:
    """By name, (repeats, 2): the start and the end of each, up to the run's last sample."""
    assert run.positions is not None
    spans, last = {}, run.positions.max()
    for name, each in additions_of(subject.setup, [run], subject.values(like))[0].items():
        count = min(each["count"] or _MOST_REPEATS, _MOST_REPEATS) if each["every"] else 1
        first = np.array([each["from"], last if each["to"] is None else each["to"]], dtype=float)
        table = first + (each["every"] or 0.0) * np.arange(count)[:, None]
        spans[name] = np.minimum(table[table[:, 0] < last], last)
    return spans
