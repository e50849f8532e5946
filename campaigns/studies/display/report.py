"""A study as one page."""

from matplotlib.figure import Figure

from campaigns.report.page import Block, Chart, Marked, Page, Section, Table
from campaigns.studies.display import curves, remarks, scatters, tables
from campaigns.studies.display.tables import Summary

_BAND = "Lines are medians, and bands their 95% Monte Carlo intervals."
_REGION = {
    "log10_volume": "log10 volume of the 95% region",
    "largest_fitted_correlation": "largest |correlation|, as fitted",
    "fitted_condition_number": "condition number, as fitted",
}
_EFFORT = {
    "search_evaluations": "evaluations of the population search",
    "design_evaluations": "evaluations of the whole design",
    "fit_evaluations": "evaluations of the fit",
    "gain": "gain of the run",
}


def page_of(study: Summary, drawn: scatters.Drawn) -> Page:
    arms = study["arms"]
    fitted = any(curves.points(study, arm) for arm in arms)
    judged = fitted and curves.quantities(study, with_truth=True)
    sequential = any(len(curves.points(study, arm)) > 1 for arm in arms)
    text = [_section(each) for each in tables.of_study(study)]
    compared = _chart(
        "arms",
        scatters.side_by_side(study) if len(arms) > 1 and fitted else None,
        "Medians at the stop, with 95% Monte Carlo intervals. The ranking uses paired "
        "replicates, so it can tell apart arms whose intervals overlap.",
    )
    accuracy = _chart(
        "estimates",
        curves.estimates(study) if fitted and curves.quantities(study) else None,
        "The median estimate. Each band holds the middle 80% of the campaigns.",
    )
    if judged and sequential:
        accuracy += _chart(
            "errors", curves.of_each(study, "median_error", "median error in"), _BAND
        )
        accuracy += _chart(
            "coverage",
            curves.of_each(study, "coverage", "coverage of"),
            "The share of campaigns whose 95% interval holds the truth.",
        )
    region = _chart(
        "volume",
        curves.of_the_whole(study, _REGION) if sequential else None,
        f"The volume is the one that the fit reports, in relative parameters. {_BAND}",
    )
    effort = _chart(
        "evaluations",
        curves.of_the_whole(study, _EFFORT, stops=True) if sequential else None,
        f"The spike rule watches the population search. {_BAND}",
    )
    single = _chart(
        "conditions",
        scatters.conditions(study, drawn),
        "The settings of the designed runs in the first campaigns, one dot each.",
    )
    single += _chart(
        "residuals",
        scatters.residuals(study, drawn),
        "(Measured − predicted) / predicted at the last fit, in the first campaigns.",
    )
    sections = [
        Section("The arms side by side", compared),
        *text,
        Section("Estimates against the run number", accuracy),
        Section("The confidence region", region),
        Section("Evaluations and stops", effort),
        Section("Chosen conditions and residuals", single),
    ]
    lead: list[Block] = [
        remarks.preamble(study),
        *(Marked(each.labelled) for each in remarks.troubles(study)),
    ]
    return Page(study["title"], f"Simulated study, seed {study['seed']}", "", lead, sections)


def _section(table: tables.TextTable) -> Section:
    heading, _, detail = table.heading.partition(": ")
    caption = detail and f"{detail[0].upper()}{detail[1:]}."
    return Section(heading, [Table(table.headers, table.rows, caption, table.left)])


def _chart(name: str, figure: Figure | None, caption: str) -> list[Block]:
    return [Chart(name, figure, caption)] if figure else []
