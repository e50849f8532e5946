"""Limits while little is known. Hot: q = k(T) c, whose hottest corner is 15 times its limit."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from campaigns import Campaign, InputError, Problem

R = 8.314462618e-3


def heat(runs):
    """As a share of the limit."""
    return np.exp(-80 / R * (1 / (runs["T"] + 273.15) - 1 / 363.15)) * runs["c"]


def hot(times_off=1.0, **response):
    true = float(np.exp(80 / R / 363.15))
    return {
        "parameters": {
            "A": {"guess": true * times_off, "min": 0},
            "E": {"guess": 80, "unit": "kJ/mol"},
        },
        "factors": {"T": {"min": 30, "max": 120, "unit": "degC"}, "c": {"min": 0.2, "max": 2}},
        "responses": {"q": {"equation": "arrhenius(A, E, T)*c", "noise": "relative"} | response},
        "design": {"constraints": ["q <= 1"]},
        "stop": {"max_runs": 12, "evaluation_spike": False},
        "simulation": {"truth": {"A": true, "E": 80}, "noise": {"q": response.get("sigma", 0.05)}},
    }


@pytest.mark.parametrize("response", [{}, {"sigma": 0.05}, {"noise": "constant", "sigma": 0.01}])
@pytest.mark.parametrize("times_off", [1e-3, 1, 1e4])
def test_a_campaign_starts_at_its_mildest_run_and_steps_outwards(times_off, response):
    runs = Problem(hot(times_off, **response)).simulate().runs
    assert tuple(runs.loc[0, ["T", "c"]]) == (30, 0.2)
    assert 0.7 < heat(runs).max() < 1.5


def test_guesses_that_leave_no_room_are_blamed(tmp_path):
    with pytest.raises(InputError, match=r"only the guesses in \[parameters\]"):
        Problem(hot(1e4)).design()
    asked = Campaign.create(tmp_path / "lab", hot(1e4)).ask()
    assert len(asked.runs) == 1
    assert asked.findings[0].code == "limit-at-risk"
    assert "By the guesses" in asked.warnings[0]


def test_data_that_leave_no_room_are_believed():
    with pytest.raises(InputError, match="even the mildest run breaks 'q <= 1'"):
        Problem(hot()).design({"T": 30, "c": 0.2, "q": 4})


@pytest.mark.parametrize("variation", [0, 0.1])
def test_the_margin_is_on_the_logarithm_and_allows_for_the_run_itself(variation):
    cold = pd.DataFrame({"T": [30, 30, 40, 40], "c": [0.2, 2, 0.2, 2]})
    problem = Problem(hot(sigma=0.15), {"parameters.A.run_cv": variation})
    run = problem.design(cold.assign(q=heat(cold))).runs
    rows, own = (np.column_stack([np.ones(len(t)), 1 / (t["T"] + 273.15)]) for t in (cold, run))
    error = np.linalg.norm(own @ np.linalg.pinv(rows)) * np.hypot(0.15, variation)
    assert np.log(heat(run)[0]) + norm.ppf(0.95) * np.hypot(error, variation) == pytest.approx(
        0, abs=1e-3
    )


def test_a_prediction_that_changes_sign_keeps_the_plain_margin():
    spec = {
        "parameters": {"b": {"guess": 1, "prior": {"sd": 0.2}}},
        "factors": {"x": {"min": -1, "max": 3}},
        "responses": {"y": {"equation": "b*x", "sigma": 1}},
        "design": {"constraints": "y <= 2"},
    }
    assert Problem(spec).design().runs.x[0] == pytest.approx(2 / (1 + 1.644854 * 0.2), rel=1e-4)
