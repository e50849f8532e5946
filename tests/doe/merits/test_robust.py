"""Priors, and designs over the parameters' uncertainty."""

import numpy as np
import pytest
from scipy.optimize import linprog

from campaigns import InputError, Problem

LINE = {"a": {"guess": 0, "prior": {"mean": 1, "sd": 0.5}}, "b": 1}


def decay(spec_of, prior, robust):
    return Problem(spec_of("exp(-k*t)", {"k": {"guess": 1, "prior": prior}}, robust, t=(0, 10)))


def test_the_expected_criterion_samples_at_one_over_the_mean_rate(spec_of):
    # E ln(t² exp(-2kt)) is highest at t = 1 / E k.
    result = decay(spec_of, {"min": 1, "max": 3}, {"robust": "expected"}).design(approximate=True)
    assert list(result.runs["t"]) == pytest.approx([0.5], rel=1e-3)
    assert result.efficiency_bound > 0.999


def test_the_worst_case_is_the_standardized_maximin_design(spec_of):
    result = decay(spec_of, {"min": 1, "max": 3}, {"robust": "worst-case"}).design(approximate=True)
    assert list(result.runs["t"]) == pytest.approx([np.log(3) / 2], rel=2e-3)


def test_a_wide_prior_needs_more_support_points_than_parameters(spec_of):
    result = decay(spec_of, {"log_sd": 1.5}, {"robust": "expected"}).design(approximate=True)
    assert len(result.weights) > 1
    assert result.efficiency_bound > 0.999


def test_a_fit_supplies_the_uncertainty(spec_of):
    spec = spec_of("3*exp(-k*t)", {"k": {"guess": 1, "min": 0}}, t=(0, 10))
    data = {"t": [0.3, 0.4], "y": 3 * np.exp(-np.array([0.3, 0.4]))}
    local = Problem(spec).design(data).runs["t"][0]
    robust = Problem(spec, {"design.robust": "expected"}).design(data)

    deviation = Problem(spec).fit(data).parameters["std_error"]["k"]
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    rates, times = np.exp(deviation * nodes)[:, None], np.linspace(0.1, 5, 2000)
    logs = [2 * (np.log(t) - rates * t) for t in (0.3, 0.4, times)]
    log_information = np.logaddexp(np.logaddexp(logs[0], logs[1]), logs[2])
    assert local == pytest.approx(1, rel=1e-3)
    assert robust.runs["t"][0] == pytest.approx(
        times[(weights @ log_information).argmax()], rel=0.03
    )


def test_without_any_uncertainty_a_robust_design_says_that_it_is_local(spec_of):
    result = Problem(spec_of("exp(-k*t)", {"k": 1}, {"robust": "expected"}, t=(0, 10))).design()
    assert "or a prior" in " ".join(result.warnings)


def test_a_prior_gives_the_conjugate_posterior(spec_of):
    x, y = np.array([0.0, 1, 2, 3]), np.array([0.2, 1.4, 1.9, 3.3])
    fit = Problem(spec_of("a + b*x", LINE, x=(0, 3))).fit({"x": x, "y": y})
    rows = np.vander(x, 2, increasing=True)
    covariance = np.linalg.inv(rows.T @ rows + np.diag([4, 0]))
    mean = covariance @ (rows.T @ y + [4, 0])
    assert list(fit.parameters["estimate"]) == pytest.approx(mean)
    assert list(fit.parameters["std_error"]) == pytest.approx(np.sqrt(np.diag(covariance)))
    assert fit.rss == pytest.approx(((y - rows @ mean) ** 2).sum())
    assert fit.predict({"x": 2}).table["y"][0] == pytest.approx(mean @ [1, 2])
    assert list(fit.to_dict()["noise"]) == ["y"]


def test_a_prior_counts_as_information_in_a_design(spec_of):
    result = Problem(spec_of("a + b*x", LINE, x=(0, 3))).design()
    assert list(result.runs["x"]) == [3]
    assert result.log_det == pytest.approx(np.log(4 * 9))


def test_a_prior_gives_a_limit_its_margin_before_any_run(spec_of):
    parameters = {"b": {"guess": 1, "prior": {"sd": 0.2}}}
    result = Problem(spec_of("b*x", parameters, {"constraints": "y <= 2"}, x=(0, 3))).design()
    assert result.runs["x"][0] == pytest.approx(2 / np.exp(1.644854 * 0.2), rel=1e-4)


def test_a_prior_is_refused_where_it_would_be_ignored(spec_of):
    with pytest.raises(InputError, match="weighted"):
        Problem(spec_of("a + b*x", LINE, x=(0, 3)), {"fit.objective": "unweighted"})


def test_the_worst_case_of_a_wide_prior_covers_the_values_in_between(spec_of):
    result = decay(spec_of, {"min": 0.1, "max": 10}, {"robust": "worst-case"}).design(
        approximate=True
    )

    def efficiencies(times):
        scaled = np.outer(np.geomspace(0.1, 10, 200), times)
        return (scaled * np.exp(1 - scaled)) ** 2

    table = efficiencies(np.geomspace(0.05, 10, 300))
    best = -linprog(
        np.append(np.zeros(300), -1),
        np.column_stack([-table, np.ones(200)]),
        np.zeros(200),
        [np.append(np.ones(300), 0)],
        [1],
    ).fun
    assert (efficiencies(result.runs["t"]) @ result.weights).min() > 0.98 * best
