"""The list of examples, and a checked spec."""

from campaigns.cli.show.terminal import Summary, notes, say, table, title
from campaigns.numbers import number

_RUNS_SHOWN = 60


def examples(summary: Summary) -> None:
    rows = [
        [each["name"], "yes" * each["data"], "yes" * each["simulation"], each["title"] or ""]
        for each in summary["examples"]
    ]
    table(["name", "data", "simulation", "title"], rows, left=range(4))
    say("A name stands for its spec and its data: seqdoe fit nitric-oxide nitric-oxide")
    say("To start your own from one: seqdoe examples ethylene > my.toml")


def check(summary: Summary) -> None:
    title(summary)

    def limits(each: Summary) -> list[str]:
        return ["" if each[key] is None else number(each[key], 8) for key in ("min", "max", "unit")]

    parameters = summary["parameters"].items()
    rows = [[name, number(each["guess"], 8), *limits(each)] for name, each in parameters]
    table(["parameter", "guess", "min", "max", "unit"], rows, left=(0, 4))
    if factors := summary["factors"].items():
        rows = [[name, number(each["levels"], 8), *limits(each)] for name, each in factors]
        table(["factor", "levels", "min", "max", "unit"], rows, left=(0, 1, 4))
    say(f"Model: {summary['model']}. Responses: {', '.join(summary['responses'])}.")
    if summary["diluted"]:
        say(f"Additions dilute {', '.join(summary['diluted'])}.")
    if summary["constraints"]:
        say(f"Constraints: {'; '.join(summary['constraints'])}.")
    if summary["runs"]:
        say()
        _runs(summary)
    if summary["run_count"]:
        say(f"Data: {summary['measurements']} measurements in {summary['run_count']} run(s).")
    notes(summary)
    if not summary["warnings"]:
        say("No mistake was found.", "green")


def _runs(summary: Summary) -> None:
    """As they were understood: where each starts, its settings, and its first and last values."""
    axis, runs = summary["axis"], summary["runs"][:_RUNS_SHOWN]

    def shown(name: str, value: object) -> str:
        if not isinstance(value, list) or name in summary["factors"]:
            return "" if value is None else number(value, 6)
        given = [number(each, 6) for each in value if each is not None]
        return " to ".join(given[:1] + given[1:][-1:])

    def logged(log: Summary) -> str:
        return f"{shown('', log['values'])} ({len(log['values'])} points)"

    names = list(runs[0])
    rows = [
        [
            label or "",
            place,
            *(logged(logs[name]) if name in logs else shown(name, run[name]) for name in names),
            str(len(run[axis])) if axis else "",
        ]
        for label, place, logs, run in zip(
            summary["run_labels"], summary["run_places"], summary["run_logs"], runs, strict=False
        )
    ]
    table(["run", "from", *names, "samples"], rows, left=(0, 1))
    if (more := len(summary["runs"]) - len(runs)) > 0:
        say(f"And {more} more runs, which --json lists.")
