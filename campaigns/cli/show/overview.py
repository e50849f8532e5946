"""The list of examples, and a checked spec."""

from campaigns.cli.show.terminal import Summary, notes, say, table, title
from campaigns.numbers import number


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
    if summary["constraints"]:
        say(f"Constraints: {'; '.join(summary['constraints'])}.")
    if summary["run_count"]:
        say(f"Data: {summary['measurements']} measurements in {summary['run_count']} run(s).")
    notes(summary)
    if not summary["warnings"]:
        say("No mistake was found.", "green")
