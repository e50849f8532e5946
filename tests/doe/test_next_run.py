"""The D-optimal next run, against the published one and against brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import t as student

from campaigns import InputError, Problem

R = 8.31446261815324 / 4.184


def ethylene_rows(runs, A0=4629, E=11600, alpha=0.33, beta=1.0):
    """The rate and its sensitivities, by hand."""
    T, xE, xH = np.asarray(runs, dtype=float).T
    rate = A0 * np.exp(-E / (R * (T + 273.15))) * xE**alpha * xH**beta
    slopes = [np.full_like(T, 1 / A0), -1 / (R * (T + 273.15)), np.log(xE), np.log(xH)]
    return rate, rate[:, None] * np.column_stack(slopes)


INITIAL = [
    (45, 0.35, 0.65), (53, 0.3, 0.7), (60, 0.28, 0.72),
    (68, 0.38, 0.45), (75, 0.25, 0.55), (85, 0.15, 0.6),
]  # fmt: skip


def test_run_seven_is_the_published_one_on_twenty_seeds(at_truth):
    problem = Problem("ethylene-1985", at_truth)
    for seed in range(20):
        (run,) = problem.design(seed=seed).to_dict()["runs"]
        assert run == {"T": pytest.approx(82.10, abs=0.005), "xE": 0.4, "xH": 0.6}


def test_log_det_matches_hand_derivatives(at_truth):
    result = Problem("ethylene-1985", at_truth).design().to_dict()
    rows = ethylene_rows([*INITIAL, tuple(result["runs"][0].values())])[1]
    assert result["log_det"] == pytest.approx(2 * np.log(abs(np.diag(np.linalg.qr(rows).R))).sum())


@pytest.mark.parametrize("form", ["none", "centered", "log", "auto"])
@pytest.mark.parametrize("in_si", [False, True])
def test_neither_the_form_nor_the_units_change_the_run(form, in_si):
    data = pd.DataFrame(INITIAL, columns=["T", "xE", "xH"])
    data["rate"] = ethylene_rows(INITIAL)[0] * (1 + 0.03 * np.array([1, -1, 0.5, -0.3, 1.2, -0.8]))
    expected = Problem("ethylene").design(data).to_dict()["runs"][0]
    overrides = {"fit.reparameterization": form}
    if in_si:
        overrides |= {
            "factors.T": {"min": 313.15, "max": 363.15, "unit": "K"},
            "parameters.E": {"guess": 46.024, "min": 0, "unit": "kJ/mol"},
            "parameters.A0.guess": 3e6,
            "design.constraints": ["xE + xH <= 1", "rate <= 0.15"],
            "design.initial": [],
        }
        data = data.assign(T=data["T"] + 273.15, rate=data["rate"] * 1000)
        expected["T"] += 273.15
    found = Problem("ethylene", overrides).design(data).to_dict()["runs"][0]
    assert found == pytest.approx(expected, rel=1e-5)


def test_a_limit_holds_at_its_one_sided_confidence_bound():
    data = pd.DataFrame(INITIAL, columns=["T", "xE", "xH"])
    data["rate"] = ethylene_rows(INITIAL)[0] * (1 + 0.02 * np.array([1, -1, 0.5, -0.3, 1.2, -0.8]))
    problem = Problem("ethylene-1985", {"design.safety": 0.95})
    fit = problem.fit(data)
    estimates = fit.parameters["estimate"].to_dict()
    run = problem.design(data).to_dict()["runs"][0]

    rate, row = ethylene_rows([tuple(run.values())], **estimates)
    solved = np.linalg.solve(np.linalg.qr(ethylene_rows(INITIAL, **estimates)[1]).R.T, row[0])
    error = np.sqrt(fit.rss / 2) * np.linalg.norm(solved)
    upper = rate[0] * np.exp(student.ppf(0.95, 2) * error / rate[0])
    assert upper == pytest.approx(1.5e-4, rel=1e-4)
    assert upper <= 1.5e-4 * (1 + 1e-7)


def test_a_run_on_coarse_steps_is_the_best_feasible_one(at_truth):
    steps = {"factors.T.step": 2.5, "factors.xE.step": 0.05, "factors.xH.step": 0.1}
    run = Problem("ethylene-1985", at_truth | steps).design().to_dict()["runs"][0]
    axes = np.arange(40, 91, 2.5), np.arange(2, 9) / 20, np.arange(4, 9) / 10
    grid = np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)
    rate, rows = ethylene_rows(grid)
    leverage = (np.linalg.solve(np.linalg.qr(ethylene_rows(INITIAL)[1]).R.T, rows.T) ** 2).sum(0)
    allowed = (rate <= 1.5e-4) & (grid[:, 1] + grid[:, 2] <= 1 + 1e-12)
    assert list(run.values()) == pytest.approx(grid[allowed][leverage[allowed].argmax()])


def test_a_starting_block_is_designed_when_nothing_is_known(spec_of):
    result = Problem(spec_of("Vm*x/(K + x)", {"Vm": 200, "K": 0.1}, x=(0, 1.1))).design()
    assert list(result.runs["x"]) == pytest.approx([0.1 * 1.1 / (0.2 + 1.1), 1.1], rel=1e-3)
    assert "takes 2 runs" in result.warnings[0]


def test_an_optimum_on_a_tiny_scale_is_found(spec_of):
    spec = spec_of("Vm*x/(K + x)", {"Vm": 1e-9, "K": 1e-3}, x=(0, 1000))
    assert list(Problem(spec).design(n=2).runs["x"]) == pytest.approx([1e-3, 1000], rel=0.01)


def test_an_empty_region_names_only_the_constraints_in_conflict():
    constraints = ["xE + xH <= 0.7", "T >= 50", "xH - xE >= 0.6"]
    with pytest.raises(InputError) as error:
        Problem("ethylene", {"design.constraints": constraints}).design()
    assert [each in str(error.value) for each in constraints] == [True, False, True]


def test_points_where_the_model_fails_are_infeasible_and_counted(spec_of):
    result = Problem(spec_of("a*sqrt(1 - x) + b*x", {"a": 1, "b": 1}, x=(0, 2))).design(n=2)
    assert list(result.runs["x"]) == pytest.approx([0, 1], abs=1e-3)
    assert result.to_dict()["points_failed"] > 0
    assert "could not be solved" in " ".join(result.warnings)


def test_parameters_that_no_run_can_separate_are_named(spec_of):
    spec = spec_of("a*b*x + c", {"a": 1, "b": 2, "c": 1}, x=(0, 1))
    result = Problem(spec).design(n=2)
    assert list(result.runs["x"]) == [0, 1]
    assert result.log_det is None
    assert "determine a and b" in " ".join(result.warnings)


def test_rows_without_a_response_count_as_planned(spec_of):
    problem = Problem(spec_of("a + b*x + c*x**2", {"a": 1, "b": 1, "c": 1}, x=(-1, 1)))
    assert list(problem.design({"x": [-1, 1]}).runs["x"]) == [0]


def test_a_peak_that_the_screen_only_grazes_is_found(spec_of):
    spec = spec_of("h*exp(-((x - m)/w)**2)", {"h": 1, "m": 637, "w": 0.5}, x=(0, 1000))
    offset = 0.5 * np.sqrt(3) / 2
    assert list(Problem(spec).design(n=3).runs["x"] - 637) == pytest.approx(
        [-offset, 0, offset], abs=2e-3
    )


def test_relative_noise_does_not_send_every_run_to_a_zero_of_the_response(spec_of):
    spec = spec_of("k*(a - b/K)", {"k": 1, "K": 2}, a=(0.1, 1), b=(0.1, 1))
    result = Problem(spec, {"responses.y.noise": "relative"}).design(n=2)
    assert result.log_det is not None
    assert "changes sign" in " ".join(result.warnings)


def test_an_estimate_on_a_bound_does_not_get_a_useless_run(spec_of):
    parameters = {"V": {"guess": 1, "min": 0}, "K": {"guess": 2, "min": 0}}
    problem = Problem(spec_of("V*x/(K + x)", parameters, x=(0, 20)), {"responses.y.sigma": 0.05})
    data = {"x": [2, 20], "y": [1.03, 0.98]}
    assert problem.fit(data).parameters["status"]["K"] == "at bound"
    assert 0.01 < problem.design(data).runs["x"][0] < 2


def test_a_target_that_cannot_be_determined_is_refused(spec_of):
    spec = spec_of("a*b*x", {"a": 1, "b": 2}, {"criterion": "c", "target": "a"}, x=(0, 1))
    with pytest.raises(InputError, match="no runs in this region can determine it"):
        Problem(spec).design()
    assert list(Problem(spec, {"design.target": "a*b"}).design().runs["x"]) == [1]
