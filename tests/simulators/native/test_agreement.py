"""The compiled solver against CVODES and closed forms. benchmarks/ has 1,000 networks."""

from dataclasses import replace

import numpy as np
import pytest

from campaigns import Problem
from simulators import Order, Runs
from simulators.kinds.cvodes import CvodesSolver
from simulators.language.expressions import FUNCTIONS
from simulators.native.solver import CompiledSolver
from tests.simulators.networks import TRACE, disagreement, random_network
from tests.simulators.specs import ode, positive, solve


@pytest.mark.parametrize("seed", range(16))
def test_random_networks(seed):
    values, sensitivities, slopes = disagreement(random_network(seed))
    assert max(values, sensitivities) < 1e-9
    assert slopes < 1e-7


@pytest.mark.parametrize("solver", ["", "cvodes"])
@pytest.mark.parametrize("tolerance", [1e-5, None, 1e-11])
def test_the_stated_accuracy_holds_over_six_decades_of_decay(solver, tolerance, monkeypatch):
    monkeypatch.setenv("SEQDOE_SOLVER", solver)
    spec = ode(positive(k=1, q=1), {"A": (1, "-k*A"), "B": (0, "k*A - q*B")})
    model = Problem(spec, {"fit.tolerance": tolerance} if tolerance else {})._setup.model
    t = np.linspace(0.1, np.log(1e6), 60)
    found = model.predict(np.array([1.0, 3.0]), Runs.of(np.empty((1, 0)), [t]), Order.SENSITIVITIES)
    A = np.exp(-t)
    expected = np.column_stack([A, (A - A**3) / 2])
    np.testing.assert_allclose(found.values, expected, rtol=model.accuracy)
    np.testing.assert_allclose(found.sensitivities[:, 0, 0], -t * A, rtol=model.accuracy)


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"arrhenius", "final"}))
def test_every_function_of_the_language_compiles(name):
    more = {"min": ", 0.45*q", "max": ", 0.45*q", "mod": ", 0.45*q", "if": " > 0.6, 1, q"}
    call = f"{name}(k*x*A{more.get(name, '')})"
    spec = ode(positive(k=0.7, q=1.3), {"A": (1, f"-0.1*A**q * {call}")}, factors={"x": {}})
    setup, runs = Problem(spec)._setup, Runs.of(np.array([[0.9]]), [np.array([0.5, 2.0])])
    dynamics = setup.model._dynamics
    found, failed = CompiledSolver(dynamics, Order.SLOPES, 1e-9)(setup.guess, runs)
    expected, _ = CvodesSolver(dynamics, Order.SLOPES, 1e-12, 1e-3)(setup.guess, runs)
    assert failed is None
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-10)


def test_many_parameters_are_worked_through_in_a_loop():
    rates = {f"k{i}": 0.01 * (1 + i) for i in range(19)}
    spec = ode(positive(**rates), {"A": (1, f"-x*({' + '.join(rates)})*A")}, factors={"x": {}})
    jet = solve(spec, list(rates.values()), [0.5], [2.0], Order.SLOPES).jet[0, 0]
    exponent = 0.5 * 2.0 * sum(rates.values())
    np.testing.assert_allclose(jet[1:, 0], -np.exp(-exponent), rtol=1e-9)
    np.testing.assert_allclose(jet[1:, 1], 2 * (exponent - 1) * np.exp(-exponent), rtol=1e-8)


@pytest.mark.parametrize("order", Order)
def test_a_failed_solve_leaves_nothing_behind(order):
    setup = Problem(ode(positive(k=1), {"A": (1, "-k*x*A**2")}, factors={"x": {}}))._setup
    solver = CompiledSolver(setup.model._dynamics, order, 1e-9)
    runs = Runs.of(np.ones((1, 1)), [np.array([2.0])])
    before, _ = solver(setup.guess, runs)
    for wild in (np.nan, np.inf, -1e300, -1.0):
        assert solver(np.array([wild]), runs)[1].all()
        after, failed = solver(setup.guess, runs)
        assert failed is None
        np.testing.assert_array_equal(after, before)


@pytest.mark.parametrize("solver", ["", "cvodes"])
def test_candidates_are_solved_to_a_hundred_times_the_accuracy(solver, monkeypatch):
    monkeypatch.setenv("SEQDOE_SOLVER", solver)
    network = random_network(1)
    setup = Problem(network.spec)._setup
    exact, rough = (
        setup.model.predict(setup.guess, replace(network.runs, rough=each), Order.VALUES).values
        for each in (False, True)
    )
    errors = np.abs(rough - exact) / (np.abs(exact) + TRACE * np.abs(exact).max(axis=0))
    assert 0 < errors.max() < 100 * setup.model.accuracy
