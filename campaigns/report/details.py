"""The tables at the end of a report."""

import re

from campaigns.numbers import number, with_unit
from campaigns.report.opening import estimates
from campaigns.report.page import Block, Marked, Table
from campaigns.report.subject import Subject, Summary
from campaigns.results.words import shared_errors_words
from campaigns.tables import Cell, Censored

_WIDEST_MATRIX = 12


def scheme(subject: Subject) -> list[Block]:
    spec, blocks = subject.setup.spec, list[Block]()
    if spec.reactions:
        rows = [
            [name, _arrows(each.equation), _keys(each.model_dump(exclude={"equation"}))]
            for name, each in spec.reactions.items()
        ]
        blocks.append(Table(["reaction", "", "rate"], rows, left=range(3)))
    if spec.additions:
        rows = [[n, _keys(each.model_dump(by_alias=True))] for n, each in spec.additions.items()]
        volume = spec.reactor and f"{spec.reactor.volume} {spec.reactor.unit or ''}".strip()
        caption = f"The volume starts at {volume}." if volume else ""
        blocks.append(Table(["addition", ""], rows, caption, left=range(2)))
    return blocks


def _arrows(equation: str) -> str:
    return re.sub(r"\s*[-=]>\s*", " → ", re.sub(r"\s*<[-=]>\s*", " ⇌ ", equation))


def _keys(table: Summary) -> str:
    return ", ".join(
        f"{key}: {_keys(value)}" if isinstance(value, dict) else f"{key} = {number(value, 8)}"
        for key, value in table.items()
        if value not in (None, {})
    )


def fit(subject: Subject) -> list[Block]:
    summary = subject.fit_summary
    if not summary.get("converged"):
        return []
    blocks: list[Block] = [Table(["", ""], _facts(summary), left=(0, 1))]
    blocks += _correlations(summary["correlations"])
    if (other := summary["reparameterized"]) and other["form"] != "none":
        blocks.append(estimates(other["parameters"], {}, "fitted as"))
    if len(optima := summary["optima"]) > 1:
        rows = [
            [str(rank), number(each["rss"], 6), *map(number, each["parameters"].values())]
            for rank, each in enumerate(optima[:8], 1)
        ]
        caption = "The optima that the search met. The first is the one reported."
        blocks.append(Table(["optimum", "rss", *summary["parameters"]], rows, caption))
    return blocks


def runs(subject: Subject) -> list[Block]:
    layout, blocks = subject.setup.layout, list[Block]()
    if rows := layout.rows(subject.measured, "at samples"):
        units = {"run": None} | layout.units | layout.sigma_units
        headers = [with_unit(name, unit) for name, unit in units.items()]
        cells = [[_cell(row[name]) for name in units] for row in rows]
        logged = any(run.logs for run in subject.measured)
        blocks.append(
            Table(headers, cells, "A logged factor is shown as it was at each sample." * logged)
        )
    if aside := subject.summary.get("set_aside"):
        cells = [[str(each["run"]), each["state"], each["reason"] or ""] for each in aside]
        blocks.append(Table(["run set aside", "state", "reason"], cells, left=range(3)))
    return blocks + [Marked(text, "note") for text in subject.summary.get("notices", ())]


def _cell(cell: Cell) -> str:
    return str(cell) if isinstance(cell, Censored) else number(cell, 6)


def _facts(summary: Summary) -> list[list[str]]:
    facts = {
        "Method": ", ".join(f"{key}: {value}" for key, value in summary["method"].items()),
        "Data": f"{summary['measurements']} measurements, {summary['dof']} degrees of freedom",
        "Sum of squared residuals": number(summary["rss"], 5),
        "AICc": summary["aicc"] and number(summary["aicc"], 5),
        "Fixed": ", ".join(f"{n} = {number(v, 8)}" for n, v in summary["fixed"].items()),
    }
    for name, each in summary["noise"].items():
        origin = "given" if each["known"] else "estimated"
        text = f"{number(each['sigma'], 3)} ({each['noise']}, {origin})"
        text = f"from the column {each['column']}" if "column" in each else text
        facts[f"Sigma of {name}"] = each["sigma"] and text
    facts["Errors"] = " ".join(shared_errors_words(summary))
    tests = summary["tests"]
    named = {"Chi-square test": tests["chi_square"], "Lack-of-fit test": tests["lack_of_fit"]}
    named |= {f"F test of {name}": test for name, test in tests["variance_ratio"].items()}
    for name, test in named.items():
        facts[name] = test and (
            f"p = {number(test['p_value'], 2)} ({number(test['statistic'])} on "
            f"{number(test['dof'])} degrees of freedom)"
        )
    for each in (summary["reparameterized"] or {}).get("arrhenius", ()):
        value, kelvin = each["rate_constant"]["estimate"], each["reference_temperature"]
        facts[f"k*({each['prefactor']})"] = f"{number(value)} at {number(kelvin, 5)} K"
    return [[name, text] for name, text in facts.items() if text]


def _correlations(matrix: Summary) -> list[Block]:
    def cell(value: float | None) -> str | Marked:
        if value is None:
            return number(None)
        return Marked(f"{value:.4f}") if abs(value) > 0.99 else f"{value:.3f}"

    names = list(matrix)
    rows = [
        [name, *(cell(matrix[name][other]) if j < i else "" for j, other in enumerate(names))]
        for i, name in enumerate(names)
    ]
    return [Table(["correlation", *names], rows[1:])] if 1 < len(names) <= _WIDEST_MATRIX else []
