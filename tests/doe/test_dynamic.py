"""Designs for differential models: conditions, sampling times, profiles and path limits."""

import numpy as np
import pytest
from scipy.linalg import expm

from campaigns import InputError, Problem, examples
from doe.merits.linearization import Linearization
from simulators import Order, Runs

SERIES = {
    "parameters": {"k1": 0.7, "k2": 0.2},
    "axis": {"name": "t", "samples": {"count": 2, "min": 0, "max": 20}},
    "states": {
        "A": {"initial": 1, "derivative": "-k1*A"},
        "B": {"initial": 0, "derivative": "k1*A - k2*B"},
    },
    "responses": {"B": {"sigma": 1}},
}


def series_score(runs):
    """ln det in relative parameters, by matrix exponentials and differences."""

    def predict(logs):
        A1, A2, E1, E2 = np.exp(logs)
        samples = []
        for run in runs:
            state = np.array([run["CA0"], 0, 0])
            for kelvin in np.broadcast_to(run["T"], 8):
                k1, k2 = np.array([A1, A2]) * np.exp(
                    -np.array([E1, E2]) / (8.314462618e-3 * kelvin)
                )
                state = expm(np.array([[-k1, 0, 0], [k1, -k2, 0], [0, k2, 0]]) / 8) @ state
                samples.append(state)
        return np.ravel(samples) / 0.01

    logs = np.log([84.79, 371.72, 7.78, 15.05])
    rows = np.array([predict(logs + h) - predict(logs - h) for h in 1e-5 * np.eye(4)]) / 2e-5
    return np.linalg.slogdet(rows @ rows.T)[1]


def test_two_series_runs_reach_the_known_score():
    result = Problem("series").design(n=2).to_dict()
    assert series_score(result["runs"]) == pytest.approx(48.758, abs=1e-3)
    assert result["log_det_relative"] == pytest.approx(48.758, abs=1e-3)


def test_a_temperature_profile_beats_the_published_one():
    assert series_score(Problem("series-profile").design().to_dict()["runs"]) / np.log(10) >= 19.42


def test_sampling_times_are_those_of_box_and_lucas():
    assert list(Problem(SERIES).design().runs["t"]) == pytest.approx([1.2295, 6.8577], abs=5e-3)


def test_samples_keep_their_window_spacing_and_step():
    samples = {"count": 5, "min": 1.5, "max": 9, "spacing": 0.7, "step": 0.25}
    times = Problem(SERIES, {"axis.samples": samples}).design().runs["t"].to_numpy()
    assert len(times) == 5
    assert times.min() >= 1.5
    assert times.max() <= 9
    assert np.diff(times).min() >= 0.7
    assert times / 0.25 == pytest.approx(np.round(times / 0.25))


def test_a_limit_holds_at_a_peak_between_the_samples():
    overrides = {
        "factors.A0": {"min": 0.1, "max": 5},
        "states.A.initial": "A0",
        "axis.samples": [0.5, 12],
        "design.constraints": ["B <= 1"],
    }
    start = Problem(SERIES, overrides).design().runs["A0"][0]
    peak = start * (0.7 / 0.2) ** (0.2 / (0.2 - 0.7))
    assert 0.999 < peak <= 1 + 1e-5


def test_the_near_singular_hpa_model_gets_a_pressure_and_eight_spaced_times():
    result = Problem("hpa").design(examples.data_path("hpa")).to_dict()
    (run,) = result["runs"]
    assert 2.6 <= run["P"] <= 5.15
    assert len(run["t"]) == 8
    assert 10 <= run["t"][0] < run["t"][-1] <= 200
    assert np.diff(run["t"]).min() >= 10 - 1e-9
    assert result["gain"] > 1
    assert "do not determine" in " ".join(result["warnings"])


def test_an_uncertain_start_in_each_run_is_treated_as_a_nuisance():
    spec = {
        "parameters": {"k": 0.5, "c0": {"guess": 1, "per": "run"}},
        "axis": {"name": "t", "samples": {"count": 2, "min": 0, "max": 10}},
        "responses": {"c": {"equation": "c0*exp(-k*t)", "sigma": 1}},
    }
    # The variance of k is (1 + exp(2kt)) / t², which is least at kt = 1.1089.
    assert list(Problem(spec).design().runs["t"]) == pytest.approx([0, 2.2177], abs=5e-3)


