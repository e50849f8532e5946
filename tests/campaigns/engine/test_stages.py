import numpy as np
import pytest

from campaigns import Campaign, Problem, study, write_report

RIVALS = {
    "parameters": {"a": {"guess": 1, "min": 0}},
    "factors": {"x": {"min": 0.5, "max": 4}},
    "responses": {"y": {"equation": "a*x", "sigma": 0.3}},
    "rivals": {"square": {"parameters": {"b": 1}, "responses": {"y": "b*x**2"}}},
    "stop": {"model_probability": 0.99, "precision": {"a": 0.03, "b": 0.02}},
}


@pytest.mark.parametrize("criterion", ["D", "box-hill", "T"])
@pytest.mark.parametrize(("model", "name", "share"), [("main", "a", 0.03), ("square", "b", 0.02)])
def test_the_true_model_is_picked_and_then_made_precise(criterion, model, name, share):
    truth = {"model": model, "truth": {"a": 2, "b": 0.8}}
    result = Problem(RIVALS | {"simulation": truth}, {"design.criterion": criterion}).simulate()
    summary, own = result.to_dict(), result.fit.parameters.loc[name]
    assert (summary["model"], result.stop.rule) == (model, "precision")
    assert summary["model_probabilities"][model] > 0.99
    x = result.runs.x.to_numpy() ** (1 if model == "main" else 2)
    assert own.estimate == pytest.approx(x @ result.runs.y / (x @ x))
    assert 1.96 * 0.3 / np.sqrt(x @ x) <= share * own.estimate
    assert result.runs.x.iloc[-1] == 4


def test_a_real_campaign_and_a_study_go_on_with_the_winner(tmp_path):
    campaign = Campaign.create(tmp_path / "lab", RIVALS)
    campaign.tell({"x": [1, 2, 3], "y": [1, 4, 9]})
    asked, status = campaign.ask().to_dict(), campaign.status()
    assert (asked["model"], asked["criterion"], list(asked["forecast"])) == ("square", "D", ["b"])
    assert status.stop is None and status.fit.parameters.estimate["b"] == pytest.approx(1)
    write_report(status, tmp_path / "report.html")
    assert "has won" in (tmp_path / "report.html").read_text()
    spec = RIVALS | {"simulation": {"model": "square", "truth": {"b": 0.8}}}
    summary = study(spec, replicates=2, jobs=1).to_dict()["arms"][0]["summary"]
    assert summary["parameters"]["b"]["median_error"]["value"] < 0.03


def test_a_probability_alone_stops_as_soon_as_it_is_reached(tmp_path):
    campaign = Campaign.create(tmp_path, RIVALS | {"stop": {"model_probability": 0.99}})
    campaign.tell({"x": [1, 2, 3], "y": [1, 4, 9]})
    status = campaign.status()
    assert (status.stop.rule, list(status.fit.parameters.index)) == ("model_probability", ["a"])


def test_limits_hold_for_every_plausible_rival():
    goal = {"design.constraints": "y <= 3", "design.safety": 0.5}
    goal |= {"optimize": {"maximize": "x", "safety": 0.5}, "stop": {}}
    problem, open_question = Problem(RIVALS, goal), {"x": [1, 1], "y": [1, 1]}
    assert problem.design(open_question).runs.x[0] == pytest.approx(np.sqrt(3), rel=1e-5)
    found = problem.optimize(open_question).to_dict()
    assert found["run"]["x"] == pytest.approx(np.sqrt(3), rel=1e-5)
    assert found["constraints"][0]["model"] == "square"
    assert problem.design({"x": [1, 2, 4], "y": [1, 2, 4]}).runs.x[0] == pytest.approx(3, rel=1e-5)
    wary = Problem(RIVALS, goal | {"design.safety": 0.95}).design(open_question).runs.x[0]
    assert wary**2 * np.exp(1.645 * 0.3 / np.sqrt(2)) == pytest.approx(3, rel=1e-3)
    partial = Problem(RIVALS, goal | {"design.constraints": "a*x <= 3"}).design(open_question)
    assert any("'square' is plausible" in each for each in partial.warnings)
