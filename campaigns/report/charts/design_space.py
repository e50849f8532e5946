"""The objective around the best conditions, and where the limits hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from campaigns.engine.design.decision.recommending import Recommendation
from campaigns.numbers import number, percent, with_unit
from campaigns.report.charts import common
from campaigns.report.charts.slices import Direction, directions_of
from campaigns.report.page import Chart
from campaigns.report.style import BLUE, GREY, INK, PALE, WIDTH, legend, panels, shortened
from campaigns.report.subject import Subject
from simulators.model import Array, Order, Runs

_MOST_MAPPED = 4
_MOST_DOTS = 300
_VEIL: dict[str, Any] = {"facecolor": PALE, "edgecolor": "#b4bcc6", "hatch": "///", "linewidth": 0}


@dataclass(frozen=True)
class _Values:
    """The least margins are negative where a limit fails: with its safety margin, and without."""

    objective: Array
    safe: Array
    plain: Array


def maps(subject: Subject) -> Iterator[Chart]:
    if not subject.optimum:
        return
    found = subject.optimum._found
    every = [each for each in _directions(found) if np.isfinite(each.high - each.low)]
    mapped = [each for each in every if each.whole and not each.levels][:_MOST_MAPPED]
    mapped = (
        mapped if len(mapped) > 1 and not any(found.goal.process.constraints.equalities) else []
    )
    if mapped:
        yield _planes(subject, found, list(combinations(mapped, 2)))
    if rest := [each for each in every if each not in mapped]:
        yield _lines(subject, found, rest, "design-space-lines" if mapped else "design-space")


def _directions(found: Recommendation) -> list[Direction]:
    layout, end = found.goal.process.layout, found.goal.end
    every = directions_of(layout)
    if end and layout.axis:
        every[-1] = replace(
            every[-1], label=f"length of the run, {with_unit(layout.axis.name, end.unit)}"
        )
    return every


def _values(found: Recommendation, settings: Array) -> _Values:
    goal, limits = found.goal, found.limits
    last = goal.process.layout.axis and goal.process.layout.axis.last
    runs = Runs.of(settings, None if last is None else [np.array([last])] * len(settings))
    runs, linearization = replace(runs, rough=True), found.chances.linearization
    margins = [
        -goal.process.constraints.shortfalls(settings)[
            :, ~np.array(goal.process.constraints.equalities, dtype=bool)
        ]
    ] * 2
    if limits:
        scored = limits.margins(runs, scored=True)[..., 0]
        plain = replace(limits, spread=None).margins(runs)[..., 0]
        margins = [np.hstack(pair) for pair in zip(margins, (scored, plain), strict=True)]
    sizes = np.nanmedian(np.abs(margins[1]), axis=0)
    safe, plain = (
        np.nan_to_num(each / np.where(sizes > 0, sizes, 1.0), nan=-1.0).min(axis=1, initial=1.0)
        for each in margins
    )
    objective = linearization.predict(runs, Order.VALUES).values[:, goal.objective]
    return _Values(np.where(np.isfinite(objective), objective, np.nan), safe + 1e-9, plain + 1e-9)


def _along(
    found: Recommendation, directions: Sequence[Direction], count: int
) -> tuple[list[Array], _Values]:
    grids = np.meshgrid(*(each.grid(count) for each in directions))
    settings = np.tile(found.settings, (grids[0].size, 1))
    for direction, grid in zip(directions, grids, strict=True):
        settings[:, direction.index] = grid.ravel()
    values = _values(found, settings)
    return list(grids), _Values(*(each.reshape(grids[0].shape) for each in vars(values).values()))


def _made(subject: Subject, found: Recommendation) -> Array:
    """The settings of the runs, with the last sample as their end."""
    settings = subject.setup.layout.stack(subject.measured)[0].settings
    ends = [run.positions.max() for run in subject.measured if run.positions is not None]
    return np.column_stack([settings, ends]) if found.goal.end else settings


def _planes(
    subject: Subject, found: Recommendation, pairs: Sequence[tuple[Direction, Direction]]
) -> Chart:
    count = (31 if len(pairs) < 4 else 21) if subject.setup.model.costly else 101
    planes, made = [_along(found, pair, count) for pair in pairs], _made(subject, found)
    levels = _levels(found, np.concatenate([each.objective.ravel() for _, each in planes]))
    single = len(pairs) == 1
    figure, axes = panels(len(pairs), 3, 3.8 if single else 2.9, 6.0 if single else WIDTH)
    colours = "GnBu" if found.goal.sign > 0 else "GnBu_r"
    for panel, (x, y), (grids, own) in zip(axes, pairs, planes, strict=True):
        filled = panel.contourf(*grids, own.objective, levels, cmap=colours, extend="both")
        if own.safe.min() < 0:
            edges = [2 * own.safe.min(), 0]
            veil = panel.contourf(
                *grids, own.safe, edges, colors=[(1, 1, 1, 0.55)], hatches=["///"]
            )
            veil.set(edgecolor=(0.42, 0.47, 0.52, 0.45), linewidth=0)
        for margin, style in ((own.safe, "solid"), (own.plain, "dashed")):
            if margin.min() < 0 < margin.max():
                panel.contour(*grids, margin, [0], colors=INK, linewidths=1, linestyles=style)
        for place in np.unique(made[:, [x.index, y.index]], axis=0)[:_MOST_DOTS]:
            if x.low <= place[0] <= x.high and y.low <= place[1] <= y.high:
                panel.add_line(common.dot(*place))
        panel.add_line(common.star(*found.settings[[x.index, y.index]]))
        panel.set(xlim=(x.low, x.high), ylim=(y.low, y.high))
        panel.set(xlabel=shortened(x.label), ylabel=shortened(y.label))
        panel.set_title(_elsewhere(found, x, y), color=GREY, fontsize=8, pad=9)
        panel.grid(visible=False)
    figure.colorbar(filled, ax=axes, label=_label(found), aspect=25, pad=0.02).outline.set_visible(
        False
    )
    keys = _keys(found, [each for _, each in planes])
    if any(each.plain.min() < 0 < each.plain.max() for _, each in planes):
        keys.append((common.key(INK, "--"), "the limit, at the estimates"))
    legend(figure, [*keys, (common.dot(0, 0), "run made")])
    text = " Every run is drawn in each plane, whatever its other settings." * (not single)
    return Chart("design-space", figure, _caption(found, "over planes") + text)


def _levels(found: Recommendation, values: Array) -> Array:
    """Closest around the optimum's own value, since far worse ones would flatten the rest."""
    sign, values = found.goal.sign, values[np.isfinite(values)]
    low, high = sorted(sign * np.quantile(sign * values, [0.15, 1])) if values.size else (0.0, 1.0)
    low, high = min(low, found.objective.estimate), max(high, found.objective.estimate)
    locator = MaxNLocator(14, steps=[1, 2, 2.5, 5, 10])
    return np.array(locator.tick_values(low, max(high, low + 1e-6 * (1 + abs(low)))))


