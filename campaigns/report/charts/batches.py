"""Each run of a reactor in a row of panels: the data, the species unseen, and the conditions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from campaigns.data.runs import Run
from campaigns.engine.setup import Setup
from campaigns.report.charts import common
from campaigns.report.charts.trajectories import Trace, addition_spans, sample_of_runs
from campaigns.report.page import Chart
from campaigns.report.style import COLORS, GREY, INK, legend, panels, shortened
from campaigns.report.subject import Subject
from simulators.kinds.choose import build_model
from simulators.language.expressions import parse
from simulators.language.system import VOLUME
from simulators.model import Array, Model, Order
from simulators.ordered import OrderedModel
from simulators.symbolic.graph import Graph
from simulators.units.convert import to_kelvin

_RUNS_IN_A_FIGURE = 4
_MOST_RUNS = 12
_MINOR = 1 / 7  # of the largest response of its unit: below that, an impurity
_SHADE = "#c9a227"

Shown = Sequence[tuple[str, Run, int | None]]  # the name, the run, and its index if it is measured


def suits(subject: Subject) -> bool:
    system = subject.setup.system
    chemical = subject.setup.spec.reactions or system.additions
    changing = any(factor.logged or factor.corners for factor in system.factors)
    initial = system.states and not (system.at_start or system.at_end)
    return bool(initial and (chemical or changing) and len(system.responses) <= len(COLORS))


def measured(subject: Subject) -> Iterator[Chart]:
    if not subject.measured:
        return
    chosen = sample_of_runs(subject, _MOST_RUNS)
    shown = [(subject.run_names[i], subject.measured[i], i) for i in chosen]
    caption = (
        f"The measurements, and {common.model_words(subject)}.{common.censored_words(subject)}"
    )
    if more := common.first_of(shown, subject.measured, "runs"):
        caption += more + " They include those that fit worst." * bool(subject.fit)
    yield from _charts(subject, "data", shown, common.measured_responses(subject), caption)


def planned(subject: Subject) -> Iterator[Chart]:
    runs = subject.planned[: 2 * _RUNS_IN_A_FIGURE]
    shown = [(run.label or str(count), run, None) for count, run in enumerate(runs, 1)]
    caption = f"What to expect of the planned runs, by {common.model_words(subject)}."
    caption += " The points mark the samples." + common.first_of(runs, subject.planned, "runs")
    if shown:
        yield from _charts(subject, "planned", shown, range(len(subject.setup.noise)), caption)


@dataclass(frozen=True)
class _Row:
    name: str
    run: Run
    index: int | None
    trace: Trace
    solved: dict[str, Array]  # each state and unknown, on the grid


@dataclass(frozen=True)
class _Columns:
    """What stands in each panel of a row. An unseen species is drawn times its magnification."""

    responses: list[list[int]]
    unseen: dict[str, float]
    conditions: list[str]

    @property
    def count(self) -> int:
        return len(self.responses) + bool(self.unseen) + bool(self.conditions)


def _charts(
    subject: Subject, name: str, shown: Shown, responses: Sequence[int], caption: str
) -> Iterator[Chart]:
    setup, rows = subject.setup, []
    for label, run, index in shown:
        trace = Trace.of(subject, run, index)
        path = _inner_model(setup).predict(subject.values(index), trace.conditions, Order.VALUES)
        solved = dict(zip(setup.system.solved, path.values.T, strict=True))
        rows.append(_Row(label, run, index, trace, solved))
    columns, hidden = _arranged(subject, rows, responses)
    caption += " Small responses have a scale of their own." * (len(columns.responses) > 1)
    if columns.unseen:
        caption += (
            " Thin dashes are what the model holds of species that were not measured as such."
        )
        caption += common.first_of(list(columns.unseen), hidden, "species")
    caption += " Additions are marked in yellow." * bool(setup.system.additions)
    for count, first in enumerate(range(0, len(rows), _RUNS_IN_A_FIGURE), 1):
        own = rows[first : first + _RUNS_IN_A_FIGURE]
        lines = -(-columns.count // 4)  # of panels, for a run
        across = -(-columns.count // lines)
        figure, axes = panels(len(own) * lines * across, across, 2.15 if len(own) > 1 else 2.6)
        entries: dict[str, Any] = {}
        for place, row in enumerate(own):
            mine = axes[place * lines * across :][: lines * across]
            for spare in mine[columns.count :]:
                spare.remove()
            entries |= _draw(subject, row, columns, mine[: columns.count])
        legend(figure, [(handle, label) for label, handle in entries.items()])
        yield Chart(
            name if count == 1 else f"{name}-{count}",
            figure,
            caption if count == 1 else "Further runs.",
        )


@lru_cache(maxsize=4)
def _inner_model(setup: Setup) -> Model:
    """The same equations, with every state and unknown as a response."""
    responses = {name: parse(name, name) for name in setup.system.solved}
    graph = Graph(replace(setup.system, responses=responses, constraints=()))
    model = build_model(graph, setup.spec.fit.tolerance)[0]
    return OrderedModel(model) if setup.system.ordered else model


def _arranged(
    subject: Subject, rows: Sequence[_Row], responses: Sequence[int]
) -> tuple[_Columns, list[str]]:
    """Also all the species that are not measured."""
    system, layout = subject.setup.system, subject.setup.layout
    drawn = (np.vstack([row.trace.values, row.trace.curve.mean]) for row in rows)
    sizes = np.median([np.abs(np.nan_to_num(each)).max(axis=0) for each in drawn], axis=0)
    groups: dict[tuple[str | None, bool], list[int]] = {}
    for index in responses:
        unit = layout.response_units[layout.responses[index]]
        peers = [i for i in responses if layout.response_units[layout.responses[i]] == unit]
        groups.setdefault((unit, sizes[index] < _MINOR * sizes[peers].max()), []).append(index)

    seen = {system.responses[layout.responses[index]].text for index in responses}
    others = [name for name in system.solved if name not in seen]
    hot = [name for name in (*layout.slices, *others) if to_kelvin(system.units.get(name, ""))]
    changing = [f.name for f in layout.factors if f.logged or f.is_profile]
    volume = [VOLUME] * (system.reactor and VOLUME in others)
    conditions = list(dict.fromkeys([*hot[:1], *changing, *hot[1:], *volume]))[:2]
    hidden = [name for name in others if name not in (*hot, *volume)]
    peaks = {n: max(np.abs(np.nan_to_num(row.solved[n])).max() for row in rows) for n in hidden}
    largest = max(peaks.values(), default=0.0)
    unseen = {
        name: 10 ** np.floor(np.log10(1.3 * largest / peaks[name])) if peaks[name] else 1.0
        for name in hidden[: len(COLORS)]
    }
    ordered = [groups[key] for key in sorted(groups, key=lambda key: key[1])]
    return _Columns(ordered, unseen, conditions), hidden


def _draw(subject: Subject, row: _Row, columns: _Columns, axes: list[Axes]) -> dict[str, Any]:
    """Returns the entries of the legend."""
    layout, trace, entries = subject.setup.layout, row.trace, dict[str, Any]()
    assert layout.axis is not None and row.run.positions is not None
    for panel, group in zip(axes, columns.responses, strict=False):
        for index in group:
            color, values, sides = COLORS[index], trace.values[:, index], trace.sides[:, index]
            trace.curve.draw(panel, trace.grid, index, color, common.is_estimated(subject))
            entries[layout.responses[index]] = common.measurements(
                panel,
                row.run.positions,
                values,
                sides,
                color,
                common.MARKERS[index],
                hollow=row.index is None,
            )
        names = [layout.responses[index] for index in group]
        panel.set_ylabel(_label(names, layout.response_units[names[0]]))
    if columns.unseen:
        panel = axes[len(columns.responses)]
        for color, (name, times) in zip(COLORS[::-1], columns.unseen.items(), strict=False):
            label = f"{name} × {times:g}" if times != 1 else f"{name} "
            style: dict[str, Any] = {"color": color, "linewidth": 1.1, "linestyle": (0, (4, 1.2))}
            entries[label] = panel.plot(trace.grid, times * row.solved[name], **style)[0]
        units = {subject.setup.system.units.get(name) for name in columns.unseen}
        panel.set_ylabel(_label(list(columns.unseen), units.pop() if len(units) == 1 else None))
    for count, name in enumerate(columns.conditions):
        _condition(subject, row, name, axes[-1].twinx() if count else axes[-1], second=bool(count))
    spans = addition_spans(subject, row.run, row.index)
    for panel in axes:
        for name, (start, end) in ((n, span) for n, own in spans.items() for span in own):
            if end > start:
                entries[f"{name} "] = panel.axvspan(
                    start, end, color=_SHADE, alpha=0.16, linewidth=0
                )
            else:
                entries[f"{name} "] = panel.axvline(start, color=_SHADE, linewidth=1.2, zorder=1)
        panel.set_xlabel(common.label(layout, layout.axis.name))
    words = common.settings_words(layout, row.run.settings, logged=row.run.logs)
    axes[0].set_title(" ")  # it keeps the room, and the title runs on over the next panels
    title = shortened(": ".join(filter(None, [f"run {row.name}", words])), 110)
    axes[0].text(0, 1.04, title, transform=axes[0].transAxes, in_layout=False)
    return entries


def _condition(subject: Subject, row: _Row, name: str, axes: Axes, *, second: bool) -> None:
    layout, grid = subject.setup.layout, row.trace.grid
    if factor := next((each for each in layout.factors if each.name == name), None):
        log = row.run.logs.get(name)
        points = np.append(log.positions if log else [], np.nextafter(factor.switch_at, np.inf))
        points = points[(points > grid[0]) & (points < grid[-1])]
        grid = np.union1d(grid, points[:: 1 + len(points) // 2000])
        values = layout.along(row.run, factor, grid)
        if factor.low is not None and factor.high is not None:  # so that runs can be compared
            axes.update_datalim([(grid[0], factor.low), (grid[0], factor.high)])
    else:
        values = row.solved[name]
    axes.plot(grid, values, ":" if second else "-", color=GREY if second else INK)
    unit = subject.setup.system.units.get(name)
    axes.set_ylabel(_label([name], unit) + " (dotted)" * second, color=GREY if second else INK)
    if second:
        axes.grid(visible=False)
        axes.spines["right"].set_visible(True)


def _label(names: Sequence[str], unit: str | None) -> str:
    return shortened(", ".join(names), 18) + (f" [{shortened(unit, 12)}]" if unit else "")
