"""Intervals and findings when nobody has said how well the runs repeat."""

import numpy as np
import pytest
from scipy.linalg import block_diag, fractional_matrix_power
from scipy.stats import t as student

from campaigns import Problem, compare
from tests.estimation.batches import SPEC, codes, exact, measured

BLAME = {"lack-of-fit", "residual-pattern", "outlier", "noise-kind"}


def test_the_interval_is_that_of_bell_and_mccaffrey():
    data = measured(1, k=0.1)
    fit = Problem(SPEC).fit(data)
    c, slopes = exact(data, *fit.parameters.estimate)
    rows = slopes[:, :2]
    solving = np.linalg.pinv(rows)
    left = np.eye(60) - rows @ solving
    runs = [slice(first, first + 10) for first in range(0, 60, 10)]
    pulls = block_diag(
        *(solving[1, i] @ fractional_matrix_power(left[i, i], -0.5).real for i in runs)
    )
    error = np.linalg.norm(pulls @ (data.c - c))
    spread = np.linalg.eigvalsh(pulls @ left @ pulls.T)
    half_width = student.ppf(0.975, spread.sum() ** 2 / (spread**2).sum()) * error
    own = fit.parameters.loc["E"]
    assert (own.std_error, own.high - own.estimate) == pytest.approx((error, half_width), rel=1e-5)

    # Whatever else is shown of the fit is as wide.
    assert fit.profile_intervals("E")["E"] == pytest.approx(
        (own.low, own.high), abs=0.05 * half_width
    )
    low, high = fit.bootstrap(100).intervals["E"]
    assert high - low == pytest.approx(2 * half_width, rel=0.35)
    assert np.sqrt(fit.joint_region("E").covariance[0, 0]) >= error * (1 - 1e-6)
    forecast = Problem(SPEC).design(data).forecast.relative_half_width["E"] * own.estimate
    assert 0.6 * half_width < forecast < half_width


def test_identical_runs_give_the_ordinary_interval():
    data = measured(1, k=0.1)
    fit = Problem(SPEC, {"noise.runs": "identical"}).fit(data)
    c, slopes = exact(data, *fit.parameters.estimate)
    error = np.linalg.norm(np.linalg.pinv(slopes[:, :2])[1]) * np.sqrt(
        ((data.c - c) ** 2).sum() / 58
    )
    assert fit.parameters.std_error["E"] == pytest.approx(error, rel=1e-6)
    assert "too narrow" in fit.findings[0].message


def test_a_run_that_stands_alone_leaves_the_runs_unreplicated():
    for celsius in ([40, 80], [40, 80, 80, 80, 80]):
        assert "runs-unreplicated" in codes(Problem(SPEC).fit(measured(2, celsius)))
    assert not codes(Problem(SPEC).fit(measured(2, [40, 40, 40, 80, 80, 80])))


@pytest.mark.parametrize(
    ("cause", "named"), [({"k": 0.15}, "for A"), ({"charge": 0.05}, "every response")]
)
def test_runs_that_differ_are_named_and_the_model_is_not_blamed(cause, named):
    problem = Problem(SPEC, {"responses.c": {"equation": SPEC["responses"]["c"], "sigma": 0.01}})
    fits = [problem.fit(measured(seed, [45, 60, 75] * 3, **cause)) for seed in range(20)]
    assert sum(any(named in each for each in fit.warnings) for fit in fits) >= 17
    assert sum(bool(codes(fit) & BLAME) for fit in fits) <= 5


@pytest.mark.parametrize("fault", ["order", "temperature"])
def test_a_wrong_model_is_still_blamed(fault):
    data = measured(3, [45, 60, 75] * 2)
    rates = -np.log(exact(data)[0])
    wrong = (
        (1 + 0.3 * rates) ** (-1 / 0.3)
        if fault == "order"
        else np.exp(-rates * np.where(data["T"] == 60, 1.2, 1))
    )
    found = codes(Problem(SPEC).fit(data.assign(c=data.c - np.exp(-rates) + wrong)))
    assert "lack-of-fit" in found
    assert "run-variation" not in found


def test_a_typo_is_still_a_typo():
    data = measured(4)
    data.loc[25, "c"] += 0.2
    assert codes(Problem(SPEC).fit(data)) == {"outlier"}


