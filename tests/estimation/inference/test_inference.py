"""Intervals, tests and identifiability, mostly against the exact theory of a straight line."""

import json

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import stats
from scipy.optimize import brentq
from typer.testing import CliRunner

from campaigns import ComputationError, InputError
from campaigns.cli.app import app
from campaigns.results.comparison import compare_fits
from tests.simulators.specs import curve, fit, ode, positive

X = np.repeat(np.arange(1.0, 9), 2)
DRAWS = np.random.default_rng(3).standard_normal(16)
Y = 2 + 0.5 * X + 0.2 * DRAWS
DATA = {"x": X, "y": Y}
DESIGN = np.column_stack([np.ones(16), X])
BEST, (SQUARES,), *_ = np.linalg.lstsq(DESIGN, Y)
COVARIANCE = SQUARES / 14 * np.linalg.inv(DESIGN.T @ DESIGN)
ERRORS, T = np.sqrt(np.diag(COVARIANCE)), stats.t.ppf(0.975, 14)


def line(**response):
    return curve({"a": 1, "b": 1}, "a + b*x", **response) | {"derived": {"root": "-a/b"}}


@pytest.fixture(scope="module")
def result():
    return fit(line(), DATA)


def test_t_and_profile_intervals_agree_for_a_line(result):
    expected = BEST[:, None] + T * np.outer(ERRORS, [-1, 1])
    assert result.parameters[["low", "high"]].to_numpy() == pytest.approx(expected)
    assert np.array([*result.profile_intervals().values()]) == pytest.approx(expected, rel=1e-5)
    assert result.correlations["a"]["b"] == pytest.approx(COVARIANCE[0, 1] / ERRORS.prod())
    assert result.warnings == []


def test_the_joint_region_is_a_contour_of_the_sum_of_squares(result):
    region = result.joint_region()
    squares = ((Y - region.outline(12) @ DESIGN.T) ** 2).sum(axis=1)
    assert squares == pytest.approx(SQUARES * (1 + 2 / 14 * stats.f.ppf(0.95, 2, 14)))
    assert region.contains({"a": BEST[0], "b": BEST[1]})
    assert not region.contains({"a": BEST[0] + ERRORS[0], "b": BEST[1] + ERRORS[1]})


def test_a_derived_quantity(result):
    gradient = np.array([-1, BEST[0] / BEST[1]]) / BEST[1]
    found = result.derived.loc["root"]
    assert found["estimate"] == pytest.approx(-BEST[0] / BEST[1])
    assert found["std_error"] == pytest.approx(np.sqrt(gradient @ COVARIANCE @ gradient))


def test_the_bands_of_a_prediction(result):
    prediction = result.predict({"x": [4, 20]})
    at, table = np.array([[1, 4], [1, 20]]), prediction.table
    variance = np.diag(at @ COVARIANCE @ at.T)
    assert table["y_high"].tolist() == pytest.approx(at @ BEST + T * np.sqrt(variance))
    future = at @ BEST - T * np.sqrt(variance + SQUARES / 14)
    assert table["y_measurement_low"].tolist() == pytest.approx(future)
    assert "beyond the data in x" in prediction.warnings[0]


def test_the_bootstrap_of_a_line(result):
    errors = (Y - DESIGN @ BEST) * np.sqrt(16 / 14)
    shifts = np.random.default_rng(0).choice(errors, (100_000, 16)) @ np.linalg.pinv(DESIGN).T
    expected = BEST + np.quantile(shifts, stats.norm.cdf([-T, T]), axis=0)
    found = result.bootstrap(600)
    ends = np.array([found.intervals["a"], found.intervals["b"]]).T
    assert found.failed == 0
    assert (abs(ends - expected) < 0.4 * ERRORS).all()  # three times the scatter of 600 draws
    assert found.intervals["root"][0] < -BEST[0] / BEST[1] < found.intervals["root"][1]


