"""Models that defeat a careless solver."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf

from campaigns import InputError, Problem
from tests.simulators.specs import curve, integrate, ode, positive, solve

TIMES = np.array([20, 50, 55, 100])


def test_robertson_over_fifteen_decades_of_time():
    def rates(_, y):
        first, second, third = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
        return [third - first, first - second - third, second]

    spec = {
        "parameters": positive(k1=1, k2=1, k3=1),
        "axis": {"name": "t"},
        "states": {"A": 1},
        "reactions": {
            "r1": {"equation": "A -> B", "k": "k1"},
            "r2": {"equation": "2 B -> B + C", "k": "k2"},
            "r3": {"equation": "B + C -> A + C", "k": "k3"},
        },
        "responses": {"A": {}, "B": {}, "C": {}},
    }
    times = np.geomspace(1e-5, 1e10, 16)
    found = solve(spec, [0.04, 3e7, 1e4], positions=times).values.T
    assert found == pytest.approx(integrate(rates, [1, 0, 0], times, 1e-22), rel=1e-4, abs=1e-11)


@pytest.mark.parametrize(
    ("feed", "amount"),
    [
        ("max(0, 1 - 100*abs(t - 52))", [0, 0, 0.01, 0.01]),
        ("exp(-pi*(t - 52)**2)", (1 + erf(np.sqrt(np.pi) * (TIMES - 52))) / 2),
        ("(1 + (t - 50)/abs(t - 50)) / 2", [0, 0, 5, 50]),
        ("min(1, max(0, 1e9*(t - 42)))", [0, 8, 13, 58]),
        ("abs(sin(pi*t/5))", TIMES * 2 / np.pi),
    ],
)
def test_a_feed_that_pulses_or_jumps(feed, amount):
    found = solve(ode(positive(k=1), {"y": (0, f"k * {feed}")}), [2], positions=TIMES)
    assert found.values[:, 0] == pytest.approx(2 * np.array(amount), rel=1e-6, abs=1e-8)
    assert found.sensitivities[:, 0, 0] == pytest.approx(amount, rel=1e-6, abs=1e-8)


def test_a_lag_that_is_a_parameter():
    spec = ode(positive(k=1, lag=1), {"y": (0, "min(1, max(0, 1e6*(t - lag))) - k*y")})
    found = solve(spec, [0.05, 42], positions=TIMES)
    exact = np.where(TIMES > 42, -np.exp(-0.05 * (TIMES - 42)), 0)
    assert found.sensitivities[:, 0, 1] == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(("size", "duration"), [(1e-15, 1e-9), (1e19, 1e6), (1e-30, 1e12)])
def test_accuracy_does_not_depend_on_the_units(size, duration):
    spec = ode(positive(k=1), {"A": (size, "-k*A**2"), "B": (0, "k*A**2")})
    found = solve(spec, [0.1 / size / duration], positions=TIMES * duration).values / size
    assert found == pytest.approx(np.column_stack([10 + 0 * TIMES, TIMES]) / (10 + TIMES[:, None]))


def test_a_trace_that_grows_by_thirty_decades():
    spec = ode(positive(k=1), {"A": (1, "-k*A"), "B": (1e-30, "k*(A - B)"), "C": (0, "k*B")}, "B")
    exact = 0.05 * TIMES * np.exp(-0.05 * TIMES)
    assert solve(spec, [0.05], positions=TIMES).values[:, 0] == pytest.approx(exact)


def test_an_intermediate_that_is_gone_before_the_first_sample():
    states = {"A": (2, "-k*A"), "B": (0, "k*A - 260*B"), "C": (0, "260*B")}
    found = solve(ode(positive(k=1), states), [200], positions=TIMES).values
    assert found == pytest.approx(np.tile([0, 0, 2], (4, 1)), abs=1e-9)


def test_a_reactant_that_runs_out():
    found = solve(ode(positive(k=1), {"A": (1, "-k*sqrt(A)")}), [0.03], positions=TIMES)
    left = np.maximum(1 - 0.015 * TIMES, 0)
    assert found.values[:, 0] == pytest.approx(left**2, abs=1e-7)
    assert found.sensitivities[:, 0, 0] == pytest.approx(-TIMES * left, abs=1e-4)


def test_a_blow_up_is_a_silent_nan(capfd):
    found = solve(ode(positive(k=1), {"y": (1, "k*y**2")}), [1], positions=[0.5, 2])
    assert np.isnan(found.jet).all()
    assert capfd.readouterr() == ("", "")


def implicit(residual, guess):
    return curve(positive(K=1), "z") | {"unknowns": {"z": {"guess": guess, "residual": residual}}}


@pytest.mark.parametrize("acid", [1e-9, 1e-4, 10])
def test_a_root_many_decades_from_its_guess(acid):
    spec = implicit("z - 1e-14/z - K*x/(K + z)", 1e-7)
    exact = brentq(lambda z: z - 1e-14 / z - 2e-5 * acid / (2e-5 + z), 1e-9, 1, xtol=1e-25)
    assert solve(spec, [2e-5], [acid]).values[0, 0] == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("constant", [1e-8, 1, 1e4, 1e10])
def test_an_equilibrium_conversion(constant):
    found = solve(implicit("z**2/((1 - z)*(x - z)) - K", 0.5), [constant], [2]).values[0, 0]
    exact = brentq(lambda z: z**2 - constant * (1 - z) * (2 - z), 0, 1, xtol=1e-25)
    assert found == pytest.approx(exact, rel=1e-10)


def test_no_root_is_a_nan():
    assert np.isnan(solve(implicit("z**2 + K*x", 1), [1], [1]).jet).all()


@pytest.mark.parametrize(("order", "modulus"), [(2, 3), (2, 300), (0.5, 3)])
def test_a_catalyst_slab(order, modulus):
    """The first integral: slope² = 2φ²(1 - center^(n+1))/(n + 1) at the surface."""
    spec = {
        "parameters": positive(phi=1),
        "axis": {"name": "x", "end": 1, "at_start": ["s = 0"], "at_end": ["c = 1"]},
        "states": {
            "c": {"guess": 1, "derivative": "s"},
            "s": {"guess": 0, "derivative": f"phi**2 * c**{order}"},
        },
        "responses": {"c": {}, "s": {}},
    }
    (center, _), (_, slope) = solve(spec, [modulus], positions=[0, 1]).values
    exact = modulus * np.sqrt(2 * (1 - max(center, 0) ** (order + 1)) / (order + 1))
    assert slope == pytest.approx(exact, rel=1e-5)


def test_a_catalyst_sphere():
    spec = {
        "parameters": positive(phi=1),
        "axis": {"name": "r", "end": 1, "at_start": ["s = 0"], "at_end": ["c = 1"]},
        "states": {
            "c": {"guess": 1, "derivative": "s"},
            "s": {"guess": 0, "derivative": "phi**2 * c - 2*s/r"},
        },
        "responses": {"s": {}},
    }
    found = solve(spec, [4], positions=[1])
    assert found.values[0, 0] == pytest.approx(4 / np.tanh(4) - 1, rel=1e-6)
    assert found.sensitivities[0, 0, 0] == pytest.approx(1 / np.tanh(4) - 4 / np.sinh(4) ** 2)


def network(reactions, **tables):
    return {
        "parameters": positive(k=1, K=1),
        "axis": {"name": "t"},
        "states": {"A": 1, "B": 3},
        "reactions": {f"r{i}": each for i, each in enumerate(reactions, 1)},
        "responses": {"A": {}, "B": {}, "C": {}},
        **tables,
    }


def test_reactions_write_the_balances():
    def rates(_, y):
        A, B, C = y
        r = [0.1 * A * B**2 - 0.1 / 4 * C, 0.1 * C / (4 + C), 0.02 * A * 5 - 0.01 * B**0.5]
        return [(1 - A) / 30 - r[0] - r[2], -2 * r[0] + 0.5 * r[2], r[0] - r[1]]

    reactions = [
        {"equation": "A + 2 B <-> C", "k": "k", "K": "K"},
        {"equation": "C ->", "rate": "k*C/(K + C)"},
        {"equation": "A + water ⇌ 0.5 B", "k": 0.02, "k_reverse": 0.01},
    ]
    states = {"A": {"initial": 1, "derivative": "(1 - A)/30"}, "B": 3}
    spec = network(reactions, states=states, constants={"water": 5})
    found = solve(spec, [0.1, 4], positions=TIMES).values.T
    assert found == pytest.approx(integrate(rates, [1, 3, 0], TIMES), rel=1e-6)


@pytest.mark.parametrize(
    ("reaction", "message"),
    [
        ({"equation": "A + B = C", "k": "k"}, "exactly one arrow"),
        ({"equation": "A -> B -> C", "k": "k"}, "exactly one arrow"),
        ({"equation": "A + B <-> C", "k": "k"}, "k_reverse or K"),
        ({"equation": "A + B -> C", "k": "k", "rate": "k*A"}, "k alone"),
        ({"equation": "A + Bb -> C", "k": "k"}, "no reaction forms Bb"),
        ({"equation": "A + B? -> C", "k": "k"}, "not a species"),
        ({"equation": "A + B -> C", "k": "kk"}, "Did you mean"),
        ({"equation": "A + B + K -> C", "k": "k"}, "K is a parameter"),
    ],
)
def test_a_mistaken_reaction_is_refused(reaction, message):
    with pytest.raises(InputError, match=message):
        Problem(network([reaction]))
