"""The best conditions, as a report states them."""

from campaigns.numbers import number, with_unit
from campaigns.report.page import Block, Marked, Table
from campaigns.report.subject import Subject
from campaigns.results.optimum import OptimumResult
from campaigns.results.words import about_the_optimum, addition_table, limit_rows, profile_words


def best(optimum: OptimumResult) -> list[Block]:
    summary = optimum.to_dict()
    headers = ["", *(with_unit(name, summary["units"][name]) for name in optimum.run)]
    values = [
        "best" if optimum.feasible else "nearest",
        *(number(v, 8) for v in optimum.run.values()),
    ]
    names, rows = limit_rows(summary)
    limits = Table(names, rows, left=(0, len(names) - 1))
    blocks: list[Block] = [Table(headers, [values]), *profile_words(summary)]
    if any(summary["additions"]):
        names, rows, left = addition_table(summary, [""])
        blocks.append(Table(names, rows, left=left))
    return [*blocks, " ".join(about_the_optimum(summary)), limits]


def section(subject: Subject) -> list[Block]:
    """Beside the map, unless the page leads with them."""
    if not (optimum := subject.optimum) or optimum is subject.result:
        return []
    own = [Marked(each.labelled) for each in optimum.findings if each not in subject.findings]
    return [*best(optimum), *own]
