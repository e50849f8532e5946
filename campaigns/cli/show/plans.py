"""Real and simulated campaigns as text."""

from pathlib import Path

from campaigns.cli.show.designs import planned, probabilities, run_table
from campaigns.cli.show.fits import estimates, rate_constants
from campaigns.cli.show.terminal import Summary, say, table, title
from campaigns.cli.show.terminal import notes as all_notes
from campaigns.files import shell_word
from campaigns.numbers import number

_SLIPS = ("outside-range", "constraint-broken", "far-from-prediction", "solve-failed")


def started(summary: Summary) -> None:
    folder = summary["folder"]
    say(f"Started a campaign, with its spec in {Path(folder) / 'campaign.toml'}.")
    notes(summary)
    say(f"Next: seqdoe ask {shell_word(folder)}")


def asked(summary: Summary, folder: Path, sheet: Path | None) -> None:
    title(summary)
    if summary["runs"]:
        planned(summary)
    probabilities(summary)
    notes(summary)
    _stop(summary["stop"], summary["stop_reason"])
    place = shell_word(folder)
    if not summary["runs"]:
        if summary["model_tested"] is False:
            say(f"Next: seqdoe ask {place} --check")
        say(f"To go on regardless: seqdoe ask {place} --continue")
    elif sheet:
        say(f"Fill in {sheet}, then: seqdoe tell {place} {shell_word(sheet)}")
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
        rate_constants(summary)
        estimates(summary["parameters"])
    else:
        say("There are no estimates yet.")
    probabilities(summary)
    notes(summary)
    place = shell_word(folder)
    if any(each["code"] in _SLIPS for each in summary["findings"]):
        say(f"If it was a slip: seqdoe tell {place} run=N name=value --correct")
    _stop(summary.get("stop"), summary.get("stop_reason"))
    if pending := summary.get("pending_numbers"):
        say(f"Pending: {number(pending)}.")
    elif not summary.get("stop"):
        say(f"Next: seqdoe ask {place}")


def status(summary: Summary) -> None:
    title(summary)
    if summary["runs"]:
        run_table(
            summary["runs"], summary["run_numbers"], summary["units"], logs=summary["run_logs"]
        )
    if summary["pending"]:
        run_table(summary["pending"], summary["pending_numbers"], summary["units"], "pending")
    if aside := summary["set_aside"]:
        rows = [[str(each["run"]), each["state"], each["reason"] or ""] for each in aside]
        table(["set aside", "state", "reason"], rows, left=range(3))
    if summary["parameters"]:
        _estimates(summary["fit"])
    else:
        say(f"{len(summary['runs'])} run(s) are measured. There are no estimates yet.")
    if summary["evaluations"]:
        say(f"Evaluations of each design: {number(summary['evaluations'])}.")
    probabilities(summary)
    notes(summary)
    _stop(summary["stop"], summary["stop_reason"])


def simulation(summary: Summary) -> None:
    title(summary)
    runs, units = summary["runs"], summary["units"]
    run_table(runs, range(1, len(runs) + 1), units | {"evaluations": None}, digits=5)
    if summary["fit"]:
        _estimates(summary["fit"], {"truth": summary["truth"]})
    probabilities(summary)
    if summary["violations"]:
        say(f"{summary['violations']} designed run(s) broke a limit of the true model.", "yellow")
    notes(summary)
    _stop(summary["stopped_by"], summary["stop_reason"])


def _estimates(fit: Summary, more: Summary | None = None) -> None:
    rate_constants(fit)
    estimates(fit["parameters"], more=more)
    if fit["derived"]:
        estimates(fit["derived"], "derived")


def notes(summary: Summary) -> None:
    """Without a finding that the stop's reason repeats."""
    reason = summary.get("stop_reason") or ""
    all_notes(
        {**summary, "findings": [f for f in summary["findings"] if f["message"] not in reason]}
    )


def _stop(rule: str | None, reason: str | None) -> None:
    if rule:
        say(f"Stop ({rule}): {reason}", "bold", "  ")
