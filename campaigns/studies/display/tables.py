"""A study's tables as text, for the terminal and for the report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from campaigns.numbers import MISSING, number

Summary = Mapping[str, Any]
Cells = dict[str, str]

# The parts of a point that hold statistics by name.
GROUPS = ("parameters", "pairs", "models", "predictions")
_SHOWN_RUNS = 6


@dataclass(frozen=True)
class TextTable:
    heading: str
    headers: list[str]
    rows: list[list[str]]
    left: Sequence[int]


def of_study(study: Summary) -> list[TextTable]:
    builders: dict[str, Callable[[Summary], Iterator[Cells]]] = {
        "Campaigns": _campaigns,
        "Region and effort: medians at the stop, with |r| and condition as fitted": _region,
        "Estimates: at the stop": _estimates,
        "Predictions over the region: at the stop": _predictions,
        "Best conditions: at the stop": _decision,
        "Warnings of the last fit": _warned,
        "Rival models: at the stop": _models,
        "Median error by run": _by_run(study),
        "Stop rules: medians if each alone, or else the budget, were to stop": _stop_rules,
    }
    tables = []
    for heading, rows_of in builders.items():
        rows = [
            {"arm": arm["label"] if arm["settings"] and not count else "", **cells}
            for arm in study["arms"]
            for count, cells in enumerate(rows_of(arm["summary"]))
        ]
        tables.append(_table(heading, rows))
    tables.append(_table("Ranking: by paired replicates, the best first", list(_ranking(study))))
    return [each for each in tables if each.rows]


def _campaigns(summary: Summary) -> Iterator[Cells]:
    reasons = summary["stopped_by"]
    yield {
        "failed": str(summary["failed"]),
        "runs": _shown(summary["run_count"]),
        "stopped by": ", ".join(f"{rule} {count}" for rule, count in reasons.items()),
        "over a limit": _shown(summary["violation_share"], percent=True),
    }


def _models(summary: Summary) -> Iterator[Cells]:
    for name, each in summary["models"].items():
        yield {
            "model": name,
            "median probability": _shown(each["probability"], decimals=3),
            "most probable in": _shown(each["most_probable"], percent=True, decimals=0),
        }


def _predictions(summary: Summary) -> Iterator[Cells]:
    for name, each in summary["predictions"].items():
        yield {
            "response": name,
            "median RMS error": _shown(each["error"], percent=True),
            "coverage of the bands": _shown(each["coverage"], percent=True, decimals=0),
        }


def _decision(summary: Summary) -> Iterator[Cells]:
    if own := summary.get("decision"):
        yield {
            "found in": _shown(own["recommended"], percent=True, decimals=0),
            "mean true loss": _shown(own["true_loss"]),
            "as expected": _shown(own["expected_loss"], bare=True),
            "break a limit": _shown(own["breaks_limit"], percent=True),
        }


def _warned(summary: Summary) -> Iterator[Cells]:
    for code, share in summary["fit_findings"].items():
        yield {"code": code, "campaigns": _shown(share, percent=True, decimals=0)}


def _region(summary: Summary) -> Iterator[Cells]:
    yield {
        "log10 volume": _shown(summary["log10_volume"], decimals=2),
        "largest |r|": _shown(summary["largest_fitted_correlation"], decimals=3, bare=True),
        "condition": _shown(summary["fitted_condition_number"], bare=True),
        "fit evals": _shown(summary["fit_evaluations"], bare=True),
        "design evals": _shown(summary["design_evaluations"], bare=True),
    }


def _estimates(summary: Summary) -> Iterator[Cells]:
    for name, each in summary["parameters"].items():
        relative = each["truth"] != 0
        runs, reached = each["runs_to_target"], each["reached_target"]["value"]
        needed = _shown(runs) if runs["value"] else f"{100 * reached:.2g}% reach it"
        yield {
            "parameter": name if relative else f"{name} (absolute)",
            "median": _shown(each["median"]) if each["truth"] is None else "",
            "bias": _shown(each.get("bias"), percent=relative),
            "median error": _shown(each.get("median_error"), percent=relative),
            "RMS error": _shown(each.get("rms_error"), percent=relative),
            "coverage": _shown(each.get("coverage"), percent=True, decimals=0),
            "runs needed": f"±{100 * each['target']:g}%: {needed if reached else 'not reached'}",
        }


def _by_run(study: Summary) -> Callable[[Summary], Iterator[Cells]]:
    """Only runs that every campaign of an arm made are shown, since the rest is a biased few."""

    def complete(summary: Summary) -> dict[int, Summary]:
        points = summary["by_run"]
        return {p["run"]: p for p in points if p["failed"] < p["replicates"] == total}

    total = study["replicate_count"]
    runs = sorted({run for arm in study["arms"] for run in complete(arm["summary"])})
    places = {round(i * (len(runs) - 1) / _SHOWN_RUNS) for i in range(_SHOWN_RUNS + 1)}
    shown = [runs[place] for place in sorted(places)] if len(runs) > 1 else []

    def rows(summary: Summary) -> Iterator[Cells]:
        points = complete(summary)
        for name, each in summary["parameters"].items():
            if shown and each["truth"] is not None:
                errors = {r: p["parameters"][name]["median_error"] for r, p in points.items()}
                cells = (
                    _shown(errors.get(r), percent=each["truth"] != 0, bare=True) for r in shown
                )
                yield {"parameter": name, **dict(zip(map(str, shown), cells, strict=True))}

    return rows


def _stop_rules(summary: Summary) -> Iterator[Cells]:
    for rule, point in summary["stop_rules"].items():
        yield {
            "rule": rule,
            "fired": _shown(point["fired"], percent=True, decimals=0),
            "runs": _shown(point["run_count"]),
        } | {
            f"{name} error": _shown(each["median_error"], percent=truth != 0, bare=True)
            for name, each in point["parameters"].items()
            if (truth := summary["parameters"][name]["truth"]) is not None
        }


def _ranking(study: Summary) -> Iterator[Cells]:
    labels = [arm["label"] for arm in study["arms"]]
    truths = study["arms"][0]["summary"]["parameters"]
    for measure, entries in study["ranking"].items():
        of = truths.get(measure.removeprefix("error in ").partition(" after ")[0])
        if measure == "runs" and len({str(each["median"]) for each in entries}) == 1:
            continue
        if not any(each["better_than"] for each in entries):
            yield {
                "measure": measure,
                "rank": "",
                "arm": "all",
                "cannot be told from": "each other",
            }
            continue
        for count, each in enumerate(entries):
            tied = "; ".join(labels[other] for other in each["tied_with"])
            yield {
                "measure": "" if count else measure,
                "rank": str(each["rank"]),
                "arm": labels[each["arm"]],
                "median": _shown(
                    each["median"],
                    percent=bool(of and of["truth"]) or measure.startswith("prediction"),
                ),
                "cannot be told from": "any other"
                if len(each["tied_with"]) == len(labels) - 1 > 1
                else tied,
            }


def _table(heading: str, rows: Sequence[Cells]) -> TextTable:
    names = dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key in row)
    headers = [name for name in names if any(row.get(name) for row in rows)]
    words = {"arm", "parameter", "model", "rule", "measure", "stopped by", "cannot be told from"}
    left = [
        index
        for index, name in enumerate(headers)
        if name in words | {"runs needed", "response", "code"}
    ]
    return TextTable(heading, headers, [[row.get(n, "") for n in headers] for row in rows], left)


def _shown(
    statistic: Summary | None,
    *,
    percent: bool = False,
    decimals: int | None = None,
    bare: bool = False,
) -> str:
    if not statistic or not statistic["count"]:
        return ""
    if statistic["value"] is None:
        return MISSING

    def text(value: float | None, digits: int) -> str:
        if value is None:
            return "?"
        value *= 100 if percent else 1
        if decimals is not None:
            return f"{value:.{decimals}f}"
        return number(value, digits if abs(value) < 100 else 3)

    value, low, high = (statistic[key] for key in ("value", "low", "high"))
    digits = 2 if percent else 3
    shown = text(value, 3) + "%" * percent
    return shown if bare or low == high else f"{shown} [{text(low, digits)}, {text(high, digits)}]"
