"""Parts of a fit's summary as sentences, for the terminal and the report alike."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

from campaigns.numbers import number, percent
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
