"""Telling rival models apart."""

import numpy as np
import pytest

from campaigns import InputError, Problem

DATA = {"x": [0.2, 0.5, 0.9], "y": [0.3, 0.35, 0.95]}


def line_or_root(criterion):
    return {
        "parameters": {"a": 1},
        "factors": {"x": {"min": 0, "max": 1}},
        "responses": {"y": {"equation": "a*x", "sigma": 0.1}},
        "rivals": {"root": {"parameters": {"b": 1}, "responses": {"y": "b*sqrt(x)"}}},
        "design": {"criterion": criterion},
    }


@pytest.mark.parametrize("criterion", ["hunter-reiner", "buzzi-ferraris", "box-hill"])
def test_the_run_maximizes_the_published_formula(criterion):
    result = Problem(line_or_root(criterion)).design(DATA).to_dict()
    x, y, grid = np.array(DATA["x"]), np.array(DATA["y"]), np.linspace(0, 1, 10001)
    means, variances, likelihoods = [], [], []
    for power in (1, 0.5):
        slope = x**power @ y / (x ** (2 * power)).sum()
        means.append(slope * grid**power)
        variances.append(0.01 * (1 + grid ** (2 * power) / (x ** (2 * power)).sum()))
        likelihoods.append(np.exp(-((y - slope * x**power) ** 2).sum() / 0.02))
    (first, second), squared = variances, (means[0] - means[1]) ** 2
    value = {
        "hunter-reiner": squared,
        "buzzi-ferraris": (squared + 0.02) / (first + second),
        "box-hill": first / second + second / first - 2 + squared * (1 / first + 1 / second),
    }[criterion]
    assert result["runs"][0]["x"] == pytest.approx(grid[value.argmax()], abs=1e-3)
    assert result["model_probabilities"]["main"] == pytest.approx(likelihoods[0] / sum(likelihoods))


def test_sampling_times_are_chosen_where_two_rate_laws_differ_most():
    spec = {
        "parameters": {"k": 1},
        "axis": {"name": "t", "samples": {"count": 1, "max": 10}},
        "states": {"c": {"initial": 1, "derivative": "-k*c"}},
        "responses": {"c": {"sigma": 0.01}},
        "rivals": {"second": {"states": {"c": {"initial": 1, "derivative": "-k*c**2"}}}},
        "design": {"criterion": "hunter-reiner"},
    }
    grid = np.linspace(0, 10, 10001)
    best = grid[(1 / (1 + grid) - np.exp(-grid)).argmax()]
    assert Problem(spec).design().runs["t"][0] == pytest.approx(best, abs=5e-3)


def test_discrimination_finds_the_true_inhibition_sooner_than_random_runs():
    counts = {}
    for criterion, budget in (("box-hill", 40), ("random", 14)):  # which can only favour random
        rules = {"stop.evaluation_spike": False, "stop.max_runs": budget}
        problem = Problem("inhibition", {"design.criterion": criterion} | rules)
        results = [problem.simulate(seed=seed).to_dict() for seed in range(8)]
        counts[criterion] = np.mean([len(each["runs"]) for each in results])
        if criterion == "box-hill":
            assert all(each["model_probabilities"]["main"] >= 0.99 for each in results)
            assert {each["stopped_by"] for each in results} == {"model_probability"}
    assert counts["box-hill"] < counts["random"]


def test_a_rival_from_a_file_must_share_the_rig(tmp_path):
    text = '[parameters]\nb = 1\n[factors]\n{} = {{}}\n[responses]\ny = "b*sqrt({})"\n'
    spec = line_or_root("box-hill") | {"rivals": {"root": tmp_path / "root.toml"}}
    (tmp_path / "root.toml").write_text(text.format("x", "x"))
    expected = Problem(line_or_root("box-hill")).design(DATA).to_dict()
    assert Problem(spec).design(DATA).to_dict() == expected
    (tmp_path / "root.toml").write_text(text.format("z", "z"))
    with pytest.raises(InputError, match=r"rivals\.root.*x and z"):
        Problem(spec)


def test_a_better_rival_is_pointed_out():
    data = {"x": [0.04, 0.25, 1], "y": [0.2, 0.5, 1]}
    assert "'root' explains" in " ".join(Problem(line_or_root("D")).design(data).warnings)


def test_buzzi_ferraris_does_not_settle_for_a_run_that_tells_nothing():
    spec = line_or_root("buzzi-ferraris")
    spec["responses"]["y"]["sigma"] = 5  # at x = 0 both models are exact, and agree
    result = Problem(spec).design(DATA)
    assert result.runs["x"][0] > 0
    assert "Box and Hill" in " ".join(result.warnings)
