"""Additions, conditions, ramps, logs and unknowns: values and all derivatives, by closed forms."""

import re
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from campaigns import Problem
from simulators import Order, Runs
from simulators.kinds.ode import OdeModel
from tests.simulators.specs import ode, positive


@pytest.fixture(autouse=True)
def no_second_try(monkeypatch):
    monkeypatch.setattr(OdeModel, "_tried_again", lambda *_: np.nan)


def predict(spec, settings, times, order=Order.SLOPES):
    setup = Problem(spec)._setup
    runs = Runs.of(np.array([settings], float), [np.array(times, float)])
    return setup.model.predict(setup.guess, runs, order).jet, setup.guess


def agrees(spec, settings, times, exact):
    """`exact(*parameters, *settings, t)` gives the responses. CasADi only differentiates it."""
    found, values = predict(spec, settings, times)
    p, s = ca.SX.sym("p", len(values)), ca.SX.sym("s", len(settings) + 1)
    y = ca.vertcat(*exact(*ca.vertsplit(p), *ca.vertsplit(s)))
    first = ca.vec(ca.horzcat(y, ca.jacobian(y, p)).T)
    jet = ca.Function("jet", [p, s], [ca.horzcat(first, ca.jacobian(first, s))])
    expected = np.array([jet(values, [*settings, t]).full() for t in times]).reshape(found.shape)
    sizes = np.abs(expected).max(axis=0) + 1e-3 * np.abs(expected[..., :1, :1]).max(axis=0)
    assert np.abs((found - expected) / sizes).max() < 1e-6


def since(t, start):
    return ca.if_else(t > start, t - start, 0)


def dose(k, t, at):
    return ca.if_else(t > at, ca.exp(-k * (t - at)), 0)


def fed(k, t, start, end):
    """What is left of a feed at the rate 1."""
    return (ca.exp(-k * since(t, end)) - ca.exp(-k * since(t, start))) / k


def decay(parameters, factors=(), derivative="-k*A", **tables):
    factors = factors if isinstance(factors, dict) else {name: {} for name in factors}
    return ode(positive(**parameters), {"A": (1, derivative)}, factors=factors, **tables)


def test_a_dose_whose_time_and_amount_are_both_set_and_fitted():
    additions = {"dose": {"at": "x*lag", "amounts": {"A": "a*y"}}}
    spec = decay({"k": 0.4, "lag": 1.5, "a": 0.7}, "xy", additions=additions)
    agrees(
        spec,
        [2, 3],
        [1, 3, 3.001, 7],  # the sample at the instant is taken just before it
        lambda k, lag, a, x, y, t: [ca.exp(-k * t) + a * y * dose(k, t, x * lag)],
    )


def test_repeated_feeds_that_overlap():
    feed = {"from": "lag", "to": "lag + x", "every": "p", "count": 3, "amounts": {"A": 2}}
    spec = decay({"k": 0.4, "lag": 0.5, "p": 1.3}, "x", additions={"feed": feed})

    def exact(k, lag, p, x, t):
        return [
            ca.exp(-k * t) + sum(2 / x * fed(k, t, lag + n * p, lag + x + n * p) for n in range(3))
        ]

    agrees(spec, [2], [0.2, 1, 2.2, 4, 9], exact)


def test_a_sample_at_a_repeated_dose_comes_before_it_despite_rounding():
    spec = decay({"k": 1e-12}, additions={"each": {"at": 0, "every": 0.7, "amounts": {"A": 1}}})
    found = predict(spec, [], [0, 0.7, 2.1, 2.2], Order.VALUES)[0]
    assert found.ravel() == pytest.approx([1, 2, 4, 5])


def test_additions_at_one_instant_each_have_their_own_derivative():
    additions = {"one": {"at": "x", "amounts": {"A": 1}}, "two": {"at": "y", "amounts": {"A": 3}}}
    agrees(
        decay({"k": 0.4}, "xy", additions=additions),
        [2, 2],
        [1, 5],
        lambda k, x, y, t: [ca.exp(-k * t) + dose(k, t, x) + 3 * dose(k, t, y)],
    )


