"""The part of the page that shows what to expect of a run that the user sets."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from campaigns.bench import forms
from campaigns.bench.desk import Desk, Now
from campaigns.bench.forms import Fields
from campaigns.bench.routing import Body, Call, route
from campaigns.bench.wording import for_the_page, remarks
from campaigns.data.runs import Run
from campaigns.engine import run_checks
from campaigns.engine.design.criteria import describe
from campaigns.lab.what_if import Comparison, Process, as_process, compared, proposed_run
from campaigns.numbers import digits_for, interval, number, percent, with_unit
from campaigns.report.charts import common, trajectories
from campaigns.report.compose import painted
from campaigns.report.page import Block, Chart, Marked, Table
from campaigns.report.style import BLUE, RED, WIDTH, panels
from campaigns.report.subject import Subject
from estimation import Estimate
from simulators.errors import InputError, SeqdoeError
from simulators.model import Runs

_TONES = {"kept": "good", "at risk": "warning", "broken": "bad", "unknown": "warning"}
_ABOUT_A_PREDICTION = ("extrapolation", "model-untested", "solve-failed")
_AS_A_TABLE = re.compile(r"^This run(?:, row \d+)?, (?:column '(.*?)')?|, or leave the cell [^.]*")
_LIMIT = re.compile(r"\s*(\w+)\s*[<>]=?\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*")


class Settings(Body):
    settings: dict[str, str]


def controls(call: Call) -> dict[str, Any]:
    """They start at the proposed run, or else at the last that was measured."""
    now = call.desk.now()
    setup, proposed = now.subject.setup, _proposed(call.desk, now)
    start = [proposed] if isinstance(proposed, Run) else now.subject.measured[-1:]
    rows = setup.layout.rows(start) if start else forms.blank_rows(setup)
    fields = Fields.of(setup)
    form = fields.form(None, rows, forms.AS_SET)
    page = call.html(
        "what_if.html",
        fields=fields,
        form=form,
        factors=setup.layout.factors,
        origin=_name(proposed) if isinstance(proposed, Run) else "",
    )
    return {"html": page}


def outcome(call: Call) -> dict[str, Any]:
    now, values = call.desk.now(), dict[str, Any](call.parsed(Settings).settings)
    setup = now.subject.setup
    if axis := setup.layout.axis:
        values[axis.name] = _samples(values.get(axis.name, ""))
    try:
        run = setup.listed_run(values, "This run")
    except InputError as error:
        raise InputError(_AS_A_TABLE.sub(r"\1", str(error))) from None
    proposed = _proposed(call.desk, now)
    subject = replace(now.subject, planned=[run])
    pictures = painted(_along_the_axis if axis else _along_each_factor, subject)
    if isinstance(proposed, Run):
        comparison = compared(now.loaded, run, proposed)
        verdict, tables = _verdict(comparison, proposed), _tables(subject, comparison, proposed)
        findings = comparison.findings
    else:
        verdict, tables, findings = [Marked(for_the_page(proposed), "note")], [], []
    findings += [
        each
        for each in run_checks.outside_region(setup, run, "This run")
        if each.code == "outside-range"
    ]
    if subject.fitted and common.is_estimated(subject):
        doubts = subject.fitted.predict(values).findings
        findings += [each for each in doubts if each.code in _ABOUT_A_PREDICTION]
    verdict += [_process(found)] if (found := as_process(now.loaded, run)) else []
    blocks = [*verdict, *pictures, *_predicted(subject), *tables, *remarks(findings)]
    return {"html": call.html("said.html", blocks=blocks)}


def _samples(text: str) -> list[str]:
    """A comma between digits is a decimal one, unless it follows another."""
    words = re.split(r"\s*;\s*|,?\s+", text.strip(" ,;\n"))
    return [each for word in words for each in (word.split(",") if word.count(",") > 1 else [word])]


def _proposed(desk: Desk, now: Now) -> Run | str:
    """Or why there is none."""

    def propose() -> Run | str:
        try:
            return proposed_run(now.loaded)
        except SeqdoeError as error:
            return f"No run can be designed to compare this with, and no limit is checked. {error}"

    return desk.kept("proposed", now.version, propose)


def _name(proposed: Run) -> str:
    return f"run {proposed.number}" if proposed.number else "the proposed run"


def _verdict(comparison: Comparison, proposed: Run) -> list[Block]:
    blocks: list[Block] = [
        Marked(f"This run {words} {each.label}.", _TONES[each.verdict])
        for each in comparison.limits
        if (words := {"broken": "breaks", "at risk": "may break"}.get(each.verdict))
    ]
    if math.isnan(share := comparison.share):
        return [*blocks, Marked("What this run would teach cannot be computed.", "note")]
    amount = f"{share:.0%}" if share < 2 else f"{number(share, 2)} times"
    text = f"It would teach {amount} as much as {_name(proposed)}."
    return [*blocks, Marked(text, "answer")]


def _tables(subject: Subject, comparison: Comparison, proposed: Run) -> list[Block]:
    limits: list[list[str | Marked]] = [
        [each.label, _number(each.room, 3), Marked(each.verdict, _TONES[each.verdict])]
        for each in comparison.limits
    ]
    caption = "The room is by the estimates. A limit is at risk within the safety margin."
    forecasts = (comparison.before, comparison.after, comparison.after_proposed)
    widths = [{n: e.relative_half_width for n, e in f.precision.items()} for f in forecasts]
    rows = [
        [name, *(_width(each.get(name)) for each in widths)]
        for name, width in widths[2].items()
        if width is not None
    ]
    headers = ["± (95%)", "without it", "after this run", f"after {_name(proposed)}"]
    criterion = describe(subject.setup)["criterion"]
    judged = f"What a run teaches is judged by the design criterion, which is {criterion}."
    return [Table(["limit", "room", ""], limits, caption, (0, 2)), Table(headers, rows, judged)]


def _process(process: Process) -> Table:
    """Apart from the rig's limits, since an experiment may well break those of the product."""

    def cells(each: Estimate) -> list[str]:
        digits = digits_for(each.estimate, each.std_error)
        ends = interval(each.interval, digits) if each.interval else "unknown"
        return [_number(each.estimate, digits), ends]

    goal, axis = process.goal, process.goal.setup.layout.axis
    rows: list[list[str | Marked]] = [
        [with_unit(goal.spec.formula, goal.unit), *cells(process.objective), ""]
    ]
    for each in process.verdicts:
        word = "broken" if each.margin < 0 else "at risk" if each.margin >= 0 else "unknown"
        word = "kept" if each.holds else word
        rows.append([each.condition.label, *cells(each.quantity), Marked(word, _TONES[word])])
    heading = "as a process" + (f", to {axis.name} = {number(process.end)}" if axis else "")
    return Table([heading, "predicted", "95% interval", ""], rows, left=(0, 3))


