"""An arm's statistics: where its campaigns stopped, after each run, and at each stop rule."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from campaigns.spec.rivals import MAIN
from campaigns.studies.readings import Column
from campaigns.studies.replicate import AT_STOP, Bench, at_rule
from campaigns.studies.statistics import montecarlo as mc
from campaigns.studies.store import Store
from simulators.findings import CODES, Code, Finding
from simulators.model import Array

_MEDIANS = ("fit_evaluations", "design_evaluations", "search_evaluations", "gain")
_WORST_IF_UNKNOWN = ("log10_volume", "condition_number", "fitted_condition_number")
_CORRELATIONS = ("largest_correlation", "largest_fitted_correlation")


class Point:
    """The readings of many replicates at one point. One with no estimates counts as the worst in
    medians and as a miss in coverage; a mean cannot count it, and says how many it rests on.
    """

    def __init__(self, bench: Bench, rows: Array) -> None:
        self._bench = bench
        self._columns: dict[Column, Array] = dict(zip(bench.readings.columns, rows.T, strict=True))
        estimates = [self.read("estimate", name) for name in bench.readings.quantities]
        self.failed = np.atleast_1d(np.isnan(estimates or [self.read("run_count")]).all(axis=0))

    def read(self, what: str, of: str = "") -> Array:
        return self._columns[what, of]

    def errors(self, name: str) -> Array:
        """Relative to the truth, or absolute where that is 0."""
        truth = self._bench.true_values[name]
        return (self.read("estimate", name) - truth) / (abs(truth) or 1.0)

    def losses(self) -> dict[str, Array]:
        """What arms are ranked by; the smaller the better."""
        names = [n for n in self._bench.readings.quantities if n in self._bench.true_values]
        losses = {f"error in {name}": np.abs(self.errors(name)) for name in names}
        losses["log10 volume"] = self.read("log10_volume")
        for name in self._bench.readings.responses:
            losses[f"prediction error of {name}"] = self.read("prediction_error", name)
        true_model = self._bench.setup.spec.simulation.model or MAIN
        if true_model in self._bench.readings.models:
            losses["doubt of the true model"] = 1 - self.read("probability", true_model)
        if self._bench.readings.decisions:
            losses["true loss"] = self.read("true_loss")
        losses["runs"] = np.where(self.failed, np.nan, self.read("run_count"))
        return {measure: _or_worst(each) for measure, each in losses.items()}

    def statistics(self) -> dict[str, Any]:
        readings, read = self._bench.readings, self.read
        limited = bool(self._bench.setup.graph.limit_labels)
        return {
            "replicates": len(self.failed),
            "failed": int(self.failed.sum()),
            "run_count": mc.quantile(read("run_count")),
            "violation_share": mc.pooled_share(read("violations"), read("designed_runs") * limited),
            **{what: mc.quantile(read(what)) for what in (*_MEDIANS, *_CORRELATIONS)},
            **{what: mc.quantile(_or_worst(read(what))) for what in _WORST_IF_UNKNOWN},
            "parameters": {name: self._of(name) for name in readings.quantities},
            "pairs": {
                pair: {w: mc.quantile(read(w, pair)) for w in ("correlation", "fitted_correlation")}
                for pair in readings.pairs
            },
            "models": {name: self._of_model(name) for name in readings.models},
            "predictions": {
                name: {
                    "error": mc.quantile(_or_worst(read("prediction_error", name))),
                    "coverage": mc.mean_share(np.nan_to_num(read("prediction_coverage", name))),
                }
                for name in readings.responses
            },
            **({"decision": self._of_decision()} if readings.decisions else {}),
        }

    def _of_decision(self) -> dict[str, mc.Statistic]:
        """The means are over the campaigns that recommend some conditions."""
        broken = self.read("breaks_limit")
        return {
            "recommended": mc.share(np.isfinite(broken)),
            "true_loss": mc.mean(self.read("true_loss")),
            "median_true_loss": mc.quantile(_or_worst(self.read("true_loss"))),
            "expected_loss": mc.mean(self.read("expected_loss")),
            "breaks_limit": mc.share(broken[np.isfinite(broken)] == 1),
        }

    def _of_model(self, name: str) -> dict[str, mc.Statistic]:
        best = np.max([self.read("probability", n) for n in self._bench.readings.models], axis=0)
        own = self.read("probability", name)
        return {"probability": mc.quantile(own), "most_probable": mc.share(own == best)}

    def _of(self, name: str) -> dict[str, mc.Statistic]:
        estimates, low, high = (self.read(what, name) for what in ("estimate", "low", "high"))
        statistics = {
            "mean": mc.mean(estimates),
            "standard_deviation": mc.standard_deviation(estimates),
            "lower_decile": mc.quantile(estimates, 0.1),
            "median": mc.quantile(estimates),
            "upper_decile": mc.quantile(estimates, 0.9),
            "half_width": mc.quantile(_or_worst(self.read("half_width", name))),
            "no_interval": mc.share(np.isnan(low)),
        }
        if (truth := self._bench.true_values.get(name)) is None:
            return statistics
        errors = self.errors(name)
        return statistics | {
            "bias": mc.mean(errors),
            "median_error": mc.quantile(_or_worst(np.abs(errors))),
            "rms_error": mc.root_mean_square(errors),
            "coverage": mc.share((low <= truth) & (truth <= high)),
        }


def point_of(bench: Bench, store: Store, arm: int, point: str) -> Point:
    return Point(bench, store.rows(arm, point, len(bench.readings.columns)))


def summarize(bench: Bench, store: Store, arm: int) -> dict[str, Any]:
    """One point's readings are in memory at a time."""
    stopped_by, failures, fired = Counter[str](), _Messages(), Counter[str]()
    broken_at, to_target = np.full(store.count, np.inf), np.empty((store.count, len(bench.targets)))
    failed_fits, warned = 0, Counter[str]()
    for index, record in enumerate(map(json.loads, store.texts("record", arm))):
        stopped_by[record["stopped_by"] or "error"] += 1
        fired.update(list(record["fired_at"]))
        warned.update(record["fit_findings"])
        failed_fits += record["failed_fits"] > 0
        late = record["ended_by_error"] and f"After its stop: {record['ended_by_error']}"
        failures.add(filter(None, [record["failure"] or late]), record["seed"])
        broken_at[index] = record["run_count"] if record["ended_by_error"] else np.inf
        to_target[index] = [record["runs_to_target"][name] or np.inf for name in bench.targets]
    warnings, codes = _Messages(), dict[str, Code]()
    for found in map(json.loads, store.texts("findings", arm)):
        warnings.add(each["message"] for each in found)
        codes |= {each["message"]: each["code"] for each in found}
    counted = sorted(warnings.listed(), key=lambda each: CODES.index(codes[each["message"]]))

    by_run: list[dict[str, Any]] = []
    for count in store.run_counts(arm):
        rows = store.rows(arm, str(count), len(bench.readings.columns))
        taking_part = ~np.isnan(rows[:, 0]) | (broken_at < count)
        by_run.append({"run": count} | Point(bench, rows[taking_part]).statistics())
    searched = any(each["search_evaluations"].count for each in by_run)
    summary = point_of(bench, store, arm, AT_STOP).statistics()
    for (name, target), runs in zip(bench.targets.items(), to_target.T, strict=True):
        summary["parameters"][name] |= {
            "truth": bench.true_values.get(name),
            "target": target,
            "runs_to_target": mc.quantile(runs),
            "reached_target": mc.share(np.isfinite(runs)),
        }
    return summary | {
        "stopped_by": dict(stopped_by.most_common()),
        "with_failed_fits": failed_fits,
        "fit_findings": {
            code: mc.share(np.arange(store.count) < warned[code]) for code in CODES if warned[code]
        },
        "failures": failures.listed(),
        "warnings": counted,
        "findings": [Finding(codes[each["message"]], each["message"]) for each in counted],
        "stop_rules": {
            rule.name: {"fired": mc.share(np.arange(store.count) < fired[rule.name])}
            | point_of(bench, store, arm, at_rule(rule.name)).statistics()
            for rule in bench.watched
            if searched or rule.name != "evaluation_spike"
        },
        "by_run": by_run,
    }


class _Messages:
    """Counts the replicates with each message. Those that differ only in numbers are one."""

    def __init__(self) -> None:
        self._found: dict[str, dict[str, Any]] = {}

    def add(self, messages: Iterable[str], seed: int | None = None) -> None:
        kinds = {re.sub(r"[-+]?\b\d[\d.e+-]*", "", message): message for message in messages}
        for kind, message in kinds.items():
            first = {"message": message, "count": 0} | ({} if seed is None else {"seed": seed})
            self._found.setdefault(kind, first)["count"] += 1

    def listed(self) -> list[dict[str, Any]]:
        return sorted(self._found.values(), key=lambda each: -each["count"])


def _or_worst(values: Array) -> Array:
    return np.where(np.isnan(values), np.inf, values)