def test_a_span_of_no_length_is_an_addition_at_once():
    spec = decay({"k": 0.4}, "x", additions={"a": {"from": 1, "to": "1 + x", "amounts": {"A": 1}}})
    agrees(spec, [0], [0.5, 3], lambda k, x, t: [ca.exp(-k * t) + dose(k, t, 1 + x / 2)])


def test_a_reactor_dilutes_its_species_but_not_its_temperature():
    spec = {
        "parameters": positive(k=0.3, lag=2.5, v=0.4),
        "factors": {"x": {}},
        "axis": {"name": "t"},
        "reactor": {"volume": 2},
        "additions": {
            "feed": {"from": 1, "to": "x", "volume": 1.5, "concentrations": {"A": 2}},
            "shot": {"at": "lag", "volume": "v", "amounts": {"A": 1}},
            "drip": {"from": 3, "flow": 0.1},
        },
        "reactions": {"r": {"equation": "A -> B", "k": "k"}},
        "states": {"A": 1, "inert": 3, "T": {"initial": 20, "derivative": "k", "unit": "degC"}},
        "responses": {"A": {}, "inert": {}, "T": {}, "V": "volume"},
    }

    def exact(k, lag, v, x, t):
        volume = 2 + 1.5 * (since(t, 1) - since(t, x)) / (x - 1) + v * (t > lag) + 0.1 * since(t, 3)
        moles = 2 * ca.exp(-k * t) + 3 / (x - 1) * fed(k, t, 1, x) + dose(k, t, lag)
        return [moles / volume, 6 / volume, 20 + k * t, volume]

    agrees(spec, [4], [0.5, 2, 2.7, 3.5, 8], exact)


@pytest.mark.parametrize(
    "condition",
    [
        "if(t > lag and t <= lag + x, 1, 0)",
        "lag < t < lag + x",
        "if(abs(t - lag - x/2) < x/2, 1, 0)",
        "if(max(0, (t - lag)*(lag + x - t)), 1, 0)",
        "if(exp(-((t - lag)/x*2 - 1)**2) > exp(-1), 1, 0)",
        "1 - (t < lag or t > lag + x)",
    ],
)
def test_a_narrow_pulse_however_it_is_written(condition):
    spec = decay({"k": 0.1, "lag": 7.3}, "x", f"({condition}) / 1e-3 - k*A")
    agrees(
        spec,
        [1e-3],
        [5, 20],
        lambda k, lag, x, t: [ca.exp(-k * t) + fed(k, t, lag, lag + x) / 1e-3],
    )


def test_pulses_by_mod():
    spec = decay({"k": 0.1, "p": 2.1}, "x", "if(mod(t, p) < x, 50, 0) - k*A")

    def exact(k, p, x, t):
        return [ca.exp(-k * t) + 50 * sum(fed(k, t, n * p, n * p + x) for n in range(6))]

    agrees(spec, [0.02], [1, 4.21, 12], exact)


def test_a_threshold_of_a_state():
    """Both halves of the condition must change together, or the state would stall between them."""
    spec = decay({"k": 0.4, "q": 1.1, "c": 0.5}, "x", "-if(A > c*x, k, 0)*A - if(A < c*x, q, 0)*A")

    def exact(k, q, c, x, t):
        when = -ca.log(c * x) / k
        return [ca.if_else(t < when, ca.exp(-k * t), c * x * ca.exp(-q * (t - when)))]

    agrees(spec, [0.9], [1, 3, 6], exact)


def test_a_zero_order_reaction_stops_and_starts_again_with_a_dose():
    states = {"A": (1, "-if(A > 0, k, 0)"), "B": (0, "if(A > 0, k, 0) - B")}
    additions = {"more": {"at": "x", "amounts": {"A": "a"}}}
    spec = ode(positive(k=0.5, a=0.4), states, "B", factors={"x": {}}, additions=additions)
    agrees(
        spec,
        [3],
        [1, 2.5, 3.5, 6],
        lambda k, a, x, t: [k * (fed(1, t, 0, 1 / k) + fed(1, t, x, x + a / k))],
    )