def _width(share: float | None) -> str:
    return percent(share) if share is not None and math.isfinite(share) else "unknown"


def _number(value: float, digits: int = 4) -> str:
    return number(value if math.isfinite(value) else None, digits)


def _predicted(subject: Subject) -> list[Block]:
    """On an axis, at the last sample."""
    layout, (run,) = subject.setup.layout, subject.planned
    with np.errstate(all="ignore"):
        curve = common.curve(subject, layout.stack([run])[0])
    last, heading = 0, "response"
    if layout.axis and run.positions is not None:
        last = int(run.positions.argmax())
        heading = f"at {layout.axis.name} = {number(run.positions[last])}"
    rows = []
    for index, (name, unit) in enumerate(layout.response_units.items()):
        mean = float(curve.mean[last, index])
        widths = (float(w[last, index]) for w in (curve.half_width, curve.measurement_half_width))
        bands = [f"± {number(width, 2)}" if math.isfinite(width) else "" for width in widths]
        rows.append([with_unit(name, unit), _number(mean), *bands])
    return [Table([heading, "predicted", "its 95% band", "that of a measurement"], rows)]


def _along_the_axis(subject: Subject) -> Iterator[Chart]:
    layout, (run,) = subject.setup.layout, subject.planned
    assert layout.axis is not None and run.positions is not None
    grid, count = trajectories.fine_positions(subject, run), len(layout.responses)
    curve = common.curve(subject, Runs.of(run.settings[None], [grid]))
    sampled = curve.mean[np.searchsorted(grid, run.positions)]
    figure, axes = _panels(min(count, common.MOST_PANELS))
    for response, panel in enumerate(axes):
        curve.draw(panel, grid, response, BLUE, common.is_estimated(subject))
        common.points(panel, run.positions, sampled[:, response], BLUE, hollow=True)
        _finish(subject, panel, layout.axis.name, response)
    yield Chart("what-if", figure, _caption(subject, axes, "The points mark the samples."))


def _along_each_factor(subject: Subject) -> Iterator[Chart]:
    layout, (run,) = subject.setup.layout, subject.planned
    spans = {
        index: (min(f.low, value), max(f.high, value))
        for index, (f, value) in enumerate(zip(layout.factors, run.settings.tolist(), strict=True))
        if f.low is not None and f.high is not None and f.low < f.high and not f.levels
    }
    if not (shown := list(product(range(len(layout.responses)), spans))[: common.MOST_PANELS]):
        return
    figure, axes = _panels(len(shown))
    here = common.curve(subject, layout.stack([run])[0]).mean
    for panel, (response, index) in zip(axes, shown, strict=True):
        settings = np.tile(run.settings, (80, 1))
        grid = settings[:, index] = np.linspace(*spans[index], len(settings))
        curve = common.curve(subject, Runs.of(settings))
        curve.draw(panel, grid, response, BLUE, common.is_estimated(subject))
        common.points(panel, run.settings[[index]], here[:, response], BLUE)
        _finish(subject, panel, layout.factors[index].name, response)
    words = "The point is this run, and each curve changes one of its factors."
    yield Chart("what-if", figure, _caption(subject, axes, words))


def _panels(count: int) -> tuple[Any, list[Axes]]:
    """Narrower than in the report, since the controls stand beside them."""
    columns = 2 if count in (2, 4) else 3
    return panels(count, columns, 2.8 if count == 1 else 2.1, 0.72 * WIDTH)


def _finish(subject: Subject, axes: Axes, abscissa: str, response: int) -> None:
    layout = subject.setup.layout
    name = layout.responses[response]
    axes.set(xlabel=common.label(layout, abscissa), ylabel=common.label(layout, name))
    for label in dict.fromkeys(subject.setup.graph.limit_labels):
        if (limit := _LIMIT.fullmatch(label)) and limit[1] == name:
            axes.axhline(float(limit[2]), color=RED, linewidth=1.1, gid="limit")


def _caption(subject: Subject, axes: list[Axes], words: str) -> str:
    limited = any(line.get_gid() == "limit" for each in axes for line in each.lines)
    return f"By {common.model_words(subject)}. {words}" + " A red line is a limit." * limited


ROUTES = [
    route("GET", "/what-if", controls, "Finding a run to compare with"),
    route("POST", "/what-if", outcome, "Predicting"),
]
