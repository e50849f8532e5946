"""From the stored replicates of all the arms to a study's result."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from campaigns.results.plain import plain
from campaigns.studies.arms import Arm
from campaigns.studies.replicate import AT_STOP, DRAWN_REPLICATES, Bench
from campaigns.studies.result import StudyResult
from campaigns.studies.statistics.ranking import ranked
from campaigns.studies.statistics.summary import point_of, summarize
from campaigns.studies.store import Store
from simulators.findings import Finding, reported


def result_of(
    store: Store, arms: Sequence[Arm], benches: Sequence[Bench], seed: int, findings: list[Finding]
) -> StudyResult:
    indices = range(len(arms))
    with np.errstate(all="ignore"):
        summaries = [summarize(bench, store, index) for index, bench in enumerate(benches)]
        ranking = _ranking(store, benches, summaries) if len(arms) > 1 else {}
    summary = {
        "title": " / ".join(dict.fromkeys(arm.title for arm in arms)),
        "seed": seed,
        "replicate_count": store.count,
        **reported(findings),
        "arms": [
            {"label": arm.label, "settings": arm.settings, "units": _units(bench), "summary": own}
            for arm, bench, own in zip(arms, benches, summaries, strict=True)
        ],
        "ranking": ranking,
    }
    records = [list(store.texts("record", index)) for index in indices]
    return StudyResult(plain(summary), records, [_drawn(store, index) for index in indices])


def _ranking(
    store: Store, benches: Sequence[Bench], summaries: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """At the stop; and at equal cost too, where the campaigns stopped at different runs."""

    def at(point: str, suffix: str) -> dict[str, Any]:
        losses = [point_of(bench, store, i, point).losses() for i, bench in enumerate(benches)]
        shared = [measure for measure in losses[0] if all(measure in each for each in losses)]
        kept = [measure for measure in shared if not suffix or measure != "runs"]
        return {measure + suffix: ranked([each[measure] for each in losses]) for measure in kept}

    ranking = at(AT_STOP, "")
    made_by_all = (
        {p["run"] for p in each["by_run"] if p["failed"] < p["replicates"] == store.count}
        for each in summaries
    )
    common = set.intersection(*made_by_all)
    if common and any(set(each["stopped_by"]) - {"max_runs", "error"} for each in summaries):
        ranking |= at(str(max(common)), f" after {max(common)} runs")
    return ranking


def _units(bench: Bench) -> dict[str, str | None]:
    return bench.setup.layout.units | {each.name: each.unit for each in bench.setup.parameters}


def _drawn(store: Store, arm: int) -> list[dict[str, Any]]:
    texts = zip(range(DRAWN_REPLICATES), store.texts("drawn", arm), strict=False)
    return [each for _, text in texts if (each := json.loads(text))]
