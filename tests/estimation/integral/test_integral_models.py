"""The integral method on models of many shapes, its refusals, and its place in the loop."""

import numpy as np
import pandas as pd
import pytest

from campaigns import Problem
from campaigns.engine.setup import Setup
from campaigns.spec.source import SpecSource
from estimation.integral import IntegralEstimator
from simulators import InputError
from simulators.kinds.ode import OdeModel

TIMES = np.linspace(0, 4, 25)


def spec_of(parameters, states, responses, sigma=0.01, **tables):
    """`states` gives (initial, derivative), and `responses` each one's equation."""
    return {
        "parameters": {name: {"guess": guess, "min": 0} for name, guess in parameters.items()},
        "axis": {"name": "t"},
        "states": {name: {"initial": i, "derivative": d} for name, (i, d) in states.items()},
        "responses": {name: {"equation": e, "sigma": sigma} for name, e in responses.items()},
        **tables,
    }


def assert_finds(fit, truth, rel=2e-3):
    assert fit.converged
    assert "finished_by" not in fit.to_dict()["method"]
    assert fit.parameters.estimate.to_numpy() == pytest.approx(truth, rel=rel)


NETWORK = spec_of(
    {"k1": 50, "k2": 0.01},
    {"A": ("A0", "-k1*A*B"), "B": (1.5, "-k1*A*B - k2*B*C"), "C": (0, "k1*A*B - k2*B*C")},
    {name: name for name in "ABC"},
    factors={"A0": {"min": 0.5, "max": 2}},
)


def network_rates(_, a, b, c):
    return -0.8 * a * b, -0.8 * a * b - 0.3 * b * c, 0.8 * a * b - 0.3 * b * c


@pytest.mark.parametrize("form", ["direct", "integrating-factor", "second-order"])
def test_many_runs_with_uneven_shuffled_repeated_and_missing_samples(integral, solved, form):
    rng, tables = np.random.default_rng(0), []
    for first in (0.5, 1, 2):
        times = 4 * np.linspace(0.1, 1, 20) ** 2 * rng.uniform(0.97, 1, 20)
        table = solved(network_rates, {"A": first, "B": 1.5, "C": 0}, [*times, times[3]])
        table[list("ABC")] = table[list("ABC")].mask(rng.random((21, 3)) < 0.15)
        tables.append(table.assign(A0=first).sample(frac=1, random_state=rng))
    assert_finds(integral(NETWORK, form=form).fit(pd.concat(tables)), [0.8, 0.3])


def test_a_linear_model_takes_one_linear_solve_and_one_check(integral, noise_free, monkeypatch):
    solves, predict = [], OdeModel.predict
    monkeypatch.setattr(OdeModel, "predict", lambda *given: solves.append(1) or predict(*given))
    far = {"parameters.k1.guess": 1e5, "parameters.k2.guess": 0}
    fit = integral("butene", far).fit(noise_free("butene"))
    assert len(solves) == 1
    assert fit.to_dict()["evaluations"] == 1
    assert_finds(fit, [4.623, 3.371, 3.724])


def test_states_are_read_from_linear_combinations(integral, solved):
    """C is not measured, but no rate depends on it."""
    states = {"A": (1, "-k1*A"), "B": (0, "k1*A - k2*B"), "C": (0, "k2*B")}
    spec = spec_of({"k1": 9, "k2": 9}, states, {"X": "2*(1 - A)", "S": "A + B"})
    exact = solved(lambda _, a, b: (-a, a - 0.5 * b), {"A": 1, "B": 0}, TIMES)
    data = pd.DataFrame({"t": TIMES, "X": 2 * (1 - exact.A), "S": exact.A + exact.B})
    assert_finds(integral(spec).fit(data), [1, 0.5])


@pytest.mark.parametrize("form", ["direct", "integrating-factor"])
def test_the_derivative_of_a_measured_state_counts_as_measured(integral, solved, form):
    spec = spec_of({"w": 1, "c": 1}, {"y": (1, "v"), "v": (0, "-w*y - c*v + sin(t)")}, {"y": "y"})
    data = solved(lambda t, y, v: (v, -4 * y - 0.6 * v + np.sin(t)), {"y": 1, "v": 0}, TIMES)
    assert_finds(integral(spec, form=form).fit(data[["t", "y"]]), [4, 0.6])


