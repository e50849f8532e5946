"""Whether the intervals of an integral fit can be believed, and what it says when they cannot."""

import numpy as np
import pandas as pd
import pytest

from campaigns import Problem

CASES = {
    "butene": ({"k1": 4.623, "k2": 3.371, "k3": 3.724}, {"x1": 0.01, "x3": 0.01}),
    "dispersion": ({"Da": 1.5, "Pe": 6}, {"c": 0.03}),
    "ethane": ({"a1": 57.64, "a2": 41.31}, {"z": 0.01, "T": 5}),
}


def with_noise(exact, name, rng):
    return exact.assign(**{y: rng.normal(exact[y], sigma) for y, sigma in CASES[name][1].items()})


def scores(problem, exact, name, count):
    """Errors over standard errors, (count, parameters). That of a1 is of its logarithm."""
    rng, truth = np.random.default_rng(0), pd.Series(CASES[name][0])
    rows = []
    for _ in range(count):
        own = problem.fit(with_noise(exact, name, rng)).parameters.loc[truth.index]
        logarithmic = np.log(own.estimate / truth) * own.estimate
        rows.append(
            np.where(truth.index == "a1", logarithmic, own.estimate - truth) / own.std_error
        )
    return np.array(rows)


@pytest.mark.parametrize("name", CASES)
def test_default_intervals_cover_the_truth(integral, noise_free, name):
    """benchmarks/integral_coverage.py in small. Each limit is 3 sampling errors from the ideal."""
    count = 100
    z = scores(integral(name), noise_free(name), name, count)
    assert ((np.abs(z) < 1.96).mean(axis=0) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)).all()
    assert z.std(axis=0) == pytest.approx(1, abs=3 / np.sqrt(2 * count))
    assert z.mean(axis=0) == pytest.approx(0, abs=3 / np.sqrt(count))


def test_naive_intervals_do_not_and_say_so(integral, noise_free):
    problem, exact = integral("ethane", covariance="naive"), noise_free("ethane")
    assert (np.abs(scores(problem, exact, "ethane", 20)) < 1.96).mean() < 0.45
    fit = problem.fit(exact)
    assert fit.to_dict()["method"]["covariance"] == "naive"
    assert any("too narrow" in each and "naive" in each for each in fit.warnings)


POLYNOMIAL = {"approximant": "polynomial", "degree": 7}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("butene", POLYNOMIAL),
        ("butene", POLYNOMIAL | {"form": "integrating-factor"}),
        ("butene", POLYNOMIAL | {"form": "second-order"}),
        ("butene", POLYNOMIAL | {"residuals": "continuous"}),
        ("butene", POLYNOMIAL | {"residuals": "moment"}),
        ("dispersion", {"approximant": "polynomial", "degree": 4}),
        ("dispersion", {"form": "lumped", "degree": 3}),
    ],
    ids=lambda each: each if isinstance(each, str) else "-".join(map(str, each.values())),
)
def test_the_sandwich_is_the_noise_carried_through_refits(integral, noise_free, name, options):
    """Against finite differences of the whole fit by each measurement."""
    problem, exact = integral(name, **options), noise_free(name).iloc[:12].reset_index(drop=True)
    base, variance = problem.fit(exact).parameters, 0
    for response, sigma in CASES[name][1].items():
        for row in exact.index:
            moved = exact.copy()
            moved.loc[row, response] += 1e-3 * sigma
            variance += ((problem.fit(moved).parameters.estimate - base.estimate) / 1e-3) ** 2
    assert base.std_error.to_numpy() == pytest.approx(np.sqrt(variance.to_numpy()), rel=0.02)


@pytest.mark.parametrize("name", ["butene", "ethane"])
def test_generalized_least_squares_is_as_precise_as_a_direct_fit(integral, noise_free, name):
    fit = integral(name, approximant="spline", covariance="gls").fit(noise_free(name))
    direct = Problem(name, {"fit.search": "local"}).fit(noise_free(name)).parameters
    assert fit.to_dict()["method"]["covariance"] == "gls"
    assert fit.parameters.std_error.to_numpy() == pytest.approx(direct.std_error, rel=0.02)


def test_unknown_noise_is_estimated_as_by_a_direct_fit(integral, noise_free):
    data = with_noise(noise_free("ethane"), "ethane", np.random.default_rng(0))
    unknown = {"responses.z.sigma": None, "responses.T.sigma": None}
    own, direct = (
        p.fit(data).to_dict() for p in (integral("ethane", unknown), Problem("ethane", unknown))
    )
    assert own["dof"] == direct["dof"]
    for name in ("z", "T"):
        assert own["noise"][name]["sigma"] == pytest.approx(
            direct["noise"][name]["sigma"], rel=0.02
        )


def test_a_bootstrap_shows_the_scatter_of_the_integral_method(integral, noise_free):
    """On ethane a direct fit knows T0 three times better."""
    fit = integral("ethane").fit(noise_free("ethane"))
    low, high = fit.bootstrap(60).intervals["T0"]
    assert high - low == pytest.approx(2 * 1.96 * fit.parameters.std_error["T0"], rel=0.4)


def test_a_poor_approximant_is_reported(integral, noise_free):
    data = with_noise(noise_free("ethane"), "ethane", np.random.default_rng(0))
    poor = integral("ethane", approximant="polynomial", degree=4).fit(data).warnings
    assert any("polynomial of degree 4) fits T badly" in each for each in poor)
    assert not any("approximant" in each for each in integral("ethane").fit(data).warnings)


def test_a_bias_that_the_samples_cannot_show_is_never_passed_off(integral, noise_free):
    """The curves go through every one of these samples, but not where the model goes between."""
    sparse, precise = (
        noise_free("butene").iloc[::5],
        {"responses.x1.sigma": 1e-3, "responses.x3.sigma": 1e-3},
    )
    pure = integral("butene", precise, approximant="spline").fit(sparse)
    assert pure.parameters.high["k1"] < 4.623
    assert any("biases the estimates" in each for each in pure.warnings)

    default = integral("butene", precise).fit(sparse)
    assert default.parameters.estimate.to_numpy() == pytest.approx([4.623, 3.371, 3.724], rel=1e-3)
    assert default.to_dict()["method"]["finished_by"] == "direct"
    assert any("direct method finished the fit" in each for each in default.warnings)
