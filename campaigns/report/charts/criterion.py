"""The design criterion over the region, with its constraints and the chosen run."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import binary_dilation, gaussian_filter

from campaigns.data.matching import nearest
from campaigns.engine.design.criteria import describe
from campaigns.report.charts import common
from campaigns.report.charts.slices import Direction, Scores, Slicer
from campaigns.report.page import Chart
from campaigns.report.style import BLUE, GREY, WIDTH, legend, panels, shortened
from campaigns.report.subject import Choice, Subject
from doe.search.baselines import BASELINES
from simulators.model import Array, Mask

_MOST_MAPPED = 4  # factors, which make six pairs
_MOST_DOTS = 300
_BARRED, _UNSAFE = "#c9cfd6", "#f3d3c2"
_GAIN = "gain of the run"


def landscape(subject: Subject) -> Iterator[Chart]:
    if not (choice := subject.choice) or subject.setup.spec.design.criterion in BASELINES:
        return
    slicer = Slicer(choice)
    mapped = [each for each in slicer.directions if each.whole and not each.levels][:_MOST_MAPPED]
    mapped = mapped if len(mapped) > 1 and slicer.has_slices else []
    if mapped:
        yield _maps(slicer, choice, list(combinations(mapped, 2)))
    if rest := [each for each in slicer.directions if each not in mapped]:
        yield _lines(slicer, choice, rest, "criterion-lines" if mapped else "criterion")


def _maps(slicer: Slicer, choice: Choice, pairs: Sequence[tuple[Direction, Direction]]) -> Chart:
    count = (25 if len(pairs) < 4 else 17) if slicer.setup.model.costly else 121
    planes = [slicer.along(pair, count) for pair in pairs]
    scores = slicer.scores(np.vstack([points for _, points in planes]))
    usable = scores.values[np.isfinite(scores.values)]
    if (scores.allowed & np.isfinite(scores.values)).any():
        usable = scores.values[scores.allowed & np.isfinite(scores.values)]
    low, high = np.quantile(usable, [0.02, 1]) if usable.size else (0.0, 1.0)
    levels = np.array(
        MaxNLocator(14, steps=[1, 2, 2.5, 5, 10]).tick_values(
            low, max(high, low + 1e-6 * (1 + abs(low)))
        )
    )
    single = len(pairs) == 1
    figure, axes = panels(len(pairs), 3, 3.8 if single else 2.9, 6.0 if single else WIDTH)
    shades: set[str] = set()
    dots: list[tuple[Artist, str]] = []
    for index, (panel, (x, y), (grids, points)) in enumerate(zip(axes, pairs, planes, strict=True)):
        own = slice(index * count**2, (index + 1) * count**2)
        values = np.clip(scores.values[own], levels[0], levels[-1]).reshape(count, count)
        filled = panel.contourf(*grids, values, levels, cmap="GnBu")
        shades |= _shade(slicer, panel, grids, points, scores.allowed[own])
        panel.set(xlim=(x.low, x.high), ylim=(y.low, y.high))
        for place in slicer.measured_in(x, y)[:_MOST_DOTS]:
            dots = [(panel.add_line(common.dot(*place)), "earlier run in this plane")]
        if choice.runs:
            panel.add_line(common.star(slicer.center[x.index], slicer.center[y.index]))
        panel.set(xlabel=shortened(x.label), ylabel=shortened(y.label))
        panel.grid(visible=False)
        others = [f.name for f in slicer.setup.layout.factors]
        others = [
            n for n in others if slicer.setup.layout.slices[n].start not in (x.index, y.index)
        ]
        words = common.settings_words(slicer.setup.layout, slicer.center, others)
        panel.set_title(
            shortened(f"at {words}", 38) if words else "", color=GREY, fontsize=8, pad=9
        )
    figure.colorbar(filled, ax=axes, label=_GAIN, aspect=25, pad=0.02).outline.set_visible(False)
    legend(figure, [*_keys(slicer, choice, shades), *dots])
    return Chart("criterion", figure, _caption(slicer, choice, "over planes through"))


def _shade(
    slicer: Slicer, axes: Axes, grids: list[Array], points: Array, allowed: Mask
) -> set[str]:
    """Covers what is not allowed, and returns the colours that it used."""
    shape, constraints = grids[0].shape, slicer.setup.constraints
    settings = np.ascontiguousarray(points[:, : len(slicer.setup.layout.setting_names)])
    margins = np.nan_to_num(constraints.margins(settings), nan=-1.0).T.reshape(-1, *shape)
    barred, used = (margins < -1e-9).any(axis=0), set()
    if (~allowed.reshape(shape) & ~barred).any():
        used.add(_UNSAFE)
        # Only up to the cells beside a constraint, whose own edge is exact.
        unsafe = ~allowed.reshape(shape) & ~(barred & _near(allowed.reshape(shape)))
        smooth = gaussian_filter(unsafe.astype(float), len(unsafe) / 80, mode="nearest")
        axes.contourf(*grids, smooth, [0.5, 1.5], colors=[_UNSAFE])
    for margin in margins:
        if margin.min() < -1e-9:
            used.add(_BARRED)
            axes.contourf(*grids, margin, [2 * margin.min(), 0], colors=[_BARRED])
    return used


def _near(mask: Mask) -> Mask:
    return np.asarray(
        binary_dilation(mask, np.ones((3, 3), dtype=bool), iterations=len(mask) // 20 + 1)
    )


def _lines(slicer: Slicer, choice: Choice, every: Sequence[Direction], name: str) -> Chart:
    shown = every[: common.MOST_PANELS]
    single = len(shown) == 1
    columns = 4 if len(shown) > 9 or len(shown) in (4, 7, 8) else 3
    figure, axes = panels(
        len(shown), columns, 2.9 if single else 2.1, 6.0 if single else WIDTH, sharey=True
    )
    count = 41 if slicer.setup.model.costly else 201
    blocks = (
        [slicer.along([each], count)[1] for each in shown]
        if slicer.has_slices
        else [slicer.sample()]
    )
    scores = slicer.scores(np.vstack([*blocks, slicer.center]))
    starts = np.cumsum([0, *map(len, blocks)])
    for index, (panel, direction) in enumerate(zip(axes, shown, strict=True)):
        block = index if slicer.has_slices else 0
        own = slice(starts[block], starts[block + 1])
        joined = slicer.has_slices and not direction.levels
        x = blocks[block][:, direction.index]
        _line(panel, x, Scores(scores.values[own], scores.allowed[own]), joined)
        if direction.level_names and direction.levels == tuple(range(len(direction.levels))):
            common.name_ticks(panel, direction.level_names, direction.levels)
            panel.set_xlim(-0.5, len(direction.levels) - 0.5)
        if choice.runs:
            panel.add_line(common.star(slicer.center[direction.index], scores.values[-1]))
        panel.set_xlabel(shortened(direction.label, 28))
        if (place := panel.get_subplotspec()) and place.is_first_col():
            panel.set_ylabel(_GAIN)
    if (usable := scores.values[scores.allowed & np.isfinite(scores.values)]).size:
        lowest, low, high = np.quantile(usable, [0, 0.1, 1])
        low = (
            max(lowest, 2 * low - high) if high > low else lowest
        )  # a chasm would flatten the rest
        margin = 0.12 * (high - low) or 1.0
        axes[0].set_ylim(low - margin, high + margin)
    barred = [(common.key(GREY, ":"), "not allowed")] * (
        not scores.allowed.all() and slicer.has_slices
    )
    legend(figure, [*_keys(slicer, choice, set()), *barred])
    where = "along lines through" if slicer.has_slices else "at runs that are allowed, and at"
    return Chart(
        name, figure, _caption(slicer, choice, where) + common.first_of(shown, every, "settings")
    )


def _line(axes: Axes, x: Array, scores: Scores, joined: bool) -> None:
    allowed = np.where(scores.allowed, scores.values, np.nan)
    if joined:
        axes.plot(x, scores.values, ":", color=GREY, linewidth=1.1)
        axes.plot(x, allowed, color=BLUE)
    else:
        common.points(axes, x, allowed, BLUE)


def _keys(slicer: Slicer, choice: Choice, shades: set[str]) -> list[tuple[Artist, str]]:
    keys: list[tuple[Artist, str]] = [(common.star(0, 0), _chosen(choice))] if choice.runs else []
    labels = {_BARRED: slicer.setup.constraints.labels, _UNSAFE: slicer.setup.graph.limit_labels}
    for color, verb in ((_BARRED, "breaks"), (_UNSAFE, "may break")):
        if color in shades:
            words = " or ".join(dict.fromkeys(labels[color]))
            keys.append((Patch(color=color), f"{verb} {words}" if words else "the model fails"))
    return keys


def _chosen(choice: Choice) -> str:
    return (
        f"run {choice.runs[0].label or 1}"
        if len(choice.runs) > 1 or choice.runs[0].label
        else "the chosen run"
    )


def _caption(slicer: Slicer, choice: Choice, where: str) -> str:
    ground = f"the fit of {len(choice.basis.measured)} runs" if choice.basis.fit else "the guesses"
    center = _chosen(choice) if choice.runs else "the best of a sample of runs (none is chosen yet)"
    text = f"Criterion {describe(slicer.setup)['criterion']}, by {ground}, {where} {center}."
    text += " Higher is better." + " The other planned runs count as made." * (len(choice.runs) > 1)
    if not choice.basis.fit:
        text += " Without a fit, only differences in the gain have a meaning."
    if choice.runs and nearest(slicer.setup.layout, slicer.setup.initial_runs, choice.runs[0]):
        text += " This run is one of the spec's initial ones, so it need not be the best."
    if slicer.setup.graph.limit_labels and not choice.designer.true_limits:
        text += " Limits on predictions include their safety margin, once there is one."
    return text
