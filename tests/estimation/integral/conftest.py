import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from campaigns import Problem, examples


@pytest.fixture
def integral():
    """A Problem with the integral method, and these keys of `[fit.integral]`."""

    def build(spec, overrides=(), **options):
        keys = {f"fit.integral.{key}": value for key, value in options.items()}
        return Problem(spec, {"fit.method": "integral", **dict(overrides), **keys})

    return build


@pytest.fixture
def noise_free():
    """One of Ozsarfati's tables."""

    def read(name, letter="A"):
        table = pd.read_csv(examples.data_path(f"{name}-noise-free"))
        return table.loc[table["set"] == letter, ["x", "c"]] if "set" in table else table

    return read


@pytest.fixture
def solved():
    """A table of SciPy's solution of an initial value problem."""

    def solve(rates, initial, times):
        path = solve_ivp(
            lambda t, x: rates(t, *x),
            (0, max(times)),
            list(initial.values()),
            dense_output=True,
            rtol=1e-10,
            atol=1e-12,
        )
        return pd.DataFrame(path.sol(np.array(times)).T, columns=list(initial)).assign(t=times)

    return solve
