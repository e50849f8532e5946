"""How a campaign, or a fit, came to where it is."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from campaigns.engine.stopping import BASELINE_DESIGNS
from campaigns.numbers import with_unit
from campaigns.report.charts import common
from campaigns.report.page import Chart
from campaigns.report.style import BLUE, COLORS, GREY, INK, RED, WIDTH, legend, panels, shortened
from campaigns.report.subject import Subject
from campaigns.results.fit import FitResult
from estimation import Estimate

_WIDEST = 1000  # per cent


def convergence(subject: Subject) -> Iterator[Chart]:
    if not (every := _series(subject)):
        return
    shown = list(every)[: common.MOST_PANELS]
    width = 6.0 if len(shown) == 1 else WIDTH
    figure, axes = panels(len(shown), 2 if len(shown) == 4 else 3, 2.1, width, sharex=True)
    for panel, name in zip(axes, shown, strict=True):
        _estimates(panel, every[name], subject.truth.get(name))
        panel.set_ylabel(shortened(with_unit(name, [*every[name].values()][-1].unit), 24))
        _count_along_x(panel, "runs")
    entries: list[tuple[Artist, str]] = [(common.key(BLUE), "estimate")]
    entries.append((common.band_key(BLUE), "95% interval"))
    legend(figure, entries + [(common.key(INK, "--"), "truth")] * bool(subject.truth))
    caption = "Convergence: each estimate from the first so many runs. Early ones may be off scale."
    yield Chart("convergence", figure, caption + common.first_of(shown, list(every), "parameters"))


def precision(subject: Subject) -> Iterator[Chart]:
    targets, every = subject.setup.spec.stop.precision, _series(subject)
    names = sorted(every, key=lambda name: name not in targets)
    widths = {n: np.array([100 * e.relative_half_width for e in every[n].values()]) for n in names}
    names = [n for n in names if ((widths[n] > 0) & (widths[n] < _WIDEST)).sum() > 1]
    if not (shown := names[: len(COLORS)]):
        return
    figure, (axes,) = panels(1, height=2.9, width=6.5)
    entries = []
    for name, color, marker in zip(shown, COLORS, common.MARKERS, strict=False):
        line = axes.plot(
            list(every[name]), widths[name], color=color, marker=marker, markersize=3.5
        )
        entries.append((line[0], name))
        if name in targets:
            entries.append(
                (axes.axhline(100 * targets[name], color=color, ls="--"), f"target of {name}")
            )
    axes.set(yscale="log", ylabel="95% half-width [% of the estimate]")
    seen = np.concatenate([*(widths[n] for n in shown), [100 * t for t in targets.values()]])
    seen = seen[(seen > 0) & (seen < _WIDEST)]
    axes.set_ylim(seen.min() / 1.4, seen.max() * 1.4)
    _count_along_x(axes, "runs")
    legend(figure, entries)
    caption = "Precision as the runs were added. Where the lines flatten, a run buys little."
    yield Chart("precision", figure, caption + common.first_of(shown, list(every), "parameters"))


def evaluations(subject: Subject) -> Iterator[Chart]:
    if not (counts := np.array(subject.evaluations)).size:
        return
    rule = subject.setup.spec.stop
    figure, (axes,) = panels(1, height=2.7, width=6.5)
    designs = np.arange(1, len(counts) + 1)
    colors, entries = np.full(len(counts), BLUE), list[tuple[Artist, str]]()
    caption = "How many evaluations the search for each design took."
    if rule.evaluation_spike and len(counts) >= BASELINE_DESIGNS:
        threshold = rule.spike_ratio * np.median(counts[:BASELINE_DESIGNS])
        colors[counts >= threshold], colors[:BASELINE_DESIGNS] = RED, GREY
        line = axes.axhline(threshold, color=RED, linestyle="--", linewidth=1.1)
        entries = [(Patch(color=GREY), "baseline"), (line, f"{rule.spike_ratio:g} × its median")]
        entries += [(Patch(color=RED), "spike")] * bool((colors == RED).any())
        caption += (
            f" The rule says stop after {rule.spike_patience} in a row at or above the line: a "
            "flat criterion is hard to search. It shows diminishing returns, and not precision."
        )
    elif rule.evaluation_spike:
        caption += f" The stop rule takes its baseline from the first {BASELINE_DESIGNS}."
    axes.bar(designs, counts, 0.7, color=colors.tolist())
    axes.set(ylabel="evaluations", xlim=(0.3, max(len(counts), 5) + 0.7))
    axes.grid(axis="x", visible=False)
    _count_along_x(axes, "design")
    legend(figure, entries)
    yield Chart("evaluations", figure, caption)


def descent(subject: Subject) -> Iterator[Chart]:
    fit = subject.fit
    wanted = isinstance(subject.result, FitResult) or not common.is_estimated(subject)
    if not (fit and wanted and len(fit.optimum.trace) > 1):
        return
    squares = np.array([rss for _, rss in fit.optimum.trace])
    figure, (axes,) = panels(1, height=2.4, width=6.0)
    axes.plot(squares, marker="o" if len(squares) < 60 else "", markersize=3.5)
    scale = "log" if common.spans_decades(squares, 10) else "linear"
    axes.set(yscale=scale, ylabel="sum of squared residuals")
    _count_along_x(axes, "step")
    caption = "Convergence of the fit from its best start. A weighted fit need not lower this sum."
    yield Chart("descent", figure, caption)


def _series(subject: Subject) -> dict[str, dict[int, Estimate]]:
    """By quantity and by the number of runs; of those that were estimated more than once."""
    series: dict[str, dict[int, Estimate]] = {}
    for count, estimates in sorted(subject.stages.items()):
        for name, estimate in estimates.items():
            if estimate.status != "undetermined":
                series.setdefault(name, {})[count] = estimate
    return {name: stages for name, stages in series.items() if len(stages) > 1}


def _estimates(axes: Axes, stages: dict[int, Estimate], truth: float | None) -> None:
    counts, values = list(stages), np.array([each.estimate for each in stages.values()])
    ends = np.array([each.interval or (np.nan, np.nan) for each in stages.values()])
    later = slice(len(counts) // 3, None)
    seen = np.concatenate([values[later], ends[later].ravel(), [] if truth is None else [truth]])
    seen = seen[np.isfinite(seen)]
    logarithmic = common.spans_decades(seen, 10)
    axes.set_yscale("log" if logarithmic else "linear")
    if seen.size and np.ptp(seen) > 1e-9 * np.abs(seen).max():
        low, high = np.log([seen.min(), seen.max()]) if logarithmic else (seen.min(), seen.max())
        limits = np.array([low, high]) + 0.25 * (high - low) * np.array([-1, 1])
        limits = np.exp(np.clip(limits, -300, 300)) if logarithmic else limits
        axes.set_ylim(*limits)
    axes.fill_between(counts, ends[:, 0], ends[:, 1], color=BLUE, alpha=0.22, linewidth=0)
    axes.plot(counts, values, color=BLUE, marker="o", markersize=3)
    if truth is not None:
        axes.axhline(truth, color=INK, linestyle="--", linewidth=1)


def _count_along_x(axes: Axes, name: str) -> None:
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.tick_params(labelbottom=True)
    axes.set_xlabel(name)