def test_a_peak_that_barely_passes_a_threshold_is_not_stepped_over():
    """B = u - u², with u = exp(-kt), peaks at 1/4. C counts the time that it spends above c."""
    states = {"A": (1, "-k*A"), "B": (0, "k*A - 2*k*B"), "C": (0, "B > 0.25 - 1e-6")}
    found = predict(ode(positive(k=1), states, "C"), [], [50], Order.SENSITIVITIES)[0]
    spent = np.log((0.5 + 1e-3) / (0.5 - 1e-3))
    assert found.ravel() == pytest.approx([spent, -spent], rel=2e-4)  # 1e-9 of B is 1e-4 of that


def test_two_states_that_stay_equal_are_no_trouble_for_min():
    spec = ode(positive(k=1), dict.fromkeys("AB", (1, "-k*min(A, B)")), "A")
    agrees(spec, [], [1, 10], lambda k, t: [ca.exp(-k * t)])


def test_a_condition_on_a_profile_that_is_exactly_zero():
    spec = decay({"k": 0.4}, {"f": {"switch_at": [1, 2]}}, "-if(f*A > 0, k, 0)*A")
    found = predict(spec, [0, 1, 0], [1, 2, 3], Order.VALUES)[0]
    assert found.ravel() == pytest.approx(np.exp([0, -0.4, -0.4]))


def test_a_ramp_and_a_condition_on_it():
    """A' = -k f A, but only while f is above c, which it is from within its first stretch on."""
    ramp = {"f": {"switch_at": [2], "ramp": True}}
    spec = decay({"k": 0.1, "c": 1.5}, ramp, "-if(f > c, k*f*A, 0)", axis={"name": "t", "end": 6})

    def exact(k, c, f0, f1, f2, t):
        when, early, late = 2 * (c - f0) / (f1 - f0), ca.fmin(t, 2), since(t, 2)
        area = since(early, when) * (c + f0 + (f1 - f0) * early / 2) / 2
        return [ca.exp(-k * (area + f1 * late + (f2 - f1) * late**2 / 8))]

    agrees(spec, [1, 3, 2], [0.3, 1, 3, 6], exact)


def test_a_log_is_followed_in_straight_lines_and_held_beyond_them():
    spec = ode(
        positive(k=0.1),
        {"A": ("f", "-k*f*A - (f > 3)*A")},
        {"A": {}, "y": "f"},
        factors={"f": {"logged": True}},
    )
    setup = Problem(spec)._setup
    table = {
        "t": [1, 2, 3, 3, 4, 5],
        "f": [2, 4, 4, 1, 1.5, None],
        "A": [None, 1, 1, None, None, 1],
    }
    [run] = setup.reader.read(table).runs
    planned = replace(run, logs={}, settings=np.array([2.0]))
    runs = setup.layout.stack([run, planned])[0]
    jet = setup.model.predict(setup.guess, runs, Order.SLOPES).jet
    area, above = np.array([5, 9, 11.75, 4, 6, 10]), np.array([0.5, 1.5, 1.5, 0, 0, 0])
    A = 2 * np.exp(-0.1 * area - above)
    assert pytest.approx(np.array([A, [4, 4, 1.5, 2, 2, 2]]), rel=1e-8) == jet[:, :, 0, 0].T
    assert jet[:, 0, 1, 0] == pytest.approx(-area * A, rel=1e-8)
    shifted = A * (0.5 - 0.1 * np.array([2, 3, 5] * 2) - [0.5, 0.5, 0.5, 0, 0, 0])
    assert jet[:, 0, 0, 1] == pytest.approx(shifted, abs=1e-7)  # as run_sd needs


