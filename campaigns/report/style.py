"""The look of every figure. Text in a figure is never read as mathematics."""

import io
import math
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rcsetup, style, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f5499", "#555555")
BLUE, RED = COLORS[:2]
INK, GREY, PALE = "#1c2733", "#6b7785", "#e6eaef"

WIDTH = 9.0  # inches; the page shows a figure this wide at its full width

_RC: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": rcsetup.cycler(color=COLORS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "font.family": ["sans-serif"],
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",  # so that the reader's own fonts supply any script
    "svg.hashsalt": "seqdoe",
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "xtick.labelsize": 8,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
    "ytick.labelsize": 8,
}
_DRAWING = threading.RLock()  # Matplotlib's settings are global
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


@contextmanager
def styled() -> Iterator[None]:
    """Draw inside this, or decorate the drawing function with `@styled()`.

    It starts from Matplotlib's defaults, so that a user's matplotlibrc changes nothing.
    """
    with _DRAWING, style.context(["default", _RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def panels(
    count: int = 1, columns: int = 3, height: float = 2.7, width: float = WIDTH, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels in even rows, each `height` inches high."""
    rows = math.ceil(count / columns)
    with styled():
        figure = _PlainTextFigure((width, rows * height + 0.3), layout="constrained")
        grid = figure.subplots(rows, math.ceil(count / rows), squeeze=False, **options)
    axes = list(grid.flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def legend(figure: Figure, entries: Sequence[tuple[Artist | tuple[Artist, ...], str]]) -> None:
    """One legend for all panels, above them."""
    if entries:
        labels = [shortened(label, 48) for _, label in entries]
        fitting = int(figure.get_figwidth() / (0.07 * max(map(len, labels)) + 0.6))
        if sum(0.07 * len(label) + 0.6 for label in labels) < figure.get_figwidth():
            fitting = len(labels)
        handles: list[Any] = [handle for handle, _ in entries]
        figure.legend(handles, labels, loc="outside upper left", ncols=max(fitting, 1))


def shortened(text: str, length: int = 36) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def image(figure: Figure, format: str) -> bytes:
    """As "png" or "svg". The same figure gives the same bytes."""
    stream = io.BytesIO()
    with styled():
        metadata = {"Date": None} if format == "svg" else {}
        figure.savefig(stream, format=format, dpi=150, facecolor="white", metadata=metadata)
    return stream.getvalue()


class _PlainTextFigure(Figure):
    """Keeps its style wherever it is drawn, since ticks are only made then."""

    def draw(self, renderer: RendererBase) -> None:
        with styled():
            for axes in self.axes:
                _plain_ticks(axes.xaxis)
                _plain_ticks(axes.yaxis)
            for text in self.findobj(Text):
                text.set_parse_math(False)
                text.set_text(_UNPRINTABLE.sub(" ", text.get_text()))
            super().draw(renderer)


def _plain_ticks(axis: Axis) -> None:
    """Matplotlib's own labels are mathematics on a log scale, and hide a power in the corner."""
    formatter = axis.get_major_formatter()
    low, high = sorted(axis.get_view_interval())
    size = max(abs(low), abs(high))
    ordinary = 1e-2 <= size < 1e4 and high - low > 1e-2 * size
    if isinstance(formatter, ticker.LogFormatter):
        if axis.get_scale() == "log" and high < 1000 * low:
            narrow = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
            axis.set_major_locator(narrow if high < 8 * low else ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_minor_formatter(ticker.NullFormatter())
    elif ordinary or type(formatter) is not ticker.ScalarFormatter:
        return
    elif type(axis.get_major_locator()) is ticker.AutoLocator and isinstance(axis, XAxis):
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))  # the labels are long
    tiny = 1e-9 * (high - low) if axis.get_scale() == "linear" else 0.0
    powers = not 1e-3 < size < 1e6 or (axis.get_scale() == "log" and low < 1e-4)
    axis.set_major_formatter(lambda value, _: _tick(value, powers) if abs(value) > tiny else "0")


def _tick(value: float, powers: bool) -> str:
    """With `powers`, every tick of the axis is written with one."""
    digits = next((d for d in range(1, 12) if math.isclose(float(f"{value:.{d}g}"), value)), 12)
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    plain = np.format_float_positional(float(f"{mantissa}e{exponent}"), trim="-")
    return (f"{mantissa}e{int(exponent)}" if powers else plain).replace("-", "−")
