"""Which arms are better, and which cannot be told apart."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from campaigns.studies.statistics.montecarlo import quantile
from simulators.model import Array

_SIGNIFICANCE = 0.05
_SAME = 1e-3  # a smaller relative difference is a solver's tolerance, however regular


def ranked(losses: Sequence[Array]) -> list[dict[str, Any]]:
    """The arms from the best. Each has one loss per replicate, and infinity where it failed.

    Replicates are paired, so two arms are compared by Wilcoxon's signed-rank test on the
    differences of their pooled ranks (Kornbrot 1990), with Holm's correction for all the pairs.
    """
    arms = range(len(losses))
    tests = {(a, b): _compared(losses[a], losses[b]) for a, b in combinations(arms, 2)}
    beaten: set[tuple[int, int]] = set()
    for done, ((a, b), (p_value, first_wins)) in enumerate(
        sorted(tests.items(), key=lambda t: t[1])
    ):
        if p_value * (len(tests) - done) > _SIGNIFICANCE:
            break
        beaten.add((a, b) if first_wins else (b, a))
    entries: list[dict[str, Any]] = [
        {
            "arm": a,
            "rank": 1 + sum((b, a) in beaten for b in arms),
            "median": quantile(losses[a]),
            "better_than": [b for b in arms if (a, b) in beaten],
            "tied_with": [b for b in arms if b != a and not {(a, b), (b, a)} & beaten],
        }
        for a in arms
    ]
    return sorted(entries, key=lambda each: (each["rank"], each["median"].value))


def _compared(first: Array, second: Array) -> tuple[float, bool]:
    """The p-value, and whether the first has the smaller losses."""
    from scipy.stats import rankdata, wilcoxon

    ranks = rankdata(np.concatenate([first, second])).reshape(2, -1)
    differences = (ranks[0] - ranks[1])[~np.isclose(first, second, rtol=_SAME, atol=0)]
    if not len(differences):
        return 1.0, False
    # With ties the exact p-value is a little too large, which is the safe side.
    method: Any = "exact" if len(differences) <= 25 else "approx"
    signed = np.sign(differences) * rankdata(np.abs(differences))
    return float(wilcoxon(differences, method=method).pvalue), bool(signed.sum() < 0)