def test_unknowns_across_a_dose_and_a_threshold():
    """z² = A, so that z falls in a straight line, and faster below c."""
    spec = ode(
        positive(k=0.2, c=0.7, lag=1.2),
        {"A": (1, "-2*z*if(z > c, k, 2*k)")},
        ["A", "z"],
        factors={"x": {}},
        unknowns={"z": {"guess": 5, "residual": "z**2 - A"}},
        additions={"dose": {"at": "lag*x", "amounts": {"A": 0.5}}},
    )

    def exact(k, c, lag, x, t):
        top = ca.sqrt((1 - k * lag * x) ** 2 + 0.5)
        when = lag * x + (top - c) / k
        z = ca.if_else(t > lag * x, top - k * (t - lag * x) - k * since(t, when), 1 - k * t)
        return [z**2, z]

    agrees(spec, [0.8], [0, 0.5, 2, 3.5], exact)


def test_a_start_from_steady_state():
    unknowns = {"c0": {"guess": 0.3, "residual": "x - c0 - k*c0**2"}}
    spec = ode(positive(k=0.8), {"c": ("c0", "-k*c**2")}, factors={"x": {}}, unknowns=unknowns)

    def exact(k, x, t):
        start = (ca.sqrt(1 + 4 * k * x) - 1) / (2 * k)
        return [start / (1 + k * start * t)]

    agrees(spec, [0.5], [0, 1, 4], exact)


def test_a_titration_through_ten_decades_of_acidity():
    """Base is dosed into a strong acid, whose [H+] is a root of a quadratic."""
    spec = {
        "parameters": positive(k=0.004, a=0.03),
        "factors": {"x": {}},
        "axis": {"name": "t"},
        "states": {"Na": {"initial": 0, "derivative": "k"}},
        "unknowns": {
            "H": {"guess": 1e-7, "residual": "H + Na - OH - 0.01"},
            "OH": {"guess": 1e-7, "residual": "H*OH - 1e-14"},
        },
        "additions": {"acid": {"at": "x", "amounts": {"Na": "-a"}}},
        "responses": {"pH": "-log10(H)"},
    }

    def exact(k, a, x, t):
        excess = 0.01 - k * t + a * (t > x)
        root = ca.sqrt(excess**2 + 4e-14)
        return [-ca.log10(ca.if_else(excess > 0, (excess + root) / 2, 2e-14 / (root - excess)))]

    agrees(spec, [6], [0, 1, 2.4, 2.6, 5.5, 7, 12], exact)


def test_a_rate_that_follows_the_acidity_of_a_buffer():
    def acidity(acid):
        return brentq(
            lambda H: H + 0.01 - acid * 2e-5 / (2e-5 + H) - 1e-14 / H, 1e-14, 1, xtol=1e-30
        )

    def ester(k):
        def rate(t, y):
            return -(1e-3 + k * 1e-14 / acidity(0.05 - y[0])) * y

        return solve_ivp(rate, (0, 200), [0.05], "LSODA", [1, 30, 200], rtol=1e-11, atol=1e-15).y[0]

    spec = ode(
        positive(k=20),
        {"E": (0.05, "-(1e-3 + k*OH)*E")},
        unknowns={
            "H": {"guess": 1e-10, "residual": "H + 0.01 - Ac - OH"},
            "OH": {"guess": 1e-3, "residual": "H*OH - 1e-14"},
            "Ac": {"guess": 0, "residual": "H*Ac - 2e-5*(0.05 - E - Ac)"},
        },
    )
    found = predict(spec, [], [1, 30, 200], Order.SENSITIVITIES)[0][:, 0, :, 0]
    assert found[:, 0] == pytest.approx(ester(20), rel=1e-8)
    slopes = (8 * (ester(20.2) - ester(19.8)) - ester(20.4) + ester(19.6)) / 2.4
    assert found[:, 1] == pytest.approx(slopes, rel=1e-6, abs=1e-6 * np.abs(slopes).max())


def test_a_switch_that_can_never_settle_is_named(monkeypatch):
    monkeypatch.undo()
    problem = Problem(decay({"k": 1}, (), "0.5 - if(A > 0, k, 0)"))
    [warning] = problem.check({"t": [1, 4, 6], "A": [0.5, 0, 0]})["warnings"]
    assert re.search("states.A.derivative.*back and forth without end at t = 2,", warning)
