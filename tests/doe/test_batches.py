"""Several runs at once: joint designs, rounding, scoring, and how many it takes."""

import numpy as np
import pytest

from campaigns import ComputationError, InputError, Problem
from doe.approximate import rounded

QUADRATIC = ("b0 + b1*x + b2*x**2", {"b0": 1, "b1": 1, "b2": 1})
SURFACE = ("a + b*x + c*z + d*x*z + e*x**2 + f*z**2", dict.fromkeys("abcdef", 1))


@pytest.mark.parametrize("count", [3, 9, 60])
def test_a_batch_spreads_evenly_over_the_support(spec_of, count):
    runs = Problem(spec_of(*QUADRATIC, x=(-1, 1))).design(n=count).runs["x"]
    assert runs.value_counts().to_dict() == dict.fromkeys([-1, 0, 1], count // 3)


def test_six_runs_for_a_full_quadratic_match_box_and_draper(spec_of):
    shift = (4 - np.sqrt(13)) / 3
    x, z = np.array(
        [(-1, -1), (1, -1), (-1, 1), (-shift, -shift), (1, 3 * shift), (3 * shift, 1)]
    ).T
    published = np.linalg.slogdet(np.column_stack([x**0, x, z, x * z, x**2, z**2]))[1] * 2
    found = Problem(spec_of(*SURFACE, x=(-1, 1), z=(-1, 1))).design(n=6)
    assert found.log_det == pytest.approx(published, abs=1e-4)


def test_the_approximate_design_of_a_full_quadratic_has_kiefers_weights(spec_of):
    result = Problem(spec_of(*SURFACE, x=(-1, 1), z=(-1, 1))).design(approximate=True)
    assert sorted(result.weights) == pytest.approx([0.0802] * 4 + [0.0962] + [0.1458] * 4, abs=1e-3)


def test_an_exact_design_reports_its_efficiency_against_the_approximate_one(spec_of):
    problem = Problem(spec_of(*QUADRATIC, x=(-1, 1)))
    closed_form = (27 * 2 / 64) ** (1 / 3)  # weights of 1/4, 1/4 and 1/2 against thirds
    assert problem.design(n=4, certify=True).efficiency_bound == pytest.approx(
        closed_form, abs=1e-4
    )
    exact = problem.design(n=4, approximate=True).to_dict()["exact"]
    assert len(exact["runs"]) == 4
    assert exact["efficiency"] == pytest.approx(closed_form, abs=1e-4)


def test_an_approximate_design_of_n_runs_makes_up_for_those_so_far(spec_of):
    result = Problem(spec_of(*QUADRATIC, x=(-1, 1))).design({"x": [-1] * 3}, 9, approximate=True)
    assert result.weights == pytest.approx([1 / 9, 4 / 9, 4 / 9], abs=1e-3)


def test_efficient_rounding_keeps_every_point_and_the_total():
    assert rounded(np.array([0.01, 0.5, 0.49]), 7).tolist() == [1, 3, 3]
    assert rounded(np.array([0.2, 0.5, 0.3]), 2).tolist() == [0, 1, 1]


def test_own_runs_are_scored_and_their_errors_forecast(spec_of):
    result = Problem(spec_of(*QUADRATIC, x=(-1, 1))).evaluate({"x": [-0.5, 0, 0.5]})
    rows = np.vander([-0.5, 0, 0.5], increasing=True)
    assert result.efficiency == pytest.approx((0.25**2 / 2**2) ** (1 / 3), rel=1e-4)
    errors = np.sqrt(np.diag(np.linalg.inv(rows.T @ rows)))
    assert list(result.forecast["std_error"]) == pytest.approx(errors)


def test_own_runs_that_are_singular_or_forbidden_are_called_so(spec_of):
    problem = Problem(spec_of(*QUADRATIC, {"constraints": "x <= 0.9"}, x=(-1, 1)))
    result = problem.evaluate({"x": [-1, 1, 1]})
    assert result.log_det is None
    assert result.efficiency < 0.01
    assert "undetermined" in " ".join(result.warnings)
    assert "x <= 0.9" in " ".join(result.warnings)


def test_the_runs_needed_follow_the_closed_form(spec_of):
    problem = Problem(spec_of("a + b*x", {"a": 1, "b": 10}, x=(-1, 1)))
    result = problem.runs_until({"b": 0.03}).to_dict()
    assert result["runs_needed"] == len(result["runs"]) == np.ceil((1.959964 / 0.3) ** 2)
    assert problem.runs_until({"b": 0.5}, {"x": [-1, 1]}).to_dict()["runs_needed"] == 0
    with pytest.raises(ComputationError, match="about 38000 more"):
        problem.runs_until({"b": 0.001})


def test_the_runs_needed_cannot_be_told_without_the_noise():
    with pytest.raises(InputError, match="sigma"):
        Problem("ethylene").runs_until({"E": 0.02})
