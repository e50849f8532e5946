"""Short ways to write specs, and closed forms that several tests compare with."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from campaigns import Problem
from simulators import Order, Runs


def positive(**guesses):
    return {name: {"guess": guess, "min": 0} for name, guess in guesses.items()}


def curve(parameters, equation, **response):
    """y as a function of x."""
    responses = {"y": {"equation": equation, **response}}
    return {"parameters": parameters, "factors": {"x": {}}, "responses": responses}


def ode(parameters, states, responses=None, **tables):
    """`states` gives each state's initial value and derivative. By default all are measured."""
    if not isinstance(responses, dict):
        responses = {name: {} for name in responses or states}
    return {
        "parameters": parameters,
        "axis": {"name": "t"},
        "states": {n: {"initial": start, "derivative": d} for n, (start, d) in states.items()},
        "responses": responses,
        **tables,
    }


def fit(spec, data, overrides=None, **parts):
    return Problem(spec, overrides, **parts).fit(pd.DataFrame(data))


def solve(spec, parameters, settings=(), positions=None, order=Order.SENSITIVITIES, **parts):
    """The prediction for one run."""
    samples = None if positions is None else [np.array(positions, dtype=float)]
    runs = Runs.of(np.array([settings], dtype=float), samples)
    return Problem(spec, **parts)._setup.model.predict(np.array(parameters, float), runs, order)


def integrate(rates, start, times, atol=1e-14):
    """(states, times), by another integrator than the product's."""
    return solve_ivp(rates, (0, times[-1]), start, "LSODA", times, rtol=1e-11, atol=atol).y


def dispersion_profile(x, Da, Pe):
    """First order, with Danckwerts boundaries. The arguments may be complex."""
    b = np.sqrt(1 + 4 * Da / Pe)
    rising = (b - 1) * np.exp(Pe * (1 + b) * x / 2 - b * Pe)
    falling = (b + 1) * np.exp(Pe * (1 - b) * x / 2)
    return 2 * (rising + falling) / ((b + 1) ** 2 - (b - 1) ** 2 * np.exp(-b * Pe))
