"""What several figures share."""

from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from campaigns.data.runs import Layout
from campaigns.numbers import number, with_unit
from campaigns.report.style import GREY, INK, RED, shortened
from campaigns.report.subject import Subject
from estimation.inference.prediction import predict
from simulators.model import Array, Order, Runs

MOST_PANELS = 12
MARKERS = "os^Dv<>p"
_BAR_AND_ARROW = Path.make_compound_path(
    Path([(-0.4, 0), (0.4, 0)]), Path([(0, 0), (0, 1)]), Path([(-0.25, 0.65), (0, 1), (0.25, 0.65)])
)
_MOST_SHAPES = 1500  # past which points are drawn as one picture, to keep the page small


@dataclass(frozen=True)
class Curve:
    """Each is (rows, responses). The half-widths are at 95%, and NaN where there is none."""

    mean: Array
    half_width: Array
    measurement_half_width: Array

    def draw(self, axes: Axes, x: Array, response: int, color: str, estimated: bool) -> None:
        mean, width = self.mean[:, response], self.half_width[:, response]
        axes.plot(x, mean, "-" if estimated else "--", color=color)
        with _modest_room(axes, x, mean, width):
            axes.fill_between(x, mean - width, mean + width, color=color, alpha=0.22, linewidth=0)

    def draw_scatter(self, axes: Axes, x: Array, response: int, color: str) -> None:
        mean, width = self.mean[:, response], self.measurement_half_width[:, response]
        if np.isfinite(width).any():
            with _modest_room(axes, x, mean, width):
                axes.plot(x, mean - width, ":", x, mean + width, ":", color=color, linewidth=0.9)


@contextmanager
def _modest_room(axes: Axes, x: Array, mean: Array, width: Array) -> Iterator[None]:
    """A wide band must not squeeze the data out of sight."""
    limits = axes.dataLim.frozen()
    yield
    axes.dataLim.set(limits)
    if np.isfinite(width).any():
        room = np.minimum(width, 0.3 * (np.nanmax(mean) - np.nanmin(mean)))
        below = np.where(mean > 0, np.minimum(room, mean / 2), room)  # the scale may be logarithmic
        for side in (mean - below, mean + room):
            axes.update_datalim(np.column_stack([x, side]))


def curve(subject: Subject, conditions: Runs, like: int | None = None) -> Curve:
    """By the fit, or else the guesses. Per-run parameters are those of the run at index `like`."""
    setup, fit, count = subject.setup, subject.fit, len(subject.setup.noise)
    if fit:
        bands = predict(fit, conditions, like)
        parts = [bands.mean, bands.mean_half_width, bands.measurement_half_width]
    else:
        values = setup.model.predict(setup.guess, conditions, Order.VALUES).values
        parts = [values, *np.full((2, *values.shape), np.nan)]
    return Curve(*(np.where(np.isfinite(part), part, np.nan)[:, :count] for part in parts))


def is_estimated(subject: Subject) -> bool:
    return bool(subject.fit and subject.fit.converged)


def model_words(subject: Subject) -> str:
    if subject.fit is None:
        return "the model at the guesses (dashed), since there is no fit yet"
    if not subject.fit.converged:
        return "the model at the last values tried (dashed): the fit did not converge"
    if subject.fit.covariance is None:
        return "the fitted model, which has no band until the size of the noise is known"
    return "the fitted model, with the 95% band of its mean (shaded)"


def measured_responses(subject: Subject) -> list[int]:
    table = subject.setup.layout.stack(subject.measured)[1]
    return [int(index) for index in np.flatnonzero(~np.isnan(table).all(axis=0))]


def first_of(shown: Sequence[object], every: Sequence[object], what: str) -> str:
    return f" Only {len(shown)} of the {len(every)} {what} are shown." * (len(shown) < len(every))


def label(layout: Layout, name: str) -> str:
    return shortened(with_unit(name, layout.units[name]))


def settings_words(
    layout: Layout, settings: Array, names: Iterable[str] | None = None, logged: Container[str] = ()
) -> str:
    """As in 'T = 80, metal = Pt'."""
    words = []
    for factor in layout.factors:
        if names is None or factor.name in names:
            values = settings[layout.slices[factor.name]]
            text = factor.categories[int(values[0])] if factor.categories else number(values[0])
            changing = ("ramped" if factor.corners else "stepped") if np.ptp(values) else ""
            words.append(
                f"{factor.name} {'logged' if factor.name in logged else changing or f'= {text}'}"
            )
    return ", ".join(words)


def points(
    axes: Axes, x: Array, y: Array, color: str, marker: str = "o", *, hollow: bool = False
) -> Line2D:
    return axes.plot(
        x,
        y,
        marker,
        color=color,
        markerfacecolor="white" if hollow else color,
        markeredgecolor=color if hollow else "white",
        markeredgewidth=1.0 if hollow else 0.4 * (len(x) < 200),
        markersize=(4.5 if hollow else 5.2) if len(x) < 200 else 2.2,
        rasterized=len(x) > _MOST_SHAPES,
        alpha=1.0 if len(x) < 200 else 0.35,
        zorder=3 if len(x) < 200 else 1.5,
    )[0]


def measurements(
    axes: Axes,
    x: Array,
    y: Array,
    sides: Array,
    color: str,
    marker: str = "o",
    *,
    hollow: bool = False,
) -> Line2D:
    """A censored value is drawn at its limit, as an arrow toward the side where it lies."""
    for side in (-1, 1):
        if (own := sides == side).any():
            arrow = Path(np.multiply(_BAR_AND_ARROW.vertices, [1, side]), _BAR_AND_ARROW.codes)
            style = {"markersize": 20, "fillstyle": "none", "linestyle": "", "zorder": 3}
            axes.plot(x[own], y[own], color=color, marker=arrow, **style)  # type: ignore[arg-type]
    return points(axes, x, np.where(np.abs(sides) == 1, np.nan, y), color, marker, hollow=hollow)


def censored_words(subject: Subject) -> str:
    censored = (np.abs(subject.readings[1]) == 1).any()
    return " A bar with an arrow is a limit, beyond which the value lies." * bool(censored)


def key(color: str = GREY, style: Literal["-", "--", ":"] = "-") -> Line2D:
    return Line2D([], [], color=color, linestyle=style)


def star(x: float, y: float) -> Line2D:
    return Line2D(
        [x], [y], ls="", marker="*", ms=15, color=RED, mec="white", mew=0.8, clip_on=False, zorder=5
    )


def dot(x: float, y: float) -> Line2D:
    return Line2D(
        [x], [y], ls="", marker="o", ms=4, mfc="white", mec=INK, mew=0.8, clip_on=False, zorder=4
    )


def band_key(color: str = GREY) -> Patch:
    return Patch(color=color, alpha=0.22, linewidth=0)


def spans_decades(values: Array, ratio: float = 100) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() > ratio * finite.min())


def name_ticks(axes: Axes, names: Sequence[str], at: Sequence[float] | None = None) -> None:
    """Along x, leaving some out if they are many."""
    short = [shortened(name, 12) for name in names]
    every = max(1, -(-len(names) * (max(map(len, short)) + 2) // 60))
    places = range(len(names)) if at is None else at
    crowded = sum(len(name) + 1 for name in short[::every]) > 34 and max(map(len, short)) > 3
    axes.set_xticks(places[::every], short[::every], rotation=40 * crowded)
