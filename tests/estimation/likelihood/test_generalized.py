"""Fits under a run's whole covariance, against that matrix written out in full."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.stats import norm

from campaigns import InputError, Problem, compare
from tests.estimation import batches
from tests.estimation.batches import SPEC, codes, exact, measured, same_run

STATED = {
    "responses.c": {"equation": SPEC["responses"]["c"], "sigma": 0.01},
    "parameters.A.run_cv": 0.05,
    "parameters.c0.run_cv": 0.02,
    "factors.T.run_sd": 0.5,
    "noise.autocorrelation": 0.6,
}


def dense(table, slopes):
    effects = slopes[:, [0, 2, 3]] * [0.05, 0.02, 0.5]
    within = block_diag(*[batches.ar1(0.6, 10)] * table.run.nunique())
    return 1e-4 * within + effects @ effects.T * same_run(table)


def test_a_fit_solves_the_equations_of_generalized_least_squares():
    data = measured(1, k=0.05, charge=0.02, carried=0.6)
    gappy = data.drop([3, 4, 27])
    fit = Problem(SPEC, STATED).fit(data.assign(c=gappy.c).iloc[::-1])
    c, slopes = exact(data, *fit.parameters.estimate)
    inverse = np.linalg.inv(dense(data, slopes)[np.ix_(gappy.index, gappy.index)])
    rows, residuals = slopes[gappy.index, :2], (data.c - c).to_numpy()[gappy.index]
    covariance = np.linalg.inv(rows.T @ inverse @ rows)
    error = np.sqrt(covariance[1, 1])
    assert fit.parameters.std_error["E"] == pytest.approx(error, rel=1e-3)
    assert abs((covariance @ rows.T @ inverse @ residuals)[1]) < 1e-3 * error
    assert fit.profile_intervals("E")["E"] == pytest.approx(
        tuple(fit.parameters.loc["E", ["low", "high"]]), abs=0.1 * error
    )
    assert "runs-unreplicated" not in codes(fit)


def test_a_forecast_and_the_bands_use_the_same_covariance():
    problem, table = Problem(SPEC, STATED), batches.conditions([45, 60, 75])
    slopes = exact(table)[1]
    information = slopes[:, :2].T @ np.linalg.solve(dense(table, slopes), slopes[:, :2])
    forecast = problem.evaluate(table).forecast.std_error["E"]
    assert forecast == pytest.approx(np.sqrt(np.linalg.inv(information)[1, 1]), rel=1e-3)

    bands = problem.fit(table.assign(c=exact(table)[0])).predict(table).table
    extra = (bands.c_measurement_high - bands.c) ** 2 - (bands.c_high - bands.c) ** 2
    assert np.sqrt(extra / np.diag(dense(table, slopes))).tolist() == pytest.approx(
        [1.96] * 30, rel=2e-3
    )


def test_the_simulator_draws_from_it():
    problem = Problem(SPEC, STATED | {"design.initial": [{"T": 60}] * 400, "stop.max_runs": 400})
    values = problem.simulate().runs.c.to_numpy().reshape(400, 10)
    one = batches.conditions([60])
    root = np.linalg.cholesky(dense(one, exact(one)[1]))
    white = np.linalg.solve(root, (values - exact(one)[0]).T)
    assert np.abs(np.cov(white) - np.eye(10)).max() < 4.5 * np.sqrt(2 / 400)


def test_an_estimated_variation_is_that_of_the_runs_own_rates():
    data = measured(2, np.linspace(50, 70, 60), k=0.1)
    fit = Problem(SPEC, {"parameters.A.run_cv": "estimate"}).fit(data).to_dict()
    drawn = 0.1 * np.random.default_rng(2).normal(size=60).std(ddof=1)
    assert fit["shared_errors"]["run_cv"]["A"] == {
        "value": pytest.approx(drawn, rel=0.07),
        "known": False,
    }
    assert fit["noise"]["c"]["sigma"] == pytest.approx(0.01, rel=0.1)


def test_the_bootstrap_and_the_integral_method_follow_it():
    data, stated = measured(3, times=np.linspace(2, 60, 15), k=0.05), {"parameters.A.run_cv": 0.05}
    fit = Problem(SPEC, stated).fit(data)
    low, high = fit.bootstrap(60).intervals["E"]
    assert high - low == pytest.approx(4 * fit.parameters.std_error["E"], rel=0.45)

    states = {
        "states.x": {"initial": "c0", "derivative": "-arrhenius(A, E, T)*x"},
        "responses.c": "x",
    }
    integral = Problem(SPEC, stated | states | {"fit.method": "integral"}).fit(data)
    assert 1 <= integral.parameters.std_error["E"] / fit.parameters.std_error["E"] < 1.6


def test_long_runs_are_seen_to_carry_their_errors_over():
    data = measured(4, [50, 70], np.linspace(1, 120, 1500), carried=0.9)
    fit = Problem(SPEC).fit(data)
    assert codes(fit) == {"autocorrelation", "runs-unreplicated"}
    assert fit.to_dict()["shared_errors"]["autocorrelation"]["value"] == pytest.approx(
        0.9, abs=0.03
    )
    plain = Problem(SPEC, {"noise.runs": "identical"}).fit(data)
    assert "autocorrelation" in codes(plain)
    ratio = fit.parameters.std_error["E"] / plain.parameters.std_error["E"]
    assert ratio == pytest.approx(np.sqrt(1.9 / 0.1), rel=0.2)


def test_a_smooth_misfit_is_not_taken_for_that():
    data = measured(5, [60], np.linspace(1, 120, 200))
    data["c"] += 0.03 * np.sin(data.t / 40)
    found = codes(Problem(SPEC, {"parameters.E.fixed": True}).fit(data))
    assert "lack-of-fit" in found
    assert "autocorrelation" not in found


PEAKS = {"a": "exp(-k1*t)", "b": "k1/(k2 - k1)*(exp(-k1*t) - exp(-k2*t))", "c": "1 - a - b"}
AREAS = {
    "parameters": {"k1": 0.5, "k2": 0.2},
    "factors": {"t": {"min": 0.2, "max": 12}},
    "equations": PEAKS,
    "responses": {name.upper(): {"equation": f"100*{name}", "noise": "relative"} for name in PEAKS},
}


def peaks(t, k1=0.6, k2=0.15):
    a, b = np.exp(-k1 * t), k1 / (k2 - k1) * (np.exp(-k1 * t) - np.exp(-k2 * t))
    return 100 * np.column_stack([a, b, 1 - a - b])


def areas(digits, normalized=True):
    t = np.linspace(0.5, 6, 12)
    values = peaks(t) * (1 + 0.015 * np.random.default_rng(6).normal(size=(12, 3)))
    values *= 100 / values.sum(axis=1, keepdims=True) if normalized else 1
    return pd.DataFrame(values.round(digits), columns=list("ABC")).assign(t=t)


def test_shares_have_the_covariance_of_normalized_peaks():
    data = areas(8)
    fit = Problem(AREAS, {"noise.shares": list("ABC")}).fit(data)
    t, k = data.t.to_numpy(), fit.parameters.estimate.to_numpy()
    slopes = np.stack([peaks(t, *(k + h)) - peaks(t, *(k - h)) for h in 1e-6 * np.eye(2)], 2) / 2e-6
    information, squares = np.zeros((2, 2)), 0.0
    for y, rows, given in zip(peaks(t, *k), slopes, data[list("ABC")].to_numpy(), strict=True):
        root = np.diag(y) @ (np.eye(3) - y / 100)
        inverse = np.linalg.pinv(root @ root.T, rtol=1e-10)
        information += rows.T @ inverse @ rows
        squares += (given - y) @ inverse @ (given - y)
    assert fit.dof == 22
    errors = np.sqrt(np.diag(np.linalg.inv(information)) * squares / 22)
    assert list(fit.parameters.std_error) == pytest.approx(errors, rel=2e-3)
    assert not codes(fit)


def test_undeclared_shares_are_recognized_but_a_mass_balance_is_not():
    found = Problem(AREAS).fit(areas(2))
    declared = Problem(AREAS, {"noise.shares": list("ABC")}).fit(areas(2))
    assert codes(found) == {"shares"}
    assert list(found.parameters.std_error) == pytest.approx(list(declared.parameters.std_error))
    assert Problem(AREAS, {"noise.runs": "identical"}).fit(areas(2)).dof == 34
    assert not codes(Problem(AREAS).fit(areas(2, normalized=False)))


def test_compared_models_take_the_same_shares():
    leaky = AREAS | {"title": "leaky", "equations": PEAKS | {"c": "0.9*(1 - a - b)"}}
    found = compare(areas(2), [AREAS, leaky]).models
    declared = compare(areas(2), [AREAS, leaky], {"noise.shares": list("ABC")}).models
    assert list(found.aicc) == pytest.approx(list(declared.aicc), abs=0.01)
    with pytest.raises(InputError, match=r"same noise\.shares"):
        compare(areas(2), [AREAS, leaky | {"noise": {"shares": []}}])


def test_an_estimated_correlation_gives_what_the_determinant_does():
    t = np.linspace(0.5, 8, 80)
    errors = np.random.default_rng(7).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 80)
    data = pd.DataFrame(peaks(t)[:, :2] + errors, columns=list("AB")).assign(t=t)
    spec = AREAS | {"responses": {"A": "100*a", "B": "100*b"}}
    own = Problem(spec, {"noise.correlation": "estimate"}).fit(data)
    other = Problem(spec, {"fit.objective": "determinant"}).fit(data).parameters
    assert ((own.parameters.estimate - other.estimate).abs() < 0.05 * other.std_error).all()
    assert list(own.parameters.std_error) == pytest.approx(list(other.std_error), rel=0.06)
    found = own.to_dict()["shared_errors"]["correlation"]["A"]["B"]
    assert found == pytest.approx(np.corrcoef(errors.T)[0, 1], abs=0.015)


def test_censored_values_on_both_sides_give_the_maximum_of_the_likelihood():
    t = np.linspace(0, 12, 120)
    values = np.exp(-0.4 * t) + 0.05 * np.random.default_rng(8).normal(size=120)
    cells = ["<LOD" if v < 0.1 else ">0.8" if v > 0.8 else v for v in values]
    spec = {
        "parameters": {"k": 1},
        "factors": {"t": {}},
        "responses": {"c": {"equation": "exp(-k*t)", "detection_limit": 0.1}},
    }
    fit = Problem(spec).fit({"t": t, "c": cells})

    def deviance(own):
        at = norm(np.exp(-own[0] * t), own[1])
        return -np.select(
            [values < 0.1, values > 0.8], [at.logcdf(0.1), at.logsf(0.8)], at.logpdf(values)
        ).sum()

    k, sigma = minimize(deviance, [0.4, 0.05], method="Nelder-Mead", tol=1e-9).x
    assert fit.parameters.estimate["k"] == pytest.approx(
        k, abs=0.05 * fit.parameters.std_error["k"]
    )
    assert fit.to_dict()["noise"]["c"]["sigma"] == pytest.approx(sigma, rel=0.03)
    low, high = fit.bootstrap(40).intervals["k"]
    assert low < k < high
    zeros = Problem(spec).fit({"t": t, "c": [0 if each == "<LOD" else each for each in cells]})
    assert zeros.parameters.estimate["k"] == pytest.approx(fit.parameters.estimate["k"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters.A.run_cv": 5}, r"parameters\.A: run_cv is a share below 1"),
        ({"parameters.A.run_cv": "guess"}, r'run_cv: .*"estimate"'),
        ({"noise.shares": ["c", "d"]}, r"noise\.shares: 'd' is not a response"),
        ({"noise.shares": ["c"]}, "two responses or more"),
        ({"noise.autocorrelation": 1}, "between -1 and 1"),
        ({"noise.correlation": "estimate"}, "there is only one"),
        ({"factors.T.run_sd": 1, "fit.objective": "unweighted"}, 'Set it to "weighted"'),
        (
            {
                "parameters.A.run_cv": 0.1,
                "rivals.other.parameters": {"A": 1, "E": {"guess": 1, "unit": "K"}, "c0": 1},
                "simulation.run_cv.k": 0.1,
            },
            "'k' is not a parameter",
        ),
        ({"parameters.A.run_cv": "estimate"}, r"simulation\.run_cv: .*needs its true value"),
    ],
)
def test_a_statement_that_cannot_hold_is_refused_by_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        Problem(SPEC, changes).simulate()


def test_shares_of_no_stated_kind_have_mixed_noise():
    def errors(**kind):
        responses = {n: {"equation": r["equation"]} | kind for n, r in AREAS["responses"].items()}
        return list(Problem(AREAS | {"responses": responses}).fit(areas(2)).parameters.std_error)

    assert errors() == pytest.approx(errors(noise="mixed"), rel=0.03)
    assert errors() != pytest.approx(errors(noise="constant"), rel=0.2)
