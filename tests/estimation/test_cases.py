"""Small inputs that once went wrong. The right values are from SciPy, on the closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from campaigns import ComputationError, Problem

CASES = Path(__file__).parent / "cases"


def case(name, spec="spec.toml", **overrides):
    return Problem(CASES / name / spec, overrides), CASES / name / "data.csv"


def said(result):
    return {each.code: each.message for each in result.findings}


def test_a_design_uses_the_correlation_that_a_determinant_found():
    problem, data = case("correlated-errors-design")
    design = problem.design(data, 2)
    assert list(design.runs.t) == pytest.approx([7.07, 7.07], abs=0.01)
    assert list(design.forecast.std_error) == pytest.approx([0.00099, 0.00051], rel=0.015)
    assert problem.runs_until({"k1": 0.005}, data).to_dict()["runs_needed"] == 0


def test_each_value_can_have_its_own_standard_deviation():
    problem, data = case("sigma-per-point")
    k = problem.fit(data).parameters.loc["k"]
    assert (k.estimate, k.std_error) == pytest.approx((0.30008, 0.00259), abs=1e-5)
    assert problem.design(data).forecast.std_error["k"] < k.std_error


def test_values_below_a_limit_count_as_that():
    problem, data = case("below-detection-limit")
    assert problem.fit(data).parameters.estimate["k"] == pytest.approx(0.475, abs=5e-4)


def test_a_detection_limit_keeps_the_samples_measurable_and_not_the_whole_run():
    changes = {"design.constraints": [], "responses.A.detection_limit": 0.02}
    times = case("below-detection-limit", "axis.toml", **changes)[0].design().runs.t
    assert times.between(7.6, np.log(50) / 0.5).all()


def test_relative_noise_settles_where_plain_reweighting_cycles():
    problem, data = case("relative-noise-never-settles")
    fit = problem.fit(data)
    assert list(fit.parameters.estimate) == pytest.approx([3.188, -0.01132, 2.284e-4], rel=5e-4)
    assert "lack-of-fit" in said(fit)
    assert fit.to_dict()["evaluations"] < 2000


@pytest.mark.parametrize("times", [10, 1000])
def test_one_gross_slip_does_not_slow_a_fit_much(times):
    problem = Problem("ethylene", {"stop.max_runs": 12})
    data = problem.simulate(seed=1).runs
    clean = problem.fit(data).to_dict()["evaluations"]
    data.loc[7, "rate"] *= times
    fit = problem.fit(data)
    assert fit.converged
    assert fit.to_dict()["evaluations"] < 15 * clean


def test_a_zero_under_relative_noise_is_named_and_not_asked_for_again():
    problem, data = case("zero-under-relative-noise")
    fit, design = problem.fit(data), problem.design(data)
    assert fit.converged
    for result in (fit, design):
        message = said(result)["unmeasurable-value"]
        assert all(word in message for word in ("Bz", "line 6", "detection_limit", '"mixed"'))
    least = pd.read_csv(data)["Bz [%]"].nsmallest(2).iloc[1]
    assert design.to_dict()["predicted"][0]["Bz"][0] > 0.9 * least


def test_a_cell_that_no_parameters_can_give_is_named():
    problem, data = case("log-response-at-zero")
    with pytest.raises(ComputationError, match=r"Line 2 \(t = 0\).* lnB"):
        problem.fit(data)
    assert "lnB" in problem.check(data)["warnings"][0]
    rest = pd.read_csv(data)[1:]
    assert problem.fit(rest).parameters.estimate["k"] == pytest.approx(0.4990, abs=1e-4)


def test_a_profile_ends_near_where_the_model_does():
    problem, data = case("profile-open-end")
    assert problem.fit(data).profile_intervals("b")["b"] == pytest.approx(
        (3.2017, 3.5765), abs=2e-4
    )


def test_a_profile_ends_where_the_model_does_if_the_data_allow_that():
    problem, data = case(
        "profile-open-end", **{"responses.y": {"equation": "a*sqrt(b - t)", "sigma": 1}}
    )
    assert problem.fit(data).profile_intervals("b")["b"][0] == pytest.approx(3.2, abs=1e-4)


def test_runs_that_leave_the_information_singular_have_no_efficiency():
    problem, data = case("too-few-samples-efficiency")
    assert problem.evaluate(data).efficiency == 0
