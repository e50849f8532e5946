"""The stop rules, alone and in simulated campaigns."""

import numpy as np
import pytest

from campaigns import Problem, Progress
from campaigns.engine.stopping import EvaluationSpike, RunBudget, first_stop
from estimation import Estimate

NO_SPIKE = {"stop.evaluation_spike": False}


def unrelated(equation, truth, sigma, **ranges):
    return {
        "parameters": {name: {"guess": 1.4 * value, "min": 0} for name, value in truth.items()},
        "factors": {name: {"min": 0, "max": high} for name, high in ranges.items()},
        "responses": {"y": {"equation": equation, "sigma": sigma}},
        "simulation": {"truth": truth},
    }


@pytest.mark.parametrize(
    ("counts", "fires"),
    [
        ((10, 20, 30, 80, 80), True),
        ((10, 20, 30, 80, 79, 80), False),
        ((10, 20, 30, 80), False),
        ((10, 20, 90, 90), False),  # the first three only set the baseline
        ((10, 20, 30, 80, 80, 5), True),
    ],
)
def test_a_spike_is_two_counts_in_a_row_at_four_times_the_first_median(counts, fires):
    estimates = {"k": Estimate(1, 0.1, (0.8, 1.2), "determined")}
    assert bool(EvaluationSpike(4, 2).reason(Progress(9, estimates, counts))) == fires
    assert not EvaluationSpike(4, 2).reason(Progress(9, {}, counts))


def test_the_published_campaign_stops_on_the_spike_between_runs_10_and_16():
    problem = Problem("ethylene-1985")
    results = [problem.simulate(seed=seed) for seed in range(20)]
    lengths = [len(each.runs) for each in results if each.stop.rule == "evaluation_spike"]
    assert len(lengths) >= 18
    assert 10 <= np.median(lengths) <= 16
    assert "Precision reached" in results[0].stop.reason


@pytest.mark.parametrize(
    "spec",
    [
        unrelated("V*S/(Km*(1 + I/Ki) + S)", {"V": 7.3, "Km": 4.4, "Ki": 2.6}, 0.1, S=30, I=60),
        unrelated("c*a*x/(1 + a*x + b*z)", {"a": 2.9, "b": 12.2, "c": 0.69}, 0.01, x=3, z=3),
    ],
)
def test_the_count_rises_and_the_rule_fires_on_unrelated_models(spec):
    for seed in range(4):
        result = Problem(spec).simulate(seed=seed)
        counts = result.runs["evaluations"].to_numpy(dtype=float)[3:]
        assert result.stop.rule == "evaluation_spike"
        assert np.corrcoef(counts, np.arange(len(counts)))[0, 1] > 0.5


def test_the_ratio_and_the_patience_can_be_set():
    usual = len(Problem("ethylene").simulate().runs)
    assert len(Problem("ethylene", {"stop.spike_ratio": 2}).simulate().runs) < usual
    assert len(Problem("ethylene", {"stop.spike_patience": 4}).simulate().runs) > usual


def test_precision_stops_at_the_first_run_that_reaches_it():
    summary = Problem("ethylene", NO_SPIKE | {"stop.precision": {"E": 0.03}}).simulate().to_dict()
    estimates = [step["parameters"]["E"] for step in summary["history"]]
    widths = [np.ptp(each["interval"]) / 2 / each["estimate"] for each in estimates]
    assert summary["stopped_by"] == "precision"
    assert widths[-1] <= 0.03 < min(widths[:-1])


def test_min_gain_stops_where_the_closed_form_says():
    spec = unrelated("b*x", {"b": 2}, 0.1, x=1)  # run n + 1 gains ln(1 + 1/n)
    result = Problem(spec, NO_SPIKE | {"stop.min_gain": 0.15}).simulate()
    assert (result.stop.rule, len(result.runs)) == ("min_gain", 7)


def test_a_simulation_always_has_a_budget_and_batches_keep_to_it():
    result = Problem(
        unrelated("b*x", {"b": 2}, 0.1, x=1), NO_SPIKE | {"design.batch": 12}
    ).simulate()
    assert (result.stop.rule, len(result.runs)) == ("max_runs", 50)


def test_a_rule_of_ones_own_is_heard():
    class Tired:
        name = "tired"

        def reason(self, progress):
            return "Enough." if progress.run_count >= 8 else None

    result = Problem("ethylene", stop_rules=[Tired()]).simulate()
    assert (result.stop.rule, len(result.runs)) == ("tired", 8)


def test_a_precision_holds_for_every_level_of_a_parameter():
    spec = unrelated("b*x", {"b": 2}, 0.1, x=1)
    spec["factors"]["cat"] = {"levels": ["Pt", "Pd"]}
    spec["parameters"]["b"]["per"] = "cat"
    spec["simulation"]["truth"]["b"] = {"Pt": 20, "Pd": 2}
    fit = Problem(spec, NO_SPIKE | {"stop.precision": {"b": 0.05}}).simulate().fit.parameters
    assert (1.96 * fit["std_error"] / fit["estimate"]).max() == pytest.approx(0.045, abs=0.005)


def test_a_precision_stop_on_estimated_noise_needs_four_degrees_of_freedom():
    result = Problem("ethylene", {"stop.precision.E": 0.9}).simulate()
    assert (result.stop.rule, result.fit.dof) == ("precision", 4)


def test_a_stop_does_not_call_a_determined_prefactor_undetermined():
    estimates = {
        "A": Estimate(1e9, 2e9, (1e9 / 70, 7e10), "determined"),
        "K": Estimate(1, 9, (-20, 22), "poorly determined"),
    }
    reason = first_stop([RunBudget(1)], Progress(1, estimates, ())).reason
    assert "A within a factor of 70, K poorly determined." in reason