def test_a_slab_with_a_film_written_in_its_flux(integral):
    """c = cosh(φx) / (cosh φ + φ sinh φ / Bi)"""
    spec = {
        "parameters": {"phi": {"guess": 1, "min": 0}, "Bi": {"guess": 1, "min": 0}},
        "axis": {"name": "x", "end": 1, "at_start": "J = 0", "at_end": "J = Bi * (c - 1)"},
        "states": {
            "c": {"guess": 1, "derivative": "-J"},
            "J": {"guess": 0, "derivative": "-phi**2 * c"},
        },
        "responses": {"c": {"sigma": 0.01}},
    }
    x = np.linspace(0.05, 0.95, 10)
    data = pd.DataFrame({"x": x, "c": np.cosh(2 * x) / (np.cosh(2) + 2 * np.sinh(2) / 5)})
    assert_finds(integral(spec).fit(data), [2, 5])


def test_an_initial_value_for_each_run(integral):
    spec = spec_of({"k": 9, "A0": 1}, {"A": ("A0", "-k*A**2")}, {"A": "A"})
    runs = [pd.DataFrame({"run": a, "t": TIMES, "A": a / (1 + 0.4 * a * TIMES)}) for a in (1, 2)]
    assert_finds(integral(spec, {"parameters.A0.per": "run"}).fit(pd.concat(runs)), [0.4, 1, 2])


def test_the_unit_of_the_axis_does_not_matter(integral, noise_free):
    rng = np.random.default_rng(0)
    data = noise_free("butene") + rng.normal(0, [0, 0.01, 0.01], (21, 3))
    for residuals in ("samples", "moment"):
        problem = integral("butene", approximant="spline", residuals=residuals)
        hours, seconds = (problem.fit(data.assign(t=data.t * s)).parameters for s in (1, 3600))
        for column in ("estimate", "std_error"):
            assert 3600 * seconds[column].to_numpy() == pytest.approx(hours[column], rel=1e-4)


def test_a_prior_counts_as_one_more_measurement(noise_free):
    prior = {"parameters.k2.prior": {"mean": 3.0, "sd": 0.01}}
    setup, data = Setup(SpecSource.open("butene").overridden(prior)), noise_free("butene")
    estimator = IntegralEstimator(setup.graph, priors=setup.priors)
    own, direct = (Problem("butene", prior, estimator=e).fit(data) for e in (estimator, None))
    assert_finds(own, direct.parameters.estimate, rel=0.02)
    assert own.parameters.estimate["k2"] == pytest.approx(3.0, abs=0.003)
    assert own.parameters.std_error["k2"] == pytest.approx(0.01, rel=0.02)


def test_what_the_model_cannot_tell_apart_stays_undetermined(integral):
    """A and B are equal, so only the noise in their curves separates k1 from k2."""
    rate = "-k1*A*B - k2*A*A"
    spec = spec_of({"k1": 1, "k2": 1}, {"A": (1, rate), "B": (1, rate)}, {"A": "A", "B": "B"})
    noisy = np.random.default_rng(0).normal(1 / (1 + TIMES), 0.01, (2, len(TIMES)))
    data = pd.DataFrame({"t": TIMES, "A": noisy[0], "B": noisy[1]})
    assert integral(spec, approximant="spline").fit(data).parameters.std_error.isna().all()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda data: data.drop(columns="x3"), "x3 is not measured"),
        (lambda data: data.iloc[:3], "too few samples of x1 and x3"),
        (lambda data: data.assign(x3=data.x3.where(data.t > 0.46)), "too few samples of x3"),
    ],
)
def test_data_that_it_cannot_fit_are_left_to_the_direct_method(
    integral, noise_free, change, reason
):
    data = change(noise_free("butene"))
    with pytest.raises(InputError, match=f'{reason}.*fit.method = "direct"'):
        integral("butene").fit(data)
    assert Problem("butene").fit(data).parameters.estimate["k1"] == pytest.approx(4.623, rel=0.01)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("hpa", {}, 'Ac is not measured.*"direct"'),
        ("ethylene", {}, 'not a set of differential equations.*"direct"'),
        ("series-profile", {"form": "second-order"}, "switch_at"),
        ("butene", {"form": "green"}, "is for a boundary value problem"),
        ("dispersion", {"form": "second-order"}, "is for an initial value problem"),
        ("butene", {"degree": 5}, 'degree: it needs approximant = "polynomial"'),
        ("butene", {"residuals": "moment", "covariance": "gls"}, "fit.integral.covariance"),
        ("butene", {"approximant": "exponential", "asymptotes": {"x4": 1}}, "'x4' is not a resp"),
        ("butene", {"aproximant": "spline"}, "Did you mean 'approximant'"),
    ],
)
def test_a_spec_that_it_cannot_fit_is_refused_without_data(integral, name, options, message):
    with pytest.raises(InputError, match=message):
        integral(name, **options).check()


