"""The noise-free tables of Ozsarfati (1973), as recomputed where that differs from the print."""

import numpy as np
import pytest

BUTENE_EQUILIBRIUM = {"x1": 0.143612, "x3": 0.535124}

PREFITTED = {  # Da and Pe at degrees 2 to 5
    "A": [(1.499, 6.000), (1.499, 6.005), (1.500, 5.999), (1.500, 6.001)],
    "B": [(2.992, 6.107), (2.997, 6.011), (3.000, 5.999), (3.000, 6.000)],
    "C": [(1.498, 50.98), (1.499, 50.06), (1.500, 49.86), (1.500, 49.96)],
    "D": [(2.969, 52.09), (2.995, 50.80), (2.999, 50.09), (3.000, 50.00)],
}
LUMPED = {  # Da, Pe and, where it is unknown, n at degrees 2 to 4
    "A": [(1.498, 5.988), (1.497, 5.985), (1.501, 6.005)],
    "B": [(2.950, 5.836), (2.985, 5.967), (3.000, 6.000)],
    "C": [(1.495, 48.0), (1.499, 49.9), (1.500, 50.0)],
    "D": [(2.912, 42.1), (2.980, 48.9), (2.997, 49.9)],
    "E": [(1.981, 5.946, 0.990), (2.000, 5.980, 1.002), (2.004, 6.003, 1.003)],
    "F": [(1.870, 5.759, 1.881), (1.981, 5.934, 1.990), (1.992, 5.990, 1.994)],
}
BUTENE = {  # k1, k2 and k3 at degrees 5 to 7
    "integrating-factor": [(4.609, 3.353, 3.746), (4.620, 3.367, 3.729), (4.622, 3.370, 3.725)],
    "direct": [(4.542, 3.321, 3.780), (4.603, 3.360, 3.737), (4.618, 3.369, 3.727)],
    "second-order": [(4.597, 3.310, 3.758), (4.616, 3.357, 3.732), (4.621, 3.368, 3.726)],
    "continuous": [(4.535, 3.312, 3.788), (4.602, 3.356, 3.740), (4.618, 3.369, 3.727)],
    "moment": [(4.495, 3.192, 3.908), (4.613, 3.385, 3.714), (4.616, 3.364, 3.732)],
}
ETHANE = {  # a1 and a2 at degrees 5 to 7, with T0 from the curve or as measured
    "curve": [(48.43, 41.13), (57.56, 41.31), (60.03, 41.35)],
    "measured": [(71.29, 41.54), (64.52, 41.43), (55.64, 41.27)],
}


def assert_reproduces(fit, row):
    assert fit.converged
    assert "finished_by" not in fit.to_dict()["method"]
    assert fit.parameters.estimate.to_numpy()[: len(row)] == pytest.approx(row, rel=0.002)


@pytest.mark.parametrize("letter", PREFITTED)
def test_dispersion_with_a_prefitted_polynomial(integral, noise_free, letter):
    for degree, row in enumerate(PREFITTED[letter], start=2):
        problem = integral("dispersion", approximant="polynomial", degree=degree)
        assert_reproduces(problem.fit(noise_free("dispersion", letter)), row)


@pytest.mark.parametrize("letter", LUMPED)
def test_dispersion_in_two_lumped_phases(integral, noise_free, letter):
    order = {"parameters.n.fixed": letter not in "EF"}
    for degree, row in enumerate(LUMPED[letter], start=2):
        problem = integral("dispersion", order, form="lumped", degree=degree)
        assert_reproduces(problem.fit(noise_free("dispersion", letter)), row)


@pytest.mark.parametrize(("residuals", "damkohler"), [("continuous", 2.978), ("moment", 3.001)])
def test_the_variants_of_the_second_phase(integral, noise_free, residuals, damkohler):
    problem = integral("dispersion", form="lumped", residuals=residuals)
    assert_reproduces(problem.fit(noise_free("dispersion", "B")), [damkohler])


@pytest.mark.parametrize("variant", BUTENE)
def test_butene_with_polynomials(integral, noise_free, variant):
    choice = {"residuals" if variant in ("continuous", "moment") else "form": variant}
    for degree, row in enumerate(BUTENE[variant], start=5):
        problem = integral("butene", approximant="polynomial", degree=degree, **choice)
        assert_reproduces(problem.fit(noise_free("butene")), row)


@pytest.mark.parametrize(
    ("form", "row"), [("direct", (4.266, 8.357, 3.596)), ("second-order", (4.583, 3.094, 3.842))]
)
def test_butene_with_exponentials(integral, noise_free, form, row):
    problem = integral(
        "butene", form=form, approximant="exponential", asymptotes=BUTENE_EQUILIBRIUM
    )
    fit = problem.fit(noise_free("butene"))
    assert_reproduces(fit, row)
    assert any("biases the estimates" in each for each in fit.warnings)  # the true k2 is 3.371


@pytest.mark.parametrize("seed", range(3))
def test_the_exponential_model_with_two_minima_is_ambiguous(integral, noise_free, seed):
    problem = integral(
        "butene",
        form="integrating-factor",
        approximant="exponential",
        asymptotes=BUTENE_EQUILIBRIUM,
    )
    fit = problem.fit(noise_free("butene"), seed=seed)
    assert any("ambiguous" in each and "k2" in each for each in fit.warnings)
    optima = sorted(fit.to_dict()["optima"][:2], key=lambda each: each["parameters"]["k2"])
    found = np.array([list(each["parameters"].values()) for each in optima])
    assert found == pytest.approx(np.array([[4.58, 3.09, 3.71], [4.58, 7.08, 3.71]]), rel=0.002)


@pytest.mark.parametrize("initial_values", ETHANE)
def test_ethane_by_the_recipe_of_the_thesis(integral, noise_free, initial_values):
    weights = {"responses.z.sigma": 1e-4, "responses.T.sigma": 0.1}
    recipe = {"approximant": "polynomial", "quadrature": "trapezoid"}
    for degree, row in enumerate(ETHANE[initial_values], start=5):
        problem = integral(
            "ethane", weights, degree=degree, initial_values=initial_values, **recipe
        )
        assert_reproduces(problem.fit(noise_free("ethane")), row)


def test_ethane_with_a_regression_spline(integral, noise_free):
    problem = integral("ethane", approximant="spline", knots=[50, 100, 150, 400, 650, 750, 800])
    assert_reproduces(problem.fit(noise_free("ethane")), (57.55, 41.31))


@pytest.mark.parametrize(
    ("name", "truth"),
    [("butene", (4.623, 3.371, 3.724)), ("dispersion", (1.5, 6)), ("ethane", (57.64, 41.31, 1660))],
)
def test_the_defaults_give_the_truth(integral, noise_free, name, truth):
    assert_reproduces(integral(name).fit(noise_free(name)), truth)
