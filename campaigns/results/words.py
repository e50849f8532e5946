"""Parts of a fit's summary as sentences, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from campaigns.numbers import digits_for, interval, number, percent, with_unit
from simulators.errors import listed


def shared_errors_words(summary: Mapping[str, Any]) -> list[str]:
    shared, lines = summary["shared_errors"], []
    varying = [
        f"{n} by {percent(each['value'])} {_origin(each)}" for n, each in shared["run_cv"].items()
    ]
    varying += [
        f"{n} by {number(each['value'], 2)} {_origin(each)}" for n, each in shared["run_sd"].items()
    ]
    if varying:
        lines.append(f"From run to run: {'; '.join(varying)}.")
    if shared["shares"]:
        lines.append(
            f"Shares of one total: {listed(shared['shares'])}. Sigma is that of their peaks."
        )
    if matrix := shared["correlation"]:
        pairs = [
            f"{a} and {b} {matrix[a][b]:.2f}" for a, b in combinations(matrix, 2) if matrix[a][b]
        ]
        lines.append(f"Correlation within a sample: {'; '.join(pairs[:10])}.")
    if each := shared["autocorrelation"]:
        lines.append(f"Correlation of neighbouring samples: {each['value']:.2f} {_origin(each)}.")
    if scatter := shared["between_runs"]:
        ends = sorted(
            {round(pick(each["dof"] for each in scatter.values())) for pick in (min, max)}
        )
        lines.append(
            "The intervals allow for the scatter between the runs, which has "
            f"{' to '.join(map(str, ends))} degree(s) of freedom."
        )
    if count := summary["censored"]:
        lines.append(f"{count} value(s) are censored, and count only as lying beyond their limit.")
    return lines


def _origin(entry: Mapping[str, Any]) -> str:
    return "(given)" if entry["known"] else "(estimated)"


def limit_rows(optimum: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The headers and the rows of a table of its constraints."""
    rows = [
        [
            each["constraint"],
            number(each["estimate"]),
            interval(each["interval"], 4) if _is_uncertain(each) else "",
            _chance(each["probability"]) if _is_uncertain(each) else "",
            _chance(each["probability_drawn"]) if each["probability_drawn"] is not None else "",
            ("binds" if optimum["feasible"] else "fails") * each["binds"]
            + f" by '{each['model']}'" * (each["model"] != optimum["model"]),
        ]
        for each in optimum["constraints"]
    ]
    return ["limit", "estimate", "95% interval", "holds with", "by draws", ""], rows


def about_the_optimum(optimum: Mapping[str, Any]) -> list[str]:
    """The objective first."""
    objective, limits = (
        optimum["objective"],
        [c for c in optimum["constraints"] if _is_uncertain(c)],
    )
    unit = f" {objective['unit']}" if objective["unit"] else ""
    digits = digits_for(objective["estimate"], objective["std_error"])
    first = f"{optimum['formula']} = {number(objective['estimate'], digits)}{unit}"
    if objective["std_error"]:
        first += f" (95%: {interval(objective['interval'], digits)})"
    sentences = [first + "."]
    if optimum["expected_loss"] and optimum["expected_loss"] > 1e-9 * abs(objective["estimate"]):
        loss = number(optimum["expected_loss"], 2)
        sentences.append(f"Exact parameters would improve it by about {loss}{unit}.")
    if len(limits) > 1 and optimum["feasible"]:
        chance = _chance(optimum["probability_of_all"])
        sentences.append(f"All the limits hold together with a probability of {chance} or more.")
    if ends := optimum["at_range_ends"]:
        sentences.append(f"At an end of its range: {', '.join(ends)}.")
    return sentences


def _is_uncertain(constraint: Mapping[str, Any]) -> bool:
    return not constraint["interval"] or constraint["interval"][0] != constraint["interval"][1]


def _chance(probability: float | None) -> str:
    """Rounded down, so that it never overstates."""
    return "unknown" if probability is None else f"{min(int(1000 * probability), 999) / 10:g}%"


def rate_constant_table(
    constants: Mapping[str, Any],
) -> tuple[list[str], list[list[str]], tuple[int, ...]]:
    """The headers, the rows, and the columns that hold text."""

    def cells(each: Mapping[str, Any] | None) -> list[str]:
        if each is None:
            return ["", "", ""]
        digits = digits_for(each["estimate"], each["std_error"])
        ends = interval(each["interval"], digits) if each["interval"] else each["status"]
        return [number(each["estimate"], digits), ends, each["unit"] or ""]

    temperatures = [
        ""
        if each["temperature"] is None
        else f"{number(each['temperature'], 5)} {each['temperature_unit']}"
        for each in constants.values()
    ]
    one = len(set(temperatures)) == 1
    rows = [
        [name, each["equation"] or "", "" if one else at, *cells(each["k"]), *cells(each["energy"])]
        for (name, each), at in zip(constants.items(), temperatures, strict=True)
    ]
    first = "reaction" if any(row[1] for row in rows) else "constant"
    k = f"k at {temperatures[0]}" if one and temperatures[0] else "k"
    headers = [first, "", "at", k, "95% interval", "unit", "E", "95% interval", "unit"]
    return headers, rows, (0, 1, 5, 8)


def addition_table(
    summary: Mapping[str, Any], labels: Sequence[object]
) -> tuple[list[str], list[list[str]], tuple[int, ...]]:
    """Of the `additions` of some runs: as `rate_constant_table`."""
    rows = []
    for label, additions in zip(labels, summary["additions"], strict=True):
        for name, each in additions.items():
            start, end = number(each["from"], 6), number(each["to"], 6)
            when = f"at {start}" if each["to"] == each["from"] else f"{start} to {end}"
            when = f"from {start}" if each["to"] is None else when
            when += f", every {number(each['every'], 6)}" if each["every"] else ""
            when += f", {each['count']} times" if each["count"] else ""
            volume, flow = (
                "" if not each.get(key, 0) else number(each[key], 5) for key in ("volume", "flow")
            )
            amounts = ", ".join(f"{n} {number(v, 5)}" for n, v in each.get("amounts", {}).items())
            rows.append([str(label), name, when, volume, flow, amounts])
    axis, size = summary["axis"], summary["volume_unit"]
    time = summary["units"].get(axis)
    sizes = [with_unit("volume", size), with_unit("flow", size and time and f"{size}/{time}")]
    return ["run", "addition", with_unit(axis or "", time), *sizes, "amounts"], rows, (0, 1, 2, 5)


def profile_words(summary: Mapping[str, Any]) -> list[str]:
    """How to read each list of values in a table of runs."""
    lines = []
    for name, each in summary["profiles"].items():
        how = (
            "moves in straight lines through its values, at"
            if each["ramp"]
            else "steps to its values at"
        )
        at = listed([number(position, 6) for position in each["at"]])
        unit = summary["units"][summary["axis"]]
        lines.append(f"{name} {how} {summary['axis']} = {at}{f' {unit}' if unit else ''}.")
    return lines


def recipe_words(summary: Mapping[str, Any]) -> list[str]:
    names = listed(summary["logged"]) if summary["logged"] else None
    log = [f"Record {names} along the run, and give that log with the samples."] if names else []
    return [*profile_words(summary), *log]
