"""Runs that test a model, and stops that say whether any have. The model is r = k(T) pⁿ."""

import numpy as np
import pandas as pd
import pytest

from campaigns import Campaign, Problem

POWER = {
    "parameters": {"A": {"guess": 1e9, "min": 0}, "E": {"guess": 60, "unit": "kJ/mol"}, "n": 1},
    "factors": {
        "T": {"min": 40, "max": 90, "unit": "degC", "step": 1},
        "p": {"min": 0.5, "max": 5, "step": 0.1},
    },
    "responses": {"r": {"equation": "arrhenius(A, E, T)*p**n", "noise": "relative"}},
    "stop": {"precision": {"E": 0.05}},
    "simulation": {"truth": {"A": 1e9, "E": 60, "n": 0.4}, "noise": {"r": 0.02}},
}
CORNERS = pd.DataFrame({"T": [40, 40, 90, 90] * 3, "p": [0.5, 5] * 6})


def bent(runs):
    exact = 1e9 * np.exp(-60 / 8.314462618e-3 / (runs["T"] + 273.15)) * runs.p / (1 + runs.p)
    return runs.assign(
        r=exact * (1 + 0.02 * np.random.default_rng(len(runs)).normal(size=len(runs)))
    )


def codes(result):
    return {each.code for each in result.findings}


def test_a_stop_on_corners_leads_with_checks_and_they_expose_the_curvature(tmp_path):
    campaign = Campaign.create(tmp_path / "lab", POWER)
    campaign.tell(bent(CORNERS))
    status = campaign.status()
    assert (status.stop.rule, status.stop.tested) == ("precision", False)
    assert status.stop.reason.startswith("Check the model first, with `seqdoe ask --check`")
    assert codes(status) == codes(campaign.ask()) == {"model-untested"}

    checks = campaign.ask(check=True)
    assert checks.to_dict()["checks"] == [True] * 3
    assert checks.runs["T"].between(55, 75).all()
    assert checks.runs.p.between(1.2, 3).all()
    assert campaign.ask(check=True).runs.equals(checks.runs)
    campaign.tell(bent(checks.runs))
    status = campaign.status()
    assert status.stop.tested
    assert codes(status) & {"lack-of-fit", "model-untested"} == {"lack-of-fit"}


def test_a_prediction_is_called_untested_only_away_from_the_runs():
    middle, problem = {"T": 65, "p": 2.0}, Problem(POWER)
    fit = problem.fit(bent(CORNERS))
    assert "model-untested" in codes(fit.predict(middle))
    assert "model-untested" not in codes(fit.predict(CORNERS))
    tested = problem.fit(bent(pd.concat([CORNERS, pd.DataFrame([middle] * 2)])))
    assert "model-untested" not in codes(tested.predict(middle))


def test_checks_keep_the_limits():
    problem, data = Problem(POWER, {"design.constraints": ["r <= 0.1", "p <= 4"]}), bent(CORNERS)
    checks = problem.design(data, 4, check=True).runs
    assert (problem.fit(data).predict(checks).table.r < 0.1).all()
    assert (checks.p <= 4).all()


@pytest.mark.parametrize("stop", [{"precision": {"E": 0.5}}, {"max_runs": 7}, {"min_gain": 5}])
def test_a_campaign_makes_its_checks_before_it_stops(stop):
    summary = Problem(POWER | {"stop": stop}, {"design.checks": 3}).simulate().to_dict()
    assert sum(summary["checks"]) == 3
    assert summary["model_tested"]
    assert summary["stopped_by"] == next(iter(stop))


def test_a_design_has_its_checks_among_its_runs():
    design = Problem(POWER, {"design.checks": 2}).design(n=6)
    assert design.to_dict()["checks"] == [False] * 4 + [True] * 2
    assert list(design.runs["T"].isin([40, 90])) == [True] * 4 + [False] * 2


@pytest.mark.parametrize(
    ("changes", "repeats", "cause"),
    [
        ({"design.criterion": "A"}, 1, "criterion is another"),
        ({"design.criterion": "A", "optimize.maximize": "r", "stop.loss": 1e-9}, 1, None),
        ({}, 3, "already flat"),
        ({}, 1, None),
    ],
)
def test_a_spike_that_will_hardly_come_is_said_not_to(tmp_path, changes, repeats, cause):
    campaign = Campaign.create(tmp_path / "lab", POWER | {"stop": {}}, changes)
    campaign.tell(bent(pd.concat([CORNERS] * repeats)))
    said = [each.message for each in campaign.ask().findings if each.code == "spike-unlikely"]
    assert [cause in each and "stop.precision" in each for each in said] == [True] * bool(cause)
