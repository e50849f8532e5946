"""A study as text."""

from campaigns.cli.show.terminal import Summary, notes, say, table, title
from campaigns.studies.display import remarks, tables


def study(summary: Summary) -> None:
    title(summary)
    say(remarks.preamble(summary))
    say()
    for each in tables.of_study(summary):
        say(each.heading, "bold")
        table(each.headers, each.rows, each.left)
    notes({"notices": summary["notices"], "findings": remarks.troubles(summary)})
