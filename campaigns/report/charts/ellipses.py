"""Joint confidence regions of pairs of parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaigns.numbers import with_unit
from campaigns.report.charts import common
from campaigns.report.page import Chart
from campaigns.report.style import BLUE, GREY, RED, WIDTH, legend, panels, shortened
from campaigns.report.subject import Subject
from estimation import Fit
from estimation.inference.intervals import joint_radius_squared
from simulators.model import Array

_MOST_PAIRS = 9


@dataclass(frozen=True)
class _Quantity:
    """With `logarithmic`, `value`, `root` and `truth` are those of its logarithm."""

    label: str
    value: float
    root: Array  # its row in the root of the covariance
    truth: float
    logarithmic: bool = False

    def shown(self, values: Array | float) -> Array:
        return np.exp(np.clip(values, -300, 300)) if self.logarithmic else np.asarray(values)


def declared(subject: Subject) -> Iterator[Chart]:
    if not ((fit := subject.fit) and fit.covariance):
        return
    every = list(combinations(_quantities(subject, fit).values(), 2))
    shown = every
    if len(every) > _MOST_PAIRS + 1:
        shown = sorted(every, key=lambda pair: -abs(_correlation(*pair)))[:_MOST_PAIRS]
    if shown:
        caption = (
            "95% joint confidence regions, from the linearized model. A thin, slanted ellipse "
            "means that the data fix a combination of the two better than either."
        )
        if more := common.first_of(shown, every, "pairs"):
            caption += more + " They are the most correlated."
        yield Chart("ellipses", _drawn(fit, shown), caption)


def reparameterized(subject: Subject) -> Iterator[Chart]:
    if not ((fit := subject.fit) and fit.covariance):
        return
    known, shown = _quantities(subject, fit), []
    for pair in fit.descent.pairs[:_MOST_PAIRS]:
        a, e = known.get(pair.prefactor), known.get(pair.energy)
        if a and e and a.logarithmic:
            name = shortened(fit.problem.names[pair.prefactor], 12)
            constant = _Quantity(
                f"k*({name}) at {pair.reference_temperature:.0f} K",
                a.value - pair.slope * e.value,
                a.root - pair.slope * e.root,
                a.truth - pair.slope * e.truth,
                logarithmic=True,
            )
            shown.append((constant, e))
    if shown:
        caption = (
            "The same for each activation energy and its rate constant k* at the reference "
            "temperature. A prefactor is an extrapolation to infinite temperature, and k* is not."
        )
        yield Chart("ellipses-centered", _drawn(fit, shown), caption)


def _quantities(subject: Subject, fit: Fit) -> dict[int, _Quantity]:
    """Those that have an error. A prefactor's is nearer to normal in its logarithm."""
    assert fit.covariance is not None
    prefactors, found = {pair.prefactor for pair in fit.descent.pairs}, {}
    for index, (name, each) in enumerate(fit.parameters.items()):
        if each.std_error:
            label, root = shortened(with_unit(name, each.unit), 26), fit.covariance.root[index]
            value, truth = each.estimate, subject.truth.get(name, np.nan)
            found[index] = _Quantity(label, value, root, truth)
            if index in prefactors and value > 0:
                found[index] = _Quantity(label, np.log(value), root / value, np.log(truth), True)
    return found


def _correlation(x: _Quantity, y: _Quantity) -> float:
    first, second = (each.root / np.hypot.reduce(each.root) for each in (x, y))
    return float(np.clip(first @ second, -1, 1))


def _drawn(fit: Fit, pairs: Sequence[tuple[_Quantity, _Quantity]]) -> Figure:
    width = min(WIDTH, 0.4 + 3.3 * len(pairs))
    figure, axes = panels(len(pairs), 4 if len(pairs) in (4, 10) else 3, 2.3, width)
    radius = np.sqrt(joint_radius_squared(fit, 2))
    for panel, (x, y) in zip(axes, pairs, strict=True):
        _ellipse(panel, x, y, radius)
    if any(np.isfinite(x.truth + y.truth) for x, y in pairs):
        marks = next(panel.lines[1:] for panel in axes if len(panel.lines) > 2)
        legend(figure, [(marks[0], "estimate"), (marks[1], "truth")])
    return figure


def _ellipse(axes: Axes, x: _Quantity, y: _Quantity, radius: float) -> None:
    correlation, angles = _correlation(x, y), np.linspace(0, 2 * np.pi, 161)
    xs = x.shown(x.value + radius * np.hypot.reduce(x.root) * np.cos(angles))
    lagging = np.cos(angles - np.arccos(correlation))
    ys = y.shown(y.value + radius * np.hypot.reduce(y.root) * lagging)
    axes.fill(xs, ys, color=BLUE, alpha=0.16, linewidth=0)
    axes.plot(xs, ys, color=BLUE, linewidth=1.1)
    axes.plot(x.shown(x.value), y.shown(y.value), "o", color=BLUE)
    if np.isfinite(x.truth + y.truth):
        axes.plot(x.shown(x.truth), y.shown(y.truth), "x", color=RED, markersize=6, mew=1.6)
    axes.set(xlabel=x.label, ylabel=y.label)
    for axis, each, set_scale in (
        (axes.xaxis, x, axes.set_xscale),
        (axes.yaxis, y, axes.set_yscale),
    ):
        if each.logarithmic:
            set_scale("log")
        else:
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    digits = 2 if abs(correlation) < 0.99 else 4
    axes.set_title(
        f"correlation {correlation:.{digits}f}".replace("-", "−"), color=GREY, fontsize=8
    )
