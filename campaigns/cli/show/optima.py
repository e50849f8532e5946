"""The best conditions as text."""

from campaigns.cli.show.designs import probabilities
from campaigns.cli.show.terminal import Summary, notes, say, table, title
from campaigns.numbers import number, with_unit
from campaigns.results.words import about_the_optimum, addition_table, limit_rows, profile_words


def optimum(summary: Summary) -> None:
    title(summary)
    run = summary["run"]
    heading = "best" if summary["feasible"] else "nearest"
    names = [with_unit(name, summary["units"][name]) for name in run]
    if run:
        table(["", *names], [[heading, *(number(each, 8) for each in run.values())]])
    if any(summary["additions"]):
        table(*addition_table(summary, [""]))
    if lines := profile_words(summary):
        say("\n".join([*lines, ""]))
    if summary["constraints"]:
        headers, rows = limit_rows(summary)
        table(headers, rows, left=(0, len(headers) - 1))
    first, *rest = about_the_optimum(summary)
    say(first, "bold")
    for sentence in rest:
        say(sentence)
    probabilities(summary)
    notes(summary)
