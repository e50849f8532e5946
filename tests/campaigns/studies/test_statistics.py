from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import chi2

from campaigns import ComputationError, Problem, study
from estimation import DirectEstimator

X = np.column_stack([np.ones(4), np.arange(4.0)])
COVARIANCE = 0.1**2 * np.linalg.inv(X.T @ X)
TRUTH = np.array([2.0, 0.5])


def only_arm(*arguments, **options):
    (arm,) = study(*arguments, jobs=1, **options).to_dict()["arms"]
    return arm


def test_a_straight_line_has_its_closed_forms(line):
    arm = only_arm(line, 200)
    summary, errors = arm["summary"], np.sqrt(np.diag(COVARIANCE))
    for name, truth, error in zip("ab", TRUTH, errors, strict=True):
        own = summary["parameters"][name]
        found = np.array([each["parameters"][name]["estimate"] for each in arm["replicates"]])
        assert own["bias"]["value"] == pytest.approx(found.mean() / truth - 1)
        assert own["median_error"]["value"] == pytest.approx(np.median(abs(found / truth - 1)))
        assert own["coverage"]["value"] == np.mean(abs(found - truth) < 1.959964 * error)
        # Three standard errors of an RMS over 200 values.
        assert own["rms_error"]["value"] == pytest.approx(error / truth, rel=3 / 400**0.5)
    area = np.pi * chi2.ppf(0.95, 2) * np.sqrt(np.linalg.det(COVARIANCE)) / TRUTH.prod()
    assert summary["log10_volume"]["value"] == pytest.approx(np.log10(area))
    correlation = summary["pairs"]["a,b"]["correlation"]["value"]
    assert correlation == pytest.approx(COVARIANCE[0, 1] / errors.prod())
    condition = np.linalg.cond(X * TRUTH) ** 2
    assert summary["condition_number"]["value"] == pytest.approx(condition, rel=0.05)


def test_arms_meet_the_same_noise(line):
    result = study(line, 12, {"simulation.noise.y.sigma": [0.1, 0.2]}, jobs=1)
    table = result.replicates.assign(error=lambda rows: rows.estimate - rows.truth)
    low, high = (rows.error.to_numpy() for _, rows in table.groupby("arm"))
    assert high == pytest.approx(2 * low, abs=1e-7)
    ranks = result.ranking.set_index(["measure", "simulation.noise.y.sigma"])["rank"]
    assert (ranks["error in b", 0.1], ranks["error in b", 0.2]) == (1, 2)


def test_a_replicate_is_the_campaign_of_its_seed():
    overrides = {"stop.max_runs": 9, "stop.min_gain": 1.5}
    (record,) = only_arm("ethylene", 1, None, overrides, seed=3)["replicates"]
    alone = Problem("ethylene", overrides).simulate(seed=record["seed"]).to_dict()
    assert record["run_count"] == len(alone["runs"])
    for key in ("parameters", "stopped_by", "violations"):
        assert record[key] == alone[key]


def test_each_rule_is_followed_past_the_first_stop():
    """The mean of n runs has the half-width 1.96σ/√n, and run n + 1 gains ln(1 + 1/n)."""
    spec = {
        "parameters": {"m": 90.0},
        "factors": {"x": {"min": 0, "max": 1}},
        "responses": {"y": {"equation": "m*x", "sigma": 0.1}},
        "stop": {"max_runs": 7, "precision": {"m": 0.00196 / 2.5**0.5}, "min_gain": 0.2},
        "simulation": {"truth": {"m": 100.0}},
    }
    summary = only_arm(spec, 2, None, {"stop.evaluation_spike": False})["summary"]
    rules = summary["stop_rules"]
    assert summary["stopped_by"] == {"precision": 2}
    assert summary["run_count"]["value"] == rules["precision"]["run_count"]["value"] == 3
    assert summary["parameters"]["m"]["runs_to_target"]["value"] == 3
    assert rules["min_gain"]["run_count"]["value"] == 5
    assert [point["run"] for point in summary["by_run"]] == list(range(1, 8))
    assert summary["by_run"][4]["gain"]["value"] == pytest.approx(np.log(5 / 4))
    assert "evaluation_spike" in rules
    assert summary["by_run"][-1]["search_evaluations"]["value"] > 0


def test_arms_that_stop_at_different_runs_are_ranked_at_equal_cost_too(decay):
    overrides = {"stop.max_runs": 3, "fit.search": "local", "noise.runs": "identical"}
    result = study(decay, 8, {"stop.precision.k": [0.5, 1e-4]}, overrides, jobs=1)
    ranks = result.ranking.set_index(["measure", "arm"])["rank"].unstack()
    assert ranks.loc["runs"].tolist() == [1, 2]
    assert ranks.loc["log10 volume"].tolist() == [2, 1]
    assert ranks.loc["log10 volume after 3 runs"].tolist() == [1, 1]


@dataclass
class Fickle:
    error: type

    def fit(self, problem, rng, previous):
        if problem.measured[0, 0] > 2:
            raise self.error("It gave up.")
        return DirectEstimator(search="local").fit(problem, rng, previous)


@pytest.mark.parametrize("error", [ComputationError, ZeroDivisionError])
def test_failed_replicates_are_counted_and_shown(line, error):
    result = study(line, 16, jobs=1, estimator=Fickle(error))
    (arm,) = result.to_dict()["arms"]
    summary, failed = arm["summary"], [each for each in arm["replicates"] if each["failed"]]
    assert len(arm["replicates"]) == 16
    assert 0 < len(failed) == summary["failed"] == summary["by_run"][-1]["failed"] < 16
    assert all(each["parameters"] is None and "gave up" in each["failure"] for each in failed)
    own = summary["parameters"]["b"]
    assert own["coverage"]["value"] <= 1 - len(failed) / 16
    assert (own["median_error"]["count"], own["rms_error"]["count"]) == (16, 16 - len(failed))
    assert f"{len(failed)} of 16 campaigns failed" in repr(result)


def test_without_factors_the_estimator_is_studied_alone(decay):
    arms = study(decay, 8, {"fit.method": ["direct", "integral"]}, jobs=1).to_dict()["arms"]
    times = np.array(decay["axis"]["samples"])
    half_width = 1.96 * 0.01 / np.linalg.norm(times * np.exp(-0.7 * times)) / 0.7
    direct, integral = (arm["summary"]["parameters"] for arm in arms)
    assert direct["k"]["half_width"]["value"] == pytest.approx(half_width, rel=0.02)
    assert direct["half_life"]["truth"] == pytest.approx(np.log(2) / 0.7)
    assert integral["k"]["median_error"]["value"] < 2 * half_width
    assert all(arm["summary"]["design_evaluations"]["count"] == 0 for arm in arms)


def test_a_parameter_whose_truth_is_zero_has_absolute_errors(line):
    arm = only_arm(line, 3, None, {"simulation.truth.a": 0})
    estimates = [each["parameters"]["a"]["estimate"] for each in arm["replicates"]]
    assert arm["summary"]["parameters"]["a"]["bias"]["value"] == pytest.approx(np.mean(estimates))