def test_a_degree_beyond_the_samples_is_refused(integral, noise_free):
    with pytest.raises(InputError, match="too few for a polynomial of degree 11"):
        integral("dispersion", approximant="polynomial", degree=11).fit(noise_free("dispersion"))


def test_a_campaign_with_arrhenius_terms(integral):
    slower = {
        "axis.samples": np.linspace(0.0125, 0.3, 24),
        "factors.T.max": 400,
        "stop.max_runs": 3,
    }
    fit = integral("series", slower).simulate().to_dict()
    for name, value in {"A1": 70, "A2": 420, "E1": 7.2, "E2": 15.9}.items():
        own = fit["parameters"][name]
        assert abs(own["estimate"] - value) < 3.5 * own["std_error"] < 0.25 * value
    assert not any("direct method finished" in each for each in fit["warnings"])


def test_direct_fits_reach_the_optimum_from_guesses_100_times_off(noise_free):
    """benchmarks/integral_starts.py in small: some corners of its box."""
    truth = {"k1": 4.623, "k2": 3.371, "k3": 3.724}
    for powers in ([1, 1, 1], [-1, 1, 1], [1, -1, 1], [-1, -1, -1]):
        far = {
            f"parameters.{k}.guess": v * 100.0**p
            for (k, v), p in zip(truth.items(), powers, strict=True)
        }
        fit = Problem("butene", far).fit(noise_free("butene"))
        assert fit.to_dict()["optima"][0]["parameters"] == pytest.approx(truth, rel=1e-4)


@pytest.fixture
def starts(monkeypatch):
    starts, first_estimates = [], IntegralEstimator.first_estimates

    def watched(*given):
        starts.extend(first_estimates(*given))
        return starts

    monkeypatch.setattr(IntegralEstimator, "first_estimates", watched)
    return starts


def test_a_start_from_a_long_record_keeps_the_few_samples_beside_it(starts):
    states = {"A": (1, "-k*A"), "B": (0, "k*A - q*B")}
    t = np.linspace(0, 4, 3000)
    B = np.where(np.arange(3000) % 211 == 7, 2 * (np.exp(-t / 2) - np.exp(-t)), np.nan)
    spec = spec_of({"k": 30, "q": 30}, states, {"A": "A", "B": "B"})
    Problem(spec).fit({"t": t, "A": np.exp(-t), "B": B})
    assert starts[0] == pytest.approx([1, 0.5], rel=0.01)


def test_a_direct_fit_starts_from_the_integral_estimates(noise_free, starts):
    Problem("ethane", {"parameters.a1.guess": 4000}).fit(noise_free("ethane"))
    assert starts[0] == pytest.approx([57.64, 41.31, 1660], rel=0.002)


def test_rates_that_fail_along_the_curves_do_not_stop_a_direct_fit(integral):
    spec = spec_of({"k": 2}, {"A": (1, "-k*A*log(100*A)")}, {"A": "A"})
    data = pd.DataFrame({"t": TIMES, "A": 100 ** (np.exp(-TIMES) - 1)})
    data.loc[20:, "A"] = -0.01
    with pytest.raises(RuntimeError, match=r'no finite value.*"direct"'):
        integral(spec).fit(data)
    assert Problem(spec).fit(data).parameters.estimate["k"] == pytest.approx(1, rel=0.02)
