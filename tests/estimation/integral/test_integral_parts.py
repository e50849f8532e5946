"""Kernels, approximants and the symbolic split, each against a closed form or another method."""

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, quad

from estimation.integral.equations.approximants import (
    Samples,
    polynomial,
    scatter,
    smoothing_spline,
)
from estimation.integral.equations.quadrature import Kernel, Mesh
from simulators.symbolic.linearity import jointly_linear, linear_coefficient

EDGES = np.array([0, 0.1, 0.15, 0.4, 0.7, 1.0])


def integrate(quadrature, integrand, rate=0.0, backward=False):
    mesh = Mesh(EDGES, quadrature)
    kernel = Kernel(mesh, np.array([rate]), np.array([backward]))
    once, twice = kernel(integrand(mesh.nodes)[:, None, None], np.zeros((1, 1)), np.array([True]))
    return once.ravel(), twice.ravel()


def test_the_trapezoid_rule_is_scipys():
    expected = cumulative_trapezoid(np.exp(EDGES), EDGES, initial=0)
    assert integrate("trapezoid", np.exp)[0] == pytest.approx(expected)


@pytest.mark.parametrize(("quadrature", "power"), [("trapezoid", 1), ("simpson", 3), ("gauss", 7)])
def test_each_rule_is_exact_up_to_its_degree_and_no_further(quadrature, power):
    def error(k):
        return abs(integrate(quadrature, lambda s: s**k)[0][-1] - 1 / (k + 1))

    assert error(power) < 1e-14 < error(power + 1)


@pytest.mark.parametrize(("rate", "backward"), [(-1e-9, 0), (-3, 0), (-400, 0), (2, 0), (50, 1)])
def test_a_kernel_is_exact_however_stiff(rate, backward):
    def cubic(s):
        return 1 - 2 * s + s**3

    def reference(kernel):
        def at(t):
            return quad(lambda s: kernel(t - s) * cubic(s), float(backward), t, epsabs=1e-14)[0]

        return pytest.approx([at(t) for t in EDGES], abs=1e-11)

    once, twice = integrate("gauss", cubic, rate, bool(backward))
    assert once == reference(lambda lag: np.exp(rate * lag))
    assert twice == reference(lambda lag: np.expm1(rate * lag) / rate)


def noisy(function, count=30, sigma=0.01):
    rng = np.random.default_rng(0)
    x = np.sort(rng.random(count))
    return Samples(x, function(x) + sigma * rng.standard_normal(count), rng.uniform(0.9, 1, count))


def test_forsythe_polynomials_give_the_least_squares_fit_and_its_slope():
    samples, grid = noisy(np.cos), np.linspace(0, 1, 7)
    smoother = polynomial(samples, 6)
    values, slopes = smoother.basis(grid) @ smoother.matrix @ samples.values
    fit = np.polynomial.Polynomial.fit(samples.positions, samples.values, 6, w=samples.weights**0.5)
    assert values == pytest.approx(fit(grid))
    assert slopes == pytest.approx(fit.deriv()(grid))


def test_the_degree_has_the_least_residual_variance():
    samples = noisy(lambda x: np.exp(-6 * x))

    def variance(degree):
        x, y, roots = samples.positions, samples.values, samples.weights**0.5
        errors = (y - np.polynomial.Polynomial.fit(x, y, degree, w=roots)(x)) * roots
        return errors @ errors / (len(x) - degree - 1)

    assert polynomial(samples, None).complexity == min(range(2, 12), key=variance)


def test_the_spline_smooths_noise_and_measures_it():
    samples = noisy(lambda x: np.exp(-6 * x), count=400)
    smoother = smoothing_spline(samples)
    curve = smoother.basis(samples.positions)[0] @ smoother.matrix @ samples.values
    assert np.std(curve - np.exp(-6 * samples.positions)) < 0.003
    _, squares, freedom = scatter(samples)
    assert np.sqrt(squares / freedom) == pytest.approx(0.01, rel=0.12)


def test_the_linear_part_leaves_out_what_only_looks_linear_near_zero():
    k, x = ca.SX.sym("k", 5), ca.SX.sym("x", 2)
    a, b = x[0], x[1]
    rate = k[0] * (b - 3 * a) - k[1] * a * b - k[2] * a / (k[3] + a) - (a + a**2) / k[4]
    found = ca.Function("f", [k], [linear_coefficient(rate, a, x)])
    assert float(found([2, 3, 5, 7, 4])) == -6.25


def test_parameters_that_multiply_each_other_are_not_both_linear():
    k = ca.SX.sym("k", 5)
    rates = ca.vertcat(k[0] * ca.exp(-k[1]), k[2] * k[3] + k[4])
    assert jointly_linear(rates, k, np.ones(5, dtype=bool)).tolist() == [1, 0, 1, 0, 1]
