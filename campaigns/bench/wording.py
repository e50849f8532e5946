"""Messages name commands and flags. On the page they name its buttons instead."""

import re
from collections.abc import Iterable

from campaigns.report.page import Block, Marked
from simulators.findings import Finding

_BUTTONS = {
    "`seqdoe ask --check` or `seqdoe design --check`": "“Check the model”",
    " first, with `seqdoe ask --check`": " first",
    "`seqdoe ask --check`": "“Check the model”",
    "`seqdoe tell --correct`": "“Edit”, under Runs,",
    "Name a run with run=": "Type into its cells",
    " with `seqdoe exclude`": "",
    "the run of `seqdoe optimize --sheet`": "a run there",
    "`seqdoe optimize` gives them": "They stand under Best conditions",
    "`seqdoe restore`": "“Restore”",
    "`seqdoe status`": "the table under Runs",
    "use --correct": "use “Edit” under Runs, or upload them as corrections",
    "use --new": "add it as a further run",
    "with --correct": "as corrections",
    "with --new": "as a further run",
    "with --data-sheet, or ": "",
}
_IN_THE_DIALOG = {
    "all its factors.": "all its factors. If this is of one run, give its number below.",
    "in the spec with [data] columns": "below, with columns",
}


def for_the_page(message: str) -> str:
    for command, button in _BUTTONS.items():
        message = message.replace(command, button)
    return re.sub("^the spec", "The spec", message.removeprefix("the spec: "))


def about_an_upload(message: str) -> str:
    """With the remedies that its dialog has."""
    for usual, here in _IN_THE_DIALOG.items():
        message = message.replace(usual, here)
    return message


def remarks(findings: Iterable[Finding], notices: Iterable[str] = ()) -> list[Block]:
    """A finding is given without its code, which is for programs."""
    warnings = [Marked(for_the_page(each["message"])) for each in findings]
    notes = "\n".join(map(for_the_page, notices))
    return [*dict.fromkeys(warnings), *([Marked(notes, "note")] if notes else [])]
