"""Fits, predictions and comparisons as text."""

from campaigns.cli.show.terminal import Summary, notes, say, table, title
from campaigns.numbers import digits_for, interval, number, percent, with_unit
from campaigns.results.words import rate_constant_table, shared_errors_words

_WIDEST_MATRIX = 12


def estimates(parameters: Summary, heading: str = "parameter", more: Summary | None = None) -> None:
    """`more` holds further columns, each by parameter: a value, or an interval."""
    rows, more = [], more or {}
    for name, each in parameters.items():
        value, error, ends = each["estimate"], each["std_error"], each["interval"]
        digits = digits_for(value, error)
        width = (
            (ends[1] - ends[0]) / 2 / abs(value) if ends and value and None not in ends else None
        )
        others = [column.get(name) for column in more.values()]
        rows.append(
            [
                name,
                number(value, digits),
                number(error, 2),
                interval(ends, digits),
                "" if name.startswith(("ln ", "ln(")) else percent(width),
                *(interval(o, digits) if isinstance(o, list) else number(o, 6) for o in others),
                each["unit"] or "",
                "" if each["status"] == "determined" else each["status"],
            ]
        )
    headers = [heading, "estimate", "std error", "95% interval", "±", *more, "unit", ""]
    table(headers, rows, left=(0, len(headers) - 2, len(headers) - 1))


def rate_constants(summary: Summary) -> None:
    if summary.get("rate_constants") and summary.get("converged", True):
        table(*rate_constant_table(summary["rate_constants"]))


def fit(summary: Summary) -> None:
    title(summary)
    if "trace" in summary:
        rows = [
            [
                str(step),
                number(each["rss"], 8),
                *(number(v, 6) for v in each["parameters"].values()),
            ]
            for step, each in enumerate(summary["trace"])
        ]
        rows = rows if len(rows) <= 60 else [*rows[:30], ["..."] * len(rows[0]), *rows[-10:]]
        table(["step", "rss", *summary["parameters"]], rows)
    if not summary["converged"]:
        say("NOT CONVERGED. These are the last values tried, and not estimates.", "bold red")
    more = {"profile": summary.get("profile_intervals")}
    for name, failed in summary.get("profile_failures", {}).items():
        ends = summary["profile_intervals"][name]
        if any(failed):
            words = [
                "failed" if lost else "open" if e is None else number(e)
                for e, lost in zip(ends, failed, strict=True)
            ]
            more["profile"] = {**(more["profile"] or {}), name: " to ".join(words)}
    more["bootstrap"] = summary.get("bootstrap", {}).get("intervals")
    columns = {name: column for name, column in more.items() if column}
    rate_constants(summary)
    estimates(summary["parameters"], more=columns)
    if summary["derived"]:
        estimates(
            summary["derived"], "derived", {k: v for k, v in columns.items() if k != "profile"}
        )
    _correlations("correlation", summary["correlations"])
    _reparameterized(summary["reparameterized"])
    if len(summary["optima"]) > 1:
        rows = [
            [str(rank), number(each["rss"], 6), *map(number, each["parameters"].values())]
            for rank, each in enumerate(summary["optima"][:8], 1)
        ]
        table(["optimum", "rss", *summary["parameters"]], rows)
    _quality(summary)
    notes(summary)


def predictions(summary: Summary) -> None:
    entries, units = summary["predictions"], summary["units"]
    responses = [name for name in units if isinstance(entries[0][name], dict)]
    conditions = [name for name in units if name not in responses]
    for response in responses:
        rows = []
        for entry in entries:
            own = entry[response]
            digits = digits_for(own["mean"], own["std_error"])
            bands = [interval(own[key], digits) for key in ("interval", "measurement_interval")]
            rows.append(
                [*(number(entry[n], 8) for n in conditions), number(own["mean"], digits), *bands]
            )
        headers = [with_unit(name, units[name]) for name in (*conditions, response)]
        table([*headers, "95% band of the mean", "95% band of a measurement"], rows, left=())
    notes(summary)


def comparison(summary: Summary) -> None:
    keys = ("spec", "parameter_count", "rss", "aicc", "delta")
    rows = [
        [*(number(each[k], 5) for k in keys), percent(each["weight"])] for each in summary["models"]
    ]
    table(["spec", "parameters", "rss", "AICc", "above the best", "weight"], rows)
    notes(summary)


def _correlations(heading: str, matrix: Summary) -> None:
    names = list(matrix)
    if not 1 < len(names) <= _WIDEST_MATRIX:
        return

    def cell(value: float | None) -> str:
        return "-" if value is None else f"{value:.{3 if abs(value) < 0.999 else 5}f}"

    rows = [
        [name, *(cell(matrix[name][other]) if j < i else "" for j, other in enumerate(names))]
        for i, name in enumerate(names)
    ]
    table([heading, *names], rows[1:])


def _reparameterized(summary: Summary | None) -> None:
    if not summary:
        return
    if summary["form"] != "none":
        estimates(summary["parameters"], "fitted as")
        _correlations("correlation", summary["correlations"])
    for each in summary["arrhenius"]:
        text = (
            f"k*({each['prefactor']}) = {number(each['rate_constant']['estimate'])} at T* = "
            f"{number(each['reference_temperature'], 5)} K"
        )
        if free := each["uncorrelated_temperature"]:
            text += f"; it is uncorrelated with {each['energy']} at T* = {number(free)} K"
        say(text + ".")


def _quality(summary: Summary) -> None:
    method = ", ".join(f"{key}: {value}" for key, value in summary["method"].items())
    say(f"Model: {summary['model']} ({method}).")
    if summary["fixed"]:
        say(f"Fixed: {', '.join(f'{n} = {number(v, 8)}' for n, v in summary['fixed'].items())}.")
    totals = [
        f"{summary['measurements']} measurements in {summary['run_count']} run(s)",
        f"{summary['dof']} degrees of freedom",
        f"rss = {number(summary['rss'], 5)}",
        *(
            [f"determinant = {number(summary['determinant'], 5)}"]
            if "determinant" in summary
            else []
        ),
        *([f"AICc = {number(summary['aicc'], 5)}"] if summary["aicc"] is not None else []),
    ]
    say(", ".join(totals) + ".")
    noise = [
        f"{name} from the column {each['column']}"
        if "column" in each
        else f"{name} {number(each['sigma'], 3)} "
        f"({each['noise']}, {'given' if each['known'] else 'estimated'})"
        for name, each in summary["noise"].items()
        if each["sigma"] is not None
    ]
    if noise:
        say(f"Sigma: {'; '.join(noise)}.")
    for line in shared_errors_words(summary):
        say(line)
    tests = summary["tests"]
    named = {"Chi-square test": tests["chi_square"], "Lack-of-fit test": tests["lack_of_fit"]}
    named |= {f"F test of {name}": test for name, test in tests["variance_ratio"].items()}
    for name, test in named.items():
        if test:
            statistic, p_value = number(test["statistic"]), number(test["p_value"], 2)
            say(f"{name}: {statistic} on {number(test['dof'])} degrees of freedom, p = {p_value}.")
    found = summary["identifiability"]
    condition = number(found["condition_number"] or "infinite", 2)
    if summary["reparameterized"] and summary["reparameterized"]["form"] != "none":
        condition += f" ({number(found['fitted_condition_number'] or 'infinite', 2)} as fitted)"
    say(f"Scaled condition number: {condition}. Best determined first: {number(found['ranking'])}.")
    if failed := summary.get("bootstrap", {}).get("failed"):
        say(f"{failed} of {summary['bootstrap']['count']} bootstrap refits failed.", "yellow")
