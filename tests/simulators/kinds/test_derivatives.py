"""Every kind of model against SymPy's derivatives of a closed form."""

import numpy as np
import pytest
import sympy as sp
from scipy.special import lambertw

from campaigns import Problem
from simulators import Order, Runs
from tests.simulators.specs import dispersion_profile, ode, positive, solve

a, b, u, v, t = sp.symbols("a b u v t", positive=True)
TWO = {"parameters": positive(a=1, b=1), "factors": {"u": {}, "v": {}}}
TIMES = [0.9, 0.2, 0.9, 0.6]  # unsorted, with a replicate
SERIES = u * a * v / (b - a * v) * (sp.exp(-a * v * t) - sp.exp(-b * t))


def series(p, f):
    k = p["a"] * f["v"]
    return f["u"] * k / (p["b"] - k) * (np.exp(-k * f["t"]) - np.exp(-p["b"] * f["t"]))


KINDS = {
    "explicit": (
        TWO | {"responses": {"y": "a*u^b/(1 + sqrt(b*v))**2 + tanh(a*v) - log10(u)*arctan(b)"}},
        a * u**b / (1 + sp.sqrt(b * v)) ** 2 + sp.tanh(a * v) - sp.log(u, 10) * sp.atan(b),
        1e-12,
    ),
    "arrhenius": (
        {
            "parameters": {"a": 1, "b": {"guess": 1, "unit": "kcal/mol"}},
            "factors": {"u": {"unit": "degC"}, "v": {}},
            "responses": {"y": "arrhenius(a, b, u) * v"},
        },
        a * sp.exp(-b * 4184 / (8.31446261815324 * (u + 273.15))) * v,
        1e-12,
    ),
    "implicit": (
        TWO
        | {
            "unknowns": {
                "c": {"guess": "u", "residual": "u - c - w"},
                "w": {"guess": 0, "residual": "w - a*v*c**2"},
            },
            "responses": {"y": "b*c"},
        },
        b * (sp.sqrt(1 + 4 * a * v * u) - 1) / (2 * a * v),
        1e-10,
    ),
    "implicit on an axis": (
        TWO
        | {
            "axis": {"name": "t"},
            "unknowns": {"y": {"guess": "u", "residual": "b*log(u/y) + u - y - a*v*t"}},
            "responses": {"y": {}},
        },
        b * sp.LambertW(u / b * sp.exp((u - a * v * t) / b)),
        1e-10,
    ),
    "ode": (
        ode(positive(a=1, b=1), {"A": ("u", "-a*v*A"), "y": (0, "a*v*A - b*y")}, "y") | TWO,
        SERIES,
        1e-6,
    ),
    "ode from a fitted start": (
        ode(positive(a=1, b=1), {"y": ("b*u", "-a*v*t*y**2")}) | TWO,
        1 / (1 / (b * u) + a * v * t**2 / 2),
        1e-6,
    ),
    "boundary value": (
        TWO
        | {
            "axis": {"name": "t", "end": 1, "at_start": ["s = 0"], "at_end": ["y = u*b"]},
            "states": {
                "y": {"guess": 1, "derivative": "s"},
                "s": {"guess": 0, "derivative": "(a*v)**2 * y"},
            },
            "responses": {"y": {}},
        },
        u * b * sp.cosh(a * v * t) / sp.cosh(a * v),
        1e-6,
    ),
    "function": (TWO | {"axis": {"name": "t"}, "responses": {"y": {}}}, SERIES, 1e-8),
}


@pytest.mark.parametrize("movable", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_by_parameters_factors_and_axis(kind, movable):
    spec, exact, tolerance = KINDS[kind]
    on_axis, values, settings = "axis" in spec, np.array([0.7, 1.9]), np.array([[2.5, 1.3]])
    model = Problem(spec, model=series if kind == "function" else None)._setup.model
    rows = np.zeros(len(TIMES) if on_axis else 1, dtype=int)
    runs = Runs(settings, rows, np.array(TIMES) if on_axis else None, movable)
    directions = [u, v, t] if on_axis and movable else [u, v]
    by_parameter = [exact, exact.diff(a), exact.diff(b)]
    table = [[each, *(each.diff(d) for d in directions)] for each in by_parameter]
    evaluate = sp.lambdify([a, b, u, v, t], table, [{"LambertW": lambertw}, "numpy"])
    expected = np.real([evaluate(*values, *settings[0], time) for time in TIMES[: len(rows)]])

    for order, size in ((Order.VALUES, 1), (Order.SENSITIVITIES, 3)):
        jet = model.predict(values, runs, order).jet[:, 0, :, 0]
        assert jet == pytest.approx(expected[:, :size, 0], rel=tolerance, abs=tolerance)
    slopes = model.predict(values, runs, Order.SLOPES).jet[:, 0, :, : 1 + len(directions)]
    tolerance = 1e-4 if kind == "function" else tolerance  # a forward difference
    assert slopes == pytest.approx(expected, rel=tolerance, abs=tolerance)


def test_derivatives_by_the_steps_of_a_profile():
    spec = ode(positive(k=1), {"y": (1, "-k*u*y")}, factors={"u": {"switch_at": [1, 2]}})
    jet = solve(spec, [0.3], [1, 4, 2], [0.5, 2, 3.5], Order.SLOPES).jet[:, 0]
    spent = np.array([[0.5, 0, 0], [1, 1, 0], [1, 1, 1.5]])
    dose = (spent @ [1, 4, 2])[:, None]
    y = np.exp(-0.3 * dose)
    assert jet[:, :, 0] == pytest.approx(np.hstack([y, -dose * y]), rel=1e-6)
    assert jet[:, 0, 1:4] == pytest.approx(-0.3 * spent * y, abs=1e-7)
    assert jet[:, 1, 1:4] == pytest.approx(spent * y * (0.3 * dose - 1), abs=1e-7)


@pytest.mark.parametrize("peclet", [0.01, 6, 500, 5000])
def test_dispersion_reactor(peclet):
    x, values = np.array([0, 0.3, 0.9, 0.995, 0.999, 1]), np.array([3, peclet])
    found = solve("dispersion", values, positions=x)
    assert found.values[:, 0] == pytest.approx(dispersion_profile(x, *values), abs=1e-7)
    for index, step in enumerate(np.diag(values) * 1e-20j):
        by_logarithm = dispersion_profile(x, *(values + step)).imag / 1e-20
        scaled = found.sensitivities[:, 0, index] * values[index]
        assert scaled == pytest.approx(by_logarithm, abs=1e-7)


def test_a_zero_concentration_with_a_fractional_order():
    spec = TWO | {"responses": {"y": "a * u**b * sqrt(v)"}}
    for settings in ([0, 1], [1, 0]):
        jet = solve(spec, [2, 0.5], settings, order=Order.SLOPES).jet
        assert np.isfinite(jet).all()
        assert not jet[..., 0].any()