def test_implicit_and_boundary_value_models_are_designed_like_their_closed_forms():
    implicit = {
        "parameters": {"k": 2},
        "factors": {"tau": {"min": 0.01, "max": 10}},
        "unknowns": {"c": {"guess": 0.5, "residual": "1 - c - k*tau*c"}},
        "responses": {"c": {"sigma": 1}},
    }
    assert Problem(implicit).design().runs["tau"][0] == pytest.approx(1 / 2, rel=1e-3)
    slab = {
        "parameters": {"k": 4},
        "factors": {"L": {"min": 0.1, "max": 3}},
        "axis": {"name": "x", "end": 1, "samples": [0], "at_start": "s = 0", "at_end": "c = 1"},
        "states": {
            "c": {"guess": 1, "derivative": "s"},
            "s": {"guess": 0, "derivative": "k*L**2*c"},
        },
        "responses": {"c": {"sigma": 1}},
    }
    moduli = np.linspace(0.2, 6, 5801)  # c(0) = 1/cosh(L√k)
    best = moduli[(moduli * np.tanh(moduli) / np.cosh(moduli)).argmax()] / 2
    assert Problem(slab).design().runs["L"][0] == pytest.approx(best, rel=5e-3)


@pytest.mark.parametrize("samples", [[0.1, 10, 10000], [100, 10000]])
def test_a_limit_holds_at_a_peak_that_is_early_on_a_long_axis(samples):
    overrides = {
        "parameters": {"k1": 12, "k2": 8},
        "factors.A0": {"min": 0.1, "max": 10},
        "states.A.initial": "A0",
        "responses.A": {"sigma": 1},
        "axis.samples": samples,
        "design.constraints": ["B <= 1"],
    }
    if samples[0] > 1:  # nothing is left to measure by then, but for a slow third step
        overrides |= {"parameters": {"k": 1e-4}, "constants": {"k1": 12, "k2": 8}}
        overrides |= {
            "states.C": {"initial": 0, "derivative": "k2*B - k*C"},
            "responses.C": {"sigma": 1},
        }
    start = Problem(SERIES, overrides).design().runs["A0"][0]
    assert 0.999 < start * (12 / 8) ** (8 / (8 - 12)) <= 1


def test_a_limit_that_is_broken_at_the_start_is_refused_without_a_solve(monkeypatch):
    problem = Problem("series", {"design.constraints": ["CB <= 3", "CA <= 0.5"]})
    model, farthest = problem._setup.model, []

    def predict(values, runs, order, solve=model.predict):
        farthest.append(runs.positions.max(initial=0))
        return solve(values, runs, order)

    monkeypatch.setattr(model, "predict", predict)
    with pytest.raises(InputError, match=r"satisfies 'CA <= 0.5'\..*already at the start, t = 0"):
        problem.design()
    assert max(farthest) == 0


def test_a_limit_that_few_runs_keep_at_the_start_is_met():
    runs = (
        Problem("series", {"design.constraints": ["CA <= 1.00001", "CA + CB + CC >= 1.000005"]})
        .design()
        .runs
    )
    assert runs["CA0"].between(1.000005, 1.00001).all()


def test_one_solve_serves_the_limits_and_the_samples(monkeypatch):
    setup = Problem(SERIES, {"factors.A0": {"min": 1, "max": 5}, "states.A.initial": "A0"})._setup
    linearization = Linearization(setup.model, (), setup.guess, (), np.empty((0, 2)))
    settings, checks = np.array([[1.0], [4.0]]), np.array([0.0, 2.0, 30.0])
    runs = Runs.of(settings, [np.array([3.0, 1.0]), np.array([0.5, 9.0])])
    along = linearization.predict_along(runs, checks, Order.SLOPES)
    monkeypatch.delattr(type(setup.model), "predict")
    sampled = linearization.predict(runs, Order.SLOPES)
    for found, where in (along, Runs.of(settings, [checks] * 2)), (sampled, runs):
        t, start = where.positions, settings[where.run_of_row, 0]
        exact = start * 0.7 / 0.5 * (np.exp(-0.2 * t) - np.exp(-0.7 * t))
        assert found.values[:, 0] == pytest.approx(exact, rel=1e-8)
