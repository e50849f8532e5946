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