def test_a_lopsided_profile():
    y = 10 * X / (9 + X) + 0.3 * DRAWS
    result = fit(curve(positive(Vm=5, K=1), "Vm*x/(K + x)"), {"x": X, "y": y})

    def excess(K):
        squares = np.linalg.lstsq((X / (K + X))[:, None], y)[1][0]
        return squares - result.rss * (1 + T**2 / 14)

    K = result.parameters["estimate"]["K"]
    expected = [brentq(excess, 0.1, K), brentq(excess, K, 1e3)]
    assert result.profile_intervals("K")["K"] == pytest.approx(expected, rel=1e-4)


def test_a_profile_that_never_rises_is_open():
    result = fit(curve(positive(k=1), "1 - exp(-k*x)"), {"x": X, "y": 1 + 0.02 * DRAWS})
    low, high = result.profile_intervals()["k"]
    assert 2 < low < 5
    assert high is None


def test_the_three_tests_of_adequacy():
    known = fit(line(sigma=0.1), DATA).to_dict()
    test = known["tests"]["chi_square"]
    assert test["p_value"] == pytest.approx(stats.chi2.sf(SQUARES / 0.01, 14), rel=1e-6, abs=0)
    assert "chi-square test" in known["warnings"][0]

    tests = fit(line(replicates={"sigma": 0.15, "count": 5}), DATA).to_dict()["tests"]
    ratio = SQUARES / 14 / 0.15**2
    assert tests["variance_ratio"]["y"]["p_value"] == pytest.approx(stats.f.sf(ratio, 14, 4))
    pure = (np.diff(Y)[::2] ** 2).sum() / 2
    ratio = (SQUARES - pure) / 6 / (pure / 8)
    assert tests["lack_of_fit"]["dof"] == [6, 8]
    assert tests["lack_of_fit"]["p_value"] == pytest.approx(stats.f.sf(ratio, 6, 8))


def test_studentized_residuals(result):
    leverage = np.diag(DESIGN @ np.linalg.pinv(DESIGN))
    expected = (Y - DESIGN @ BEST) / np.sqrt(SQUARES / 14 * (1 - leverage))
    assert result.residuals["y_studentized"].tolist() == pytest.approx(expected)


MANY = np.linspace(1, 9, 60)
NOISE = np.random.default_rng(4).standard_normal(60)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (MANY + 0.1 * MANY**2 + 0.05 * NOISE, "follow a pattern"),
        (10 * MANY + 0.01 * MANY**3 * NOISE, "scatter does not match"),
        (MANY + 0.05 * NOISE + (np.arange(60) == 20), "y at row 21 lies far"),
    ],
)
def test_residual_diagnostics(y, message):
    assert any(message in warning for warning in fit(line(), {"x": MANY, "y": y}).warnings)


def test_starting_values_typed_in_as_measurements():
    t = np.tile([0, 1, 3], 4)
    A = np.exp(-0.4 * t) + 0.02 * DRAWS[:12] * (t > 0)
    data = {"run": np.repeat([1, 2, 3, 4], 3), "t": t, "A": A}
    warnings = fit(ode(positive(k=1), {"A": (1, "-k*A")}), data).warnings
    assert any(warning.startswith("4 measurement(s) equal") for warning in warnings)


def test_two_unknown_noise_levels_give_the_interval_of_a_weighted_mean():
    """Meier's (1953) variance of the Graybill-Deal mean, with Satterthwaite's freedom."""
    x = np.linspace(-1, 1, 400)
    first, second = 5 + np.random.default_rng(5).standard_normal((2, 400)) * [[1], [0.2]]
    second[12:] = np.nan
    spec = {"parameters": {"m": 1}, "factors": {"x": {}}, "responses": {"y": "m", "z": "m"}}
    found = fit(spec, {"x": x, "y": first, "z": second}).to_dict()
    counts = np.array([400, 12])
    weights = counts / np.array([each["sigma"] for each in found["noise"].values()]) ** 2
    shares = weights / weights.sum()
    variance = (1 + 4 * (shares * (1 - shares) / (counts - 1)).sum()) / weights.sum()
    quantile = stats.t.ppf(0.975, 1 / (shares**2 / (counts - 1)).sum())
    mean = found["parameters"]["m"]
    assert mean["std_error"] == pytest.approx(weights.sum() ** -0.5)
    half_width = mean["interval"][1] - mean["estimate"]
    assert half_width == pytest.approx(quantile * np.sqrt(variance), rel=0.01)


