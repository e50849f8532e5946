"""How closely the fit follows the data."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from campaigns.report.charts import common
from campaigns.report.page import Chart
from campaigns.report.style import COLORS, GREY, INK, WIDTH, legend, panels, shortened
from campaigns.report.subject import Subject
from estimation.inference.residuals import Residuals
from simulators.model import Array

_FAR = 3  # standard deviations
_MOST_LABELS = 4


def parity(subject: Subject) -> Iterator[Chart]:
    if not (fit := subject.fit):
        return
    layout, every = subject.setup.layout, common.measured_responses(subject)
    shown, point = every[: common.MOST_PANELS], fit.optimum.point
    width = min(WIDTH, 0.8 + 3.2 * len(shown))
    figure, axes = panels(len(shown), 4, 3.2 if len(shown) < 3 else 2.4, width)
    for count, (panel, index) in enumerate(zip(axes, shown, strict=True)):
        present = fit.problem.present[:, index]
        measured = fit.problem.measured[present, index]
        predicted = measured - point.residuals[present, index]
        both = np.concatenate([measured, predicted])
        panel.plot([both.min(), both.max()], [both.min(), both.max()], color=GREY, linewidth=0.9)
        sides = subject.readings[1][present, index]
        common.measurements(panel, predicted, measured, sides, COLORS[count % len(COLORS)])
        relative = subject.setup.noise[index].kind == "relative"
        scale = "log" if common.spans_decades(both, 30) and relative else "linear"
        panel.set(xscale=scale, yscale=scale, xlabel="predicted", ylabel="measured")
        if scale == "linear":
            panel.locator_params(nbins=4)
        panel.set_title(common.label(layout, layout.responses[index]))
    caption = "Parity. With a sound model, the points scatter evenly about the line."
    caption += common.censored_words(subject)
    yield Chart(
        "parity",
        figure,
        caption + _unconverged(subject) + common.first_of(shown, every, "responses"),
    )


def scatter(subject: Subject) -> Iterator[Chart]:
    if not (fit := subject.fit):
        return
    layout, responses = subject.setup.layout, common.measured_responses(subject)
    values = Residuals.of(fit).studentized[:, responses]
    values = np.where(fit.problem.present[:, responses], values, np.nan)
    if not (fit.spread.measurable and np.isfinite(values).any()):
        return
    every = _abscissas(subject, responses)
    shown = list(every)[: common.MOST_PANELS]
    figure, axes = panels(len(shown), 4 if len(shown) == 4 else 3, 2.2, sharey=True)
    handles = {}
    for panel, name in zip(axes, shown, strict=True):
        x = np.broadcast_to(every[name].reshape(len(values), -1), values.shape)
        panel.axhspan(-2, 2, color=GREY, alpha=0.1, linewidth=0)
        panel.axhline(0, color=GREY, linewidth=0.9)
        for count, index in enumerate(responses):
            style = COLORS[count % len(COLORS)], common.MARKERS[count // len(COLORS) % 8]
            handles[index] = common.points(panel, x[:, count], values[:, count], *style)
        _name_outliers(subject, panel, x, values)
        _name_abscissa(subject, panel, name, x)
        if (place := panel.get_subplotspec()) and place.is_first_col():
            panel.set_ylabel("residual / its deviation")
    reach = 1.15 * max(_FAR, float(np.abs(values[np.isfinite(values)]).max()))
    axes[0].set_ylim(-reach, reach)
    if 1 < len(responses) <= 24:
        legend(figure, [(handle, layout.responses[index]) for index, handle in handles.items()])
    caption = (
        "Studentized residuals. About 95% should lie in the shaded band, with no trend and no "
        f"funnel. The largest beyond ±{_FAR} are named by their run."
    )
    yield Chart("residuals", figure, caption + _unconverged(subject))


def _unconverged(subject: Subject) -> str:
    return "" if common.is_estimated(subject) else " The fit did not converge."


def _abscissas(subject: Subject, responses: list[int]) -> dict[str, Array]:
    """The keys that are no names of the spec have a space in them."""
    assert subject.fit is not None
    layout, runs = subject.setup.layout, subject.fit.problem.runs
    predicted = subject.fit.optimum.point.predicted[:, responses]
    found = {"predicted value": predicted}
    if len(responses) > 1:
        found = {"predicted / largest": predicted / np.abs(predicted).max(axis=0)}
    if runs.count > 1:
        found["run, in order"] = runs.run_of_row.astype(float)
    if layout.axis and runs.positions is not None:
        found[layout.axis.name] = runs.positions
    for factor in layout.factors:
        values = np.concatenate(
            [
                run.settings[layout.slices[factor.name]]
                if run.positions is None
                else layout.along(run, factor, run.positions)
                for run in subject.measured
            ]
        )
        if np.ptp(values):
            found[factor.name] = values
    return found


def _name_abscissa(subject: Subject, axes: Axes, name: str, x: Array) -> None:
    layout = subject.setup.layout
    axes.set_xlabel(common.label(layout, name) if name in layout.units else name)
    categories = next((f.categories for f in layout.factors if f.name == name), ())
    if names := subject.run_names if name == "run, in order" else categories:
        common.name_ticks(axes, names)
        axes.set_xlim(-0.6, len(names) - 0.4)
    elif common.spans_decades(x) and not (layout.axis and name not in layout.units):
        axes.set_xscale("log")


def _name_outliers(subject: Subject, axes: Axes, x: Array, values: Array) -> None:
    assert subject.fit is not None
    sizes = np.abs(np.nan_to_num(values))
    for cell in np.argsort(sizes, axis=None)[::-1][:_MOST_LABELS]:
        row, column = np.unravel_index(cell, sizes.shape)
        if sizes[row, column] > _FAR:
            name = shortened(subject.run_names[subject.fit.problem.runs.run_of_row[row]], 10)
            place = (x[row, column], values[row, column])
            axes.annotate(name, place, (4, -2), textcoords="offset points", color=INK, fontsize=7.5)