def _lines(subject: Subject, found: Recommendation, every: Sequence[Direction], name: str) -> Chart:
    shown, made = every[: common.MOST_PANELS], _made(subject, found)
    single = len(shown) == 1
    figure, axes = panels(
        len(shown), 3, 2.9 if single else 2.3, 6.0 if single else WIDTH, sharey=True
    )
    lines = [_along(found, [each], 61 if subject.setup.model.costly else 301) for each in shown]
    for panel, direction, ((x,), own) in zip(axes, shown, lines, strict=True):
        _line(panel, direction, x, own)
        for place in np.unique(made[:, direction.index])[:_MOST_DOTS]:
            if direction.low <= place <= direction.high:
                panel.add_artist(common.dot(place, 0)).set_transform(panel.get_xaxis_transform())
        panel.add_line(common.star(found.settings[direction.index], found.objective.estimate))
        panel.set_xlabel(shortened(direction.label, 28))
        if (cell := panel.get_subplotspec()) and cell.is_first_col():
            panel.set_ylabel(_label(found))
    legend(figure, [*_keys(found, [each for _, each in lines]), (common.dot(0, 0), "run made")])
    caption = _caption(found, "along lines") + common.first_of(shown, every, "settings")
    return Chart(name, figure, caption)


def _line(axes: Axes, direction: Direction, x: Array, own: _Values) -> None:
    if not direction.levels:
        axes.plot(x, own.objective, color=BLUE)
        whole_height = axes.get_xaxis_transform()
        axes.fill_between(x, 0, 1, where=own.safe < 0, transform=whole_height, **_VEIL)
        axes.set_xlim(direction.low, direction.high)
        return
    common.points(axes, x, own.objective, BLUE)
    half = 0.4 * np.diff(np.sort(x)).min()
    for level in x[own.safe < 0]:
        axes.axvspan(level - half, level + half, **_VEIL)
    if direction.level_names and direction.levels == tuple(range(len(direction.levels))):
        common.name_ticks(axes, direction.level_names, direction.levels)
        axes.set_xlim(-0.5, len(direction.levels) - 0.5)


def _keys(found: Recommendation, values: Sequence[_Values]) -> list[tuple[Artist, str]]:
    keys: list[tuple[Artist, str]] = [
        (common.star(0, 0), "the best conditions" if found.feasible else "the nearest conditions")
    ]
    if any(each.safe.min() < 0 for each in values):
        keys.append((Patch(**_VEIL), "a limit may not hold"))
    return keys


def _elsewhere(found: Recommendation, *shown: Direction) -> str:
    layout, record = found.goal.process.layout, found.goal.record(found.settings)
    words = [
        f"{name} = {number(value)}"
        for (name, value), at in zip(record.items(), layout.slices.values(), strict=False)
        if all(at.start != each.index for each in shown)
    ]
    return shortened(f"at {', '.join(words)}", 38) if words else ""


def _label(found: Recommendation) -> str:
    return shortened(with_unit(found.goal.spec.formula, found.goal.unit))


def _caption(found: Recommendation, where: str) -> str:
    spec, better = found.goal.spec, "Higher" if found.goal.sign > 0 else "Lower"
    text = f"{spec.formula}, {where} through the star. {better} is better."
    safe = f" Outside the hatching, each limit holds with a confidence of {percent(spec.safety)}."
    return text + safe * bool(found.limits)
