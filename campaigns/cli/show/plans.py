"""Designs and campaigns as text."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from campaigns.cli.show.fits import estimates
from campaigns.cli.show.terminal import Summary, notes, say, table, title
from campaigns.numbers import number, percent, with_unit


def design(summary: Summary) -> None:
    title(summary)
    _planned(summary)
    notes(summary)


def asked(summary: Summary, folder: Path, sheet: Path | None) -> None:
    title(summary)
    if summary["runs"]:
        _planned(summary)
    notes(summary)
    _stop(summary["stop"], summary["stop_reason"])
    place = shlex.quote(str(folder))
    if not summary["runs"]:
        say(f"To go on regardless: seqdoe ask {place} --continue")
    elif sheet:
        say(f"Fill in {sheet}, then: seqdoe tell {place} {shlex.quote(str(sheet))}")
    else:
        first = summary["runs"][0]
        responses = [name for name in summary["units"] if name not in first]
        sampled = any(isinstance(v, list) for each in summary["predicted"] for v in each.values())
        values = " ".join(f'"{name}=[...]"' if sampled else f"{name}=..." for name in responses)
        say(f"Then: seqdoe tell {place} run={summary['run_numbers'][0]} {values}")


def told(summary: Summary, folder: Path) -> None:
    stored = summary["stored"]
    span = (
        f"{len(stored)} runs"
        if len(stored) > 8
        else f"run{'s' * (len(stored) > 1)} {number(stored)}"
    )
    say(f"Stored {span}." if stored else "Nothing new was stored.", "bold")
    if summary.get("parameters"):
        say()
        estimates(summary["parameters"])
    notes(summary)
    _stop(summary.get("stop"), summary.get("stop_reason"))
    if pending := summary.get("pending_numbers"):
        say(f"Pending: {number(pending)}.")
    elif not summary.get("stop"):
        say(f"Next: seqdoe ask {shlex.quote(str(folder))}")


def status(summary: Summary) -> None:
    title(summary)
    if summary["runs"]:
        _runs(summary["runs"], summary["run_numbers"], summary["units"])
    if summary["pending"]:
        _runs(summary["pending"], summary["pending_numbers"], summary["units"], "pending")
    if aside := summary["set_aside"]:
        rows = [[str(each["run"]), each["state"], each["reason"] or ""] for each in aside]
        table(["set aside", "state", "reason"], rows, left=range(3))
    if summary["parameters"]:
        _estimates(summary["fit"])
    else:
        say(f"{len(summary['runs'])} run(s) are measured. There are no estimates yet.")
    if summary["evaluations"]:
        say(f"Evaluations of each design: {number(summary['evaluations'])}.")
    notes(summary)
    _stop(summary["stop"], summary["stop_reason"])


def simulation(summary: Summary) -> None:
    title(summary)
    runs, units = summary["runs"], summary["units"]
    _runs(runs, range(1, len(runs) + 1), units | {"evaluations": None}, digits=5)
    if summary["fit"]:
        _estimates(summary["fit"], {"truth": summary["truth"]})
    if summary["violations"]:
        say(f"{summary['violations']} designed run(s) broke a limit of the true model.", "yellow")
    notes(summary)
    _stop(summary["stopped_by"], summary["stop_reason"])


def _estimates(fit: Summary, more: Summary | None = None) -> None:
    estimates(fit["parameters"], more=more)
    if fit["derived"]:
        estimates(fit["derived"], "derived")


def _stop(rule: str | None, reason: str | None) -> None:
    if rule:
        say(f"Stop ({rule}): {reason}", "bold", "  ")


def _runs(
    runs: Sequence[Summary],
    numbers: Sequence[int],
    units: Summary,
    heading: str = "run",
    digits: int = 8,
    more: Summary | None = None,
) -> None:
    """Of measured runs on an axis, only the number of samples is shown."""
    names, more = [name for name in units if name in runs[0]], more or {}
    measured = all(name in runs[0] for name in units)

    def cell(value: object) -> str:
        if isinstance(value, list) and measured and (len(value) > 3 or None in value):
            return f"{sum(each is not None for each in value)} values"
        return number(value, digits)

    rows = [
        [str(label), *(cell(run[name]) for name in names), *(column[i] for column in more.values())]
        for i, (label, run) in enumerate(zip(numbers, runs, strict=True))
    ]
    table([heading, *(with_unit(name, units[name]) for name in names), *more], rows)


def _planned(summary: Summary) -> None:
    predicted = summary["predicted"]
    more = {
        f"predicted {name}": [number(each[name], 3) for each in predicted]
        for name, value in (predicted[0] if predicted else {}).items()
        if not isinstance(value, list)
    }
    _runs(summary["runs"], summary["run_numbers"], summary["units"], more=more)
    ahead = summary["forecast"] or {}
    if any(each["std_error"] is not None for each in ahead.values()):
        rows = [
            [name, number(e["value"]), number(e["std_error"], 2), percent(e["relative_half_width"])]
            for name, e in ahead.items()
        ]
        table(["forecast", "value", "std error", "± (95%)"], rows)
    facts = [f"Based on the {summary['based_on']}"]
    if summary["log_det"] is not None:
        facts.append(f"ln det = {summary['log_det']:.3f}")
        if summary["log_det_relative"] is not None:
            facts[-1] += f" ({summary['log_det_relative']:.3f} in relative parameters)"
    if summary["gain"] is not None:
        facts.append(f"gain = {number(summary['gain'], 3)}")
    if summary["evaluations"]:
        facts.append(f"{summary['evaluations']} evaluations")
    say("; ".join(facts) + ".")
