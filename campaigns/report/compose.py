"""The report of a fit, a design, a simulation or a campaign, section by section."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date

import numpy as np

from campaigns.report import conditions, details, opening
from campaigns.report.charts import (
    arrhenius,
    batches,
    criterion,
    curves,
    design_space,
    ellipses,
    progress,
    residuals,
    trajectories,
)
from campaigns.report.page import Block, Chart, Code, Marked, Page, Section
from campaigns.report.style import styled
from campaigns.report.subject import Result, Subject
from simulators.errors import SeqdoeError
from simulators.progress import stage

Painter = Callable[[Subject], Iterable[Block]]


def _measured(subject: Subject) -> Iterator[Chart]:
    if batches.suits(subject):
        return batches.measured(subject)
    return trajectories.measured(subject) if subject.setup.layout.axis else curves.measured(subject)


BEST: tuple[Painter, ...] = (conditions.section, design_space.maps)


def _planned(subject: Subject) -> Iterator[Chart]:
    return batches.planned(subject) if batches.suits(subject) else trajectories.planned(subject)


FIGURES: dict[str, tuple[Painter, ...]] = {
    "Data and model": (_measured, residuals.parity, residuals.scatter),
    "Temperature dependence": (arrhenius.lines,),
    "Joint uncertainty": (ellipses.declared, ellipses.reparameterized),
    "Choice of runs": (criterion.landscape, _planned, trajectories.profiles),
    "Progress": (progress.convergence, progress.precision, progress.evaluations, progress.descent),
}


@stage("Preparing the figures")
def compose(result: Result) -> Page:
    subject = Subject.of(result)
    sections = [
        Section("How well each parameter is known", opening.parameters(subject)),
        Section("Warnings", opening.warnings(subject)),
        Section("The best conditions", [b for each in BEST for b in painted(each, subject)]),
        Section("Scheme", details.scheme(subject)),
        *(Section(heading, drawn(heading, subject)) for heading in FIGURES),
        Section("The fit in detail", details.fit(subject)),
        Section("Runs", details.runs(subject)),
        Section("Spec", [Code(subject.setup.whole.source.as_toml())], folded=True),
    ]
    headline, lead = opening.advice(subject)
    subtitle = " · ".join([*opening.facts(subject), date.today().isoformat()])
    return Page(opening.title(subject), subtitle, headline, lead, sections)


def drawn(heading: str, subject: Subject) -> list[Block]:
    return [block for painter in FIGURES[heading] for block in painted(painter, subject)]


def painted(painter: Painter, subject: Subject) -> list[Block]:
    """A model that fails where a figure needs it costs that figure, and the page says so."""
    try:
        with styled(), np.errstate(all="ignore"):
            return list(painter(subject))
    except SeqdoeError as error:
        return [Marked(f"A figure is missing here. {error}")]
