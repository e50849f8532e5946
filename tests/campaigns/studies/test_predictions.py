import numpy as np
import pytest

from campaigns import study

LINE = {
    "parameters": {"a": 0, "b": 1},
    "factors": {"x": {"min": 0, "max": 1}},
    "responses": {"y": {"equation": "a + b*x", "sigma": 0.001}},
    "rivals": {"bent": {"responses": {"y": "a + b*x**2"}}},
    "stop": {"max_runs": 4, "evaluation_spike": False},
    "simulation": {"truth": {"a": 0, "b": 1}},
}


def test_a_wrong_model_shows_in_the_error_and_coverage_of_its_predictions():
    arms = study(LINE, 4, {"simulation.model": ["main", "bent"]}, jobs=1).to_dict()["arms"]
    right, wrong = (arm["summary"]["predictions"]["y"] for arm in arms)
    assert right["error"]["value"] < 0.005
    # The chord x misses x² by √(1/30), and x² has the size √(1/5).
    assert wrong["error"]["value"] == pytest.approx(np.sqrt(5 / 30), rel=0.03)
    assert wrong["coverage"]["value"] < 0.05 < 0.7 < right["coverage"]["value"]
    assert all(
        0 <= each["coverage"]["low"] < each["coverage"]["high"] <= 1 for each in (right, wrong)
    )


def test_a_band_is_not_blamed_for_the_rounding_of_a_species_that_is_gone():
    spec = {
        "parameters": {"k": 1},
        "axis": {"name": "t", "samples": [0.5, 1, *range(100, 900, 100)]},
        "states": {"A": {"initial": 1, "derivative": "-k*A"}},
        "responses": {"A": {"sigma": 0.01}},
        "stop": {"max_runs": 1},
        "simulation": {"truth": {"k": 1}},
    }
    summary = study(spec, 6, jobs=1).to_dict()["arms"][0]["summary"]
    assert summary["predictions"]["A"]["coverage"]["value"] >= 0.8  # the eight late samples
