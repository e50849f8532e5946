"""Designs as text."""

from collections.abc import Sequence

from campaigns.cli.show.terminal import Summary, notes, say, table, title
from campaigns.numbers import number, percent, with_unit
from campaigns.results.words import addition_table, recipe_words


def design(summary: Summary) -> None:
    title(summary)
    if summary["runs"]:
        planned(summary)
    _assessment(summary)
    probabilities(summary)
    notes(summary)


def run_table(
    runs: Sequence[Summary],
    numbers: Sequence[int],
    units: Summary,
    heading: str = "run",
    digits: int = 8,
    more: Summary | None = None,
    logs: Sequence[Summary] = (),
) -> None:
    """Of measured runs on an axis, only the number of samples is shown. Of `logs`, the range."""
    names, more = [name for name in units if name in runs[0]], more or {}
    measured = all(name in runs[0] for name in units)

    def cell(value: object) -> str:
        if isinstance(value, list) and measured and (len(value) > 3 or None in value):
            return f"{sum(each is not None for each in value)} values"
        return number(value, digits)

    runs = [*runs]
    for index, own in enumerate(logs):
        ends = {n: (min(log["values"]), max(log["values"])) for n, log in own.items()}
        runs[index] = {
            **runs[index],
            **{n: f"logged, {number(a, 4)} to {number(b, 4)}" for n, (a, b) in ends.items()},
        }
    rows = [
        [str(label), *(cell(run[name]) for name in names), *(column[i] for column in more.values())]
        for i, (label, run) in enumerate(zip(numbers, runs, strict=True))
    ]
    table([heading, *(with_unit(name, units[name]) for name in names), *more], rows)


def planned(summary: Summary) -> None:
    predicted = summary["predicted"]
    more = {
        f"predicted {name}": [number(each[name], 3) for each in predicted]
        for name, value in (predicted[0] if predicted else {}).items()
        if not isinstance(value, list)
    }
    for key, heading in (("cost", "cost"), ("weights", "weight")):
        if key in summary:
            more[heading] = [number(each) for each in summary[key]]
    checks = summary.get("checks", ())
    if any(checks) and not all(checks):
        more["purpose"] = ["check" if each else "" for each in checks]
    run_table(summary["runs"], summary["run_numbers"], summary["units"], more=more)
    if any(summary.get("additions", ())):
        table(*addition_table(summary, summary["run_numbers"]))
    if lines := recipe_words(summary):
        say("\n".join([*lines, ""]))
    _forecast(summary["forecast"] or {}, summary.get("optimum", {}).get("forecast"))
    goal = [
        f"Criterion {summary['criterion']}",
        summary["target"] and f"for {', '.join(summary['target'])}",
        summary["coordinates"] and f"in {summary['coordinates']} parameters",
        summary["robust"] and f"({summary['robust']} over the uncertainty)",
        "per unit cost" * ("cost" in summary),
    ]
    goal = ["Checks of the model"] if checks and all(checks) else goal
    facts = [" ".join(filter(None, goal)) + f", based on the {summary['based_on']}"]
    if summary["log_det"] is not None:
        facts.append(f"ln det = {summary['log_det']:.3f}")
        if summary["log_det_relative"] is not None:
            facts[-1] += f" ({summary['log_det_relative']:.3f} in relative parameters)"
    if summary["gain"] is not None:
        facts.append(f"gain = {number(summary['gain'], 3)}")
    if summary["evaluations"]:
        facts.append(f"{summary['evaluations']} evaluations")
    say("; ".join(facts) + ".")
    if share := summary.get("spread_efficiency"):
        say(f"With their samples spread, these runs are {percent(share)} as efficient as the best.")


def _forecast(ahead: Summary, best: Summary | None) -> None:
    if all(each["std_error"] is None for each in ahead.values()):
        return
    rows = [
        [
            name,
            number(each["value"]),
            number(each["std_error"], 2),
            percent(each["relative_half_width"]),
            percent(best[name]["relative_half_width"]) if best else "",
        ]
        for name, each in ahead.items()
    ]
    table(["forecast", "value", "std error", "± (95%)", "± by the best design"], rows)


def _assessment(summary: Summary) -> None:
    if "runs_needed" in summary:
        count = summary["runs_needed"]
        say(
            f"The target takes about {count} more run(s)." if count else "The target is met.",
            "bold",
        )
    if summary.get("samples_needed", 0) < summary.get("samples_possible", 0):
        say(f"{summary['samples_needed']} of the {summary['samples_possible']} samples are enough.")
        if fewest := summary.get("fewest_samples"):
            say()
            run_table(fewest["runs"], summary["run_numbers"], summary["units"], "--fewest-samples")
            _forecast(fewest["forecast"], None)
    if summary.get("efficiency_bound") is not None:
        say(
            f"Efficiency: at least {_floored(summary['efficiency_bound'])}. The bound is "
            "numerical: it rests on a search of the region, at the present parameter values.",
            "bold",
        )
    for key, heading in (("optimum", "best"), ("exact", "exact")):
        if other := summary.get(key):
            say()
            run_table(other["runs"], range(1, len(other["runs"]) + 1), summary["units"], heading)
    if exact := summary.get("exact"):
        say(f"These are {percent(exact['efficiency'])} as efficient as the approximate design.")
    if "optimum" in summary:
        say(f"Your runs are {percent(summary['efficiency'])} as efficient as these.", "bold")


def _floored(share: float) -> str:
    return f"{int(share * 1e4) / 100:g}%"


def probabilities(summary: Summary) -> None:
    if models := summary.get("model_probabilities"):
        say(f"Model probabilities: {', '.join(f'{n} {number(p, 3)}' for n, p in models.items())}.")
        if (name := summary.get("model")) not in (None, next(iter(models))):
            say(f"The rival '{name}' has won, and all of this is by that model.", "bold")
