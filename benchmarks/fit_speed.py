"""The HPA fit against lmfit over solve_ivp, and the fit of a large stiff network.

    python benchmarks/fit_speed.py [hpa | network]

Needs lmfit. Times are CPU seconds, without imports.
"""

import sys
import time

import lmfit
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from campaigns import Problem, examples

RTOL, ATOL = 1e-9, 1e-12  # seqdoe's defaults, for states of size 1
GUESSES = {
    "k1": 6.533,
    "k2": 3.048e-4,
    "k3": 6.233e-6,
    "k3r": 7.219e-4,
    "k4": 3.902e-6,
    "K1": 95.0,
    "K2": 3.227,
}


def timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return result, time.process_time() - start


def hpa_rates(_, state, pressure, k1, k2, k3, k3r, k4, K1, K2):
    hpa, diol, acrolein = state
    sites = 1 + (K1 * pressure / 137.9) ** 0.5 + K2 * hpa
    r1 = k1 * pressure * hpa / (137.9 * sites**3)
    r2 = k2 * diol * hpa / sites
    r3 = k3 * hpa - k3r * acrolein
    r4 = k4 * acrolein * hpa
    return -10 * (r1 + r2) - r3 - r4, 10 * (r1 - r2), r3 - r4


def hpa_by_lmfit(data, method):
    runs = [(p, run["t"].to_numpy(), run[["HPA", "PD"]].to_numpy()) for p, run in data.groupby("P")]

    def residuals(parameters):
        values, parts = tuple(parameters.valuesdict().values()), []
        for pressure, times, measured in runs:
            options = {"args": (pressure, *values), "rtol": RTOL, "atol": ATOL}
            path = solve_ivp(hpa_rates, (0, times[-1]), [1.35, 0, 0], "LSODA", times, **options)
            parts.append(path.y[:2].T - measured)
        return np.concatenate(parts).ravel()

    start = lmfit.create_params(**{n: {"value": v, "min": 0} for n, v in GUESSES.items()})
    return lmfit.minimize(residuals, start, method=method).chisqr


def hpa_by_seqdoe(data, overrides):
    return Problem("hpa", overrides).fit(data).to_dict()["rss"]


def hpa():
    data = pd.read_csv(examples.data_path("hpa"))
    Problem("butene").fit(examples.data_path("butene-noise-free"))  # finishes the lazy imports
    rows = {
        "seqdoe, defaults": timed(hpa_by_seqdoe, data, {}),
        "seqdoe, one start": timed(hpa_by_seqdoe, data, {"fit.search": "local"}),
        "lmfit, leastsq (its default)": timed(hpa_by_lmfit, data, "leastsq"),
        "lmfit, least_squares": timed(hpa_by_lmfit, data, "least_squares"),
    }
    own = rows["seqdoe, defaults"][1]
    for name, (squares, seconds) in rows.items():
        print(f"{name:30} S = {squares:.6f}  {seconds:6.2f} s  {seconds / own:5.1f} x")


def network():
    """20 species in a chain, with 11 reverse or second-order steps; k spans six decades."""
    rng = np.random.default_rng(0)
    steps = [([i], [i + 1]) for i in range(19)]
    steps += [([i + 1], [i]) for i in (1, 5, 9, 13, 17)]
    steps += [([i, i + 3], [i + 5]) for i in (0, 2, 4, 7, 10, 12)]
    truth = 10 ** rng.uniform(-0.5, 0.5, len(steps))
    truth[[3, 7, 11, 15]] = 1e2, 1e3, 1e4, 1e5

    def rates(_, state):
        change = np.zeros(20)
        for k, (used, formed) in zip(truth, steps, strict=True):
            change[used] -= (rate := k * state[used].prod())
            change[formed] += rate
        return change

    times, species, frames = np.geomspace(0.05, 30, 15), [f"c{i}" for i in range(20)], []
    for feed in (1.0, 4.0):
        start = feed * np.eye(20)[0]
        exact = solve_ivp(rates, (0, 30), start, "LSODA", times, rtol=1e-10, atol=1e-16).y.T
        frames.append(pd.DataFrame(exact, columns=species).assign(feed=feed, t=times))
    data = pd.concat(frames)
    data[species] += 0.01 * data[species].max().to_numpy() * rng.standard_normal((len(data), 20))
    guesses = truth * 3 ** rng.uniform(-1, 1, len(steps))
    equations = [" -> ".join(" + ".join(species[i] for i in side) for side in s) for s in steps]
    spec = {
        "parameters": {f"k{i}": {"guess": guess, "min": 0} for i, guess in enumerate(guesses)},
        "factors": {"feed": {}},
        "axis": {"name": "t"},
        "reactions": {f"r{i}": {"equation": e, "k": f"k{i}"} for i, e in enumerate(equations)},
        "states": {"c0": "feed"},
        "responses": {name: {} for name in species},
    }
    fit, seconds = timed(lambda: Problem(spec).fit(data).to_dict())
    intervals = [each["interval"] for each in fit["parameters"].values()]
    inside = [ends[0] <= k <= ends[1] for k, ends in zip(truth, intervals, strict=True) if ends]
    print(
        f"20 species, 30 parameters, 600 measurements: {seconds:.1f} s, {fit['evaluations']} "
        f"evaluations, converged: {fit['converged']}; {sum(inside)} of the {len(inside)} "
        "intervals given hold the truth"
    )


if __name__ == "__main__":
    for part in (hpa, network):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
