"""A → B in a batch, with data and sensitivities from the closed form."""

import numpy as np
import pandas as pd

R = 8.314462618e-3
SIX = np.linspace(40, 80, 6)
TIMES = np.geomspace(2, 120, 10)
PREFACTOR = float(0.02 * np.exp(60 / R / 333.15))

SPEC = {
    "parameters": {
        "A": {"guess": PREFACTOR, "min": 0},
        "E": {"guess": 60, "unit": "kJ/mol"},
        "c0": {"guess": 1, "fixed": True},
    },
    "factors": {"T": {"min": 40, "max": 80, "unit": "degC"}},
    "axis": {"name": "t", "samples": TIMES.tolist()},
    "responses": {"c": "c0*exp(-arrhenius(A, E, T)*t)"},
    "simulation": {"truth": {"A": PREFACTOR, "E": 60}, "noise": {"c": 0.01}},
}


def exact(table, prefactor=PREFACTOR, energy=60):
    """c, and its slopes by ln A, E, ln c0 and T."""
    kelvin = table["T"].to_numpy() + 273.15
    kt = prefactor * np.exp(-energy / R / kelvin) * table.t.to_numpy()
    c = np.exp(-kt)
    return c, np.column_stack([-kt * c, kt * c / R / kelvin, c, -kt * c * energy / R / kelvin**2])


def conditions(celsius=SIX, times=TIMES):
    runs = np.repeat(np.arange(len(celsius)), len(times))
    return pd.DataFrame(
        {"run": runs + 1, "T": np.array(celsius)[runs], "t": np.tile(times, len(celsius))}
    )


def measured(seed, celsius=SIX, times=TIMES, k=0.0, charge=0.0, carried=0.0):
    rng, table = np.random.default_rng(seed), conditions(celsius, times)
    rates, charges = (
        np.exp(size * rng.normal(size=len(celsius)))[table.run - 1] for size in (k, charge)
    )
    errors = (
        rng.normal(size=(len(celsius), len(times))) @ np.linalg.cholesky(ar1(carried, len(times))).T
    )
    return table.assign(c=charges * exact(table, PREFACTOR * rates)[0] + 0.01 * errors.ravel())


def ar1(carried, count):
    return carried ** np.abs(np.subtract.outer(np.arange(count), np.arange(count)))


def same_run(table):
    return np.equal.outer(table.run.to_numpy(), table.run.to_numpy())


def codes(result):
    return {each.code for each in result.findings}