def test_a_product_of_parameters_gets_no_error_bar_by_any_method():
    spec = curve(positive(a=1, b=1, c=1), "a + b*c*x") | {"derived": {"slope": "b*c", "q": "b/c"}}
    result = fit(spec, DATA)
    assert result.converged
    assert result.dof == 14
    assert result.parameters["status"].tolist() == ["determined", "undetermined", "undetermined"]
    assert result.parameters["std_error"]["a"] == pytest.approx(ERRORS[0])
    assert result.derived["std_error"].tolist() == pytest.approx([ERRORS[1], np.nan], nan_ok=True)
    assert "do not determine b and c" in result.warnings[0]
    assert result.to_dict()["identifiability"]["estimable"] in (["a", "b"], ["a", "c"])
    assert result.profile_intervals("b")["b"] == (0, None)
    intervals = result.bootstrap(40).intervals
    assert intervals["b"] == intervals["q"] == (None, None) != intervals["slope"]
    with pytest.raises(ComputationError, match="no joint region"):
        result.joint_region()


def test_one_temperature_determines_the_rate_constant_alone():
    spec = {
        "parameters": positive(A=1e6) | {"E": {"guess": 50, "unit": "kJ/mol"}},
        "factors": {"x": {}, "T": {"unit": "K"}},
        "responses": {"y": "2 + arrhenius(A, E, T) * x"},
    }
    found = fit(spec, DATA | {"T": 350}).to_dict()
    assert found["undetermined"] == ["A", "E"]
    assert found["identifiability"]["estimable"] == ["k*(A)"]
    constant = found["reparameterized"]["arrhenius"][0]["rate_constant"]
    assert constant["estimate"] == pytest.approx(X @ (Y - 2) / (X @ X))


def test_the_scaled_condition_number(result):
    expected = np.linalg.cond((DESIGN * BEST).T @ (DESIGN * BEST))
    assert result.to_dict()["identifiability"]["condition_number"] == pytest.approx(expected)


def test_no_error_bars_without_a_degree_of_freedom():
    result = fit(line(), {"x": [1, 2], "y": [3, 5]})
    assert result.parameters["std_error"].isna().all()
    assert "no error bars" in result.warnings[0]


def test_compare_ranks_by_aicc(tmp_path):
    specs = {
        1: curve({"b": 1}, "b*x"),
        2: line(),
        3: curve({"a": 1, "b": 1, "c": 1}, "a + b*x + c*x**2"),
    }
    expected = {}
    for count, spec in specs.items():
        (path := tmp_path / f"{count}.toml").write_text(tomli_w.dumps(spec))
        squares = np.linalg.lstsq(X[:, None] ** np.array([1, 0, 2][:count]), Y)[1][0]
        size = count + 1
        deviance = 16 * (np.log(2 * np.pi * squares / 16) + 1)
        expected[str(path)] = deviance + 2 * size * 16 / (16 - size - 1)
    pd.DataFrame(DATA).to_csv(data := tmp_path / "data.csv", index=False)
    words = ["compare", str(data), *expected]
    models = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)["models"]
    assert {each["spec"]: each["aicc"] for each in models} == pytest.approx(expected)
    assert [each["spec"] for each in models] == sorted(expected, key=expected.get)
    assert sum(each["weight"] for each in models) == pytest.approx(1)
    assert "AICc" in CliRunner().invoke(app, words).stdout


def test_compare_refuses_different_measurements(result):
    with pytest.raises(InputError, match="same measurements"):
        compare_fits({"one": result, "other": fit(line(), DATA | {"y": 2 * Y})})