def test_a_precision_stop_waits_for_replicates_unless_the_runs_are_stated():
    goal = {"stop.precision.E": 0.2, "stop.evaluation_spike": False}
    counts = [
        Problem(SPEC, goal | changes).simulate().runs.run.max()
        for changes in ({}, {"noise.runs": "identical"}, {"parameters.A.run_cv": 0.05})
    ]
    assert counts[0] >= 5
    assert counts[1:] == [2, 2]


def test_runs_that_differ_do_not_make_a_rival_certain():
    rival = {
        "parameters": SPEC["parameters"] | {"q": 0},
        "responses": {"c": "exp(-arrhenius(A, E, T)*exp(q*(T - 60)**2/400)*t)"},
    }
    doubts = {}
    for runs in ("auto", "identical"):
        problem = Problem(SPEC | {"rivals": {"curved": rival}}, {"noise.runs": runs})
        designs = [problem.design(measured(seed, k=0.1)).to_dict() for seed in range(8)]
        doubts[runs] = sum(each["model_probabilities"]["curved"] > 0.99 for each in designs)
    assert doubts["auto"] <= 1 < doubts["identical"]

    specs = [SPEC | {"title": "plain"}, SPEC | rival | {"title": "curved"}]
    for runs in doubts:
        tables = [compare(measured(s, k=0.1), specs, {"noise.runs": runs}).models for s in range(8)]
        doubts[runs] = sum(each.set_index("spec").weight["curved"] > 0.99 for each in tables)
    assert doubts["auto"] <= 1 < doubts["identical"]


DECAYING = {
    "responses.rate.equation": "arrhenius(A0, E, T)*xE**alpha*xH**beta*exp(d*(run_order - 1))",
    "parameters.d": {"guess": 0, "fixed": True},
    "simulation.truth.d": -0.03,
    "stop.evaluation_spike": False,
}


def test_a_drift_is_named_and_run_order_models_it():
    data = Problem("ethylene", DECAYING).simulate().runs
    assert codes(Problem("ethylene").fit(data)) == {"drift"}

    problem = Problem("ethylene", DECAYING | {"parameters.d": 0})
    fit = problem.fit(data.iloc[::-1])
    d = fit.parameters.loc["d"]
    assert abs(d.estimate + 0.03) < 4 * d.std_error < 0.01
    assert "drift" not in codes(fit)
    at = {"T": 60, "xE": 0.3, "xH": 0.6}
    fresh, upcoming = (fit.predict(each).table.rate[0] for each in (at | {"run_order": 1}, at))
    assert upcoming / fresh == pytest.approx(np.exp(24 * d.estimate))


def test_a_batch_keeps_its_limit_up_to_its_last_run():
    spec = {
        "parameters": {"k": 1, "d": {"guess": 0.1, "fixed": True}},
        "factors": {"x": {"min": 0, "max": 10}},
        "responses": {"y": {"equation": "k*x*exp(d*(run_order - 1))", "sigma": 1e-6}},
        "design": {"constraints": ["y <= 5"]},
    }
    made = {"x": [1, 2, 3], "y": [1, 2 * np.exp(0.1), 3 * np.exp(0.2)]}
    found = Problem(spec).design(made, 4).to_dict()
    assert [run["x"] for run in found["runs"]] == pytest.approx([5 * np.exp(-0.6)] * 4, rel=1e-3)
    predicted = [each["y"] for each in found["predicted"]]
    assert predicted == pytest.approx(5 * np.exp([-0.3, -0.2, -0.1, 0]), rel=1e-3)


def test_a_forecast_counts_each_run_in_its_own_place():
    spec = {
        "parameters": {"a": 1, "d": 0.1},
        "factors": {"x": {"min": 0, "max": 1}},
        "responses": {"y": {"equation": "x*(a + d*run_order)", "sigma": 0.1}},
    }
    found = Problem(spec).design(n=4)
    rows = np.column_stack([np.ones(4), np.arange(1, 5)]) / 0.1
    assert found.log_det == pytest.approx(np.linalg.slogdet(rows.T @ rows)[1], abs=1e-4)
    assert "unidentifiable" not in codes(found)
