import numpy as np
import pytest
import tomli_w

from campaigns import InputError, Problem, study

CURVED = {
    "parameters": {"a": 1.0, "c": 1.0},
    "factors": {"x": {}},
    "responses": {"y": "a + c*x**2"},
    "simulation": {"truth": {"c": 0.25}},
}


def saved(folder, line, other=CURVED, **changes):
    line["simulation"] |= {"model": "other.toml", "noise": {"y": 1e-9}} | changes
    (folder / "other.toml").write_text(tomli_w.dumps(other))
    (folder / "line.toml").write_text(tomli_w.dumps(line))
    return folder / "line.toml"


def test_another_file_is_the_true_model(tmp_path, line):
    spec = saved(tmp_path, line)
    summary = Problem(spec).simulate().to_dict()
    x = np.arange(4.0)
    assert summary["truth"] == {"a": 2.0, "c": 0.25}
    assert [run["y"] for run in summary["runs"]] == pytest.approx(2 + 0.25 * x**2)

    result = study(spec, 2, jobs=1).to_dict()
    slope, intercept = np.polyfit(x, 2 + 0.25 * x**2, 1)
    parameters = result["arms"][0]["summary"]["parameters"]
    assert parameters["a"]["bias"]["value"] == pytest.approx(intercept / 2 - 1)
    assert parameters["b"]["median"]["value"] == pytest.approx(slope)
    assert "bias" not in parameters["b"]
    assert "no b" in result["warnings"][0]


def test_factors_and_responses_are_matched_by_name(tmp_path, line):
    line["factors"]["z"] = {"min": 0, "max": 1}
    line["responses"]["w"] = {"equation": "b*z", "sigma": 1e-9}
    line["design"]["initial"] = [{"x": x, "z": 0.5} for x in range(4)]
    other = CURVED | {"factors": {"z": {}, "x": {}}, "responses": {"w": "c*z", "y": "a*x"}}
    last = Problem(saved(tmp_path, line, other)).simulate().to_dict()["runs"][-1]
    assert (last["y"], last["w"]) == pytest.approx((6, 0.125))


def test_a_rival_can_be_the_true_model(line):
    line["rivals"] = {"curved": {key: CURVED[key] for key in ("parameters", "responses")}}
    line["simulation"]["truth"]["c"] = 1.0
    arms = study(line, 3, {"simulation.model": ["main", "curved"]}, jobs=1).to_dict()["arms"]
    for arm in arms:
        true = arm["summary"]["models"][arm["settings"]["simulation.model"]]
        assert true["most_probable"]["value"] == 1
    alone = Problem(line, {"simulation.model": "curved"}).simulate().to_dict()
    assert alone["model_probabilities"]["curved"] > 0.999


@pytest.mark.parametrize(
    ("other", "changes", "words"),
    [
        (CURVED | {"responses": {"v": "a + c*x"}}, {}, "same responses"),
        (CURVED | {"simulation": {}}, {}, "true value of c"),
        (CURVED, {"truth": {"aa": 1}}, "'aa' is not a parameter"),
        (CURVED, {"model": "ethylen"}, "simulation.model.*Did you mean 'ethylene'"),
    ],
)
def test_a_true_model_that_does_not_match_is_refused(tmp_path, line, other, changes, words):
    with pytest.raises(InputError, match=words):
        Problem(saved(tmp_path, line, other, **changes)).simulate()


def test_violations_are_by_the_fitted_specs_limits(tmp_path, line):
    line["design"] = {"initial": [{"x": 0}, {"x": 1}], "constraints": ["y <= 4"], "safety": 0.5}
    other = CURVED | {"design": {"constraints": ["y <= 100"]}}
    spec = saved(tmp_path, line, other)
    summary = Problem(spec).simulate().to_dict()
    assert summary["violations"] == sum(run["y"] > 4 for run in summary["runs"][2:]) > 0
    assert Problem(spec, {"simulation.limits": "true"}).simulate().to_dict()["violations"] == 0


def test_a_limit_broken_between_the_samples_is_a_violation():
    """B peaks at c0/4 in truth and at 0.13 c0 by the guess, long before the only sample."""
    spec = {
        "parameters": {"k": 0.4},
        "factors": {"c0": {"min": 1, "max": 2}},
        "axis": {"name": "t", "samples": [5.0]},
        "states": {
            "A": {"initial": "c0", "derivative": "-k*A"},
            "B": {"initial": 0, "derivative": "k*A - 2*B"},
        },
        "responses": {"A": {"sigma": 1e-4}},
        "design": {"constraints": ["B <= 0.4"], "safety": 0.5},
        "stop": {"max_runs": 1, "evaluation_spike": False},
        "simulation": {"truth": {"k": 1.0}},
    }
    summary = Problem(spec).simulate().to_dict()
    assert (summary["runs"][0]["c0"], summary["violations"]) == (2, 1)
