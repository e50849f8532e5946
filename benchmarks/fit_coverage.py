"""How often the 95% intervals hold the truth, on data simulated from closed forms.

python benchmarks/fit_coverage.py [REPLICATES] [CASE ...]
"""

import sys

import numpy as np
import pandas as pd

from campaigns import Problem

TIMES = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 14])
SERIES = {"A": "exp(-k1*t)", "B": "k1/(k2 - k1) * (exp(-k1*t) - exp(-k2*t))"}


def positive(**guesses):
    return {name: {"guess": guess, "min": 0} for name, guess in guesses.items()}


def saturation(noise):
    x = np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.1], 2)
    mean = 200 * x / (0.2 + x)
    sigma = {"constant": 8, "relative": 0.08 * mean, "mixed": np.hypot(2, 0.06 * mean)}[noise]
    spec = {
        "parameters": positive(Vm=150, K=0.1),
        "factors": {"x": {}},
        "responses": {"y": {"equation": "Vm*x/(K + x)", "noise": noise}},
    }
    return spec, {"Vm": 200, "K": 0.2}, lambda rng: {"x": x, "y": rng.normal(mean, sigma)}


def arrhenius():
    celsius, c = (each.ravel() for each in np.meshgrid([40, 55, 70, 85], [0.5, 1, 2]))
    mean = 1e7 * np.exp(-50_000 / (8.314462618 * (celsius + 273.15))) * c**1.5
    spec = {
        "parameters": positive(A=1e6, n=1) | {"E": {"guess": 45, "min": 0, "unit": "kJ/mol"}},
        "factors": {"T": {"unit": "degC"}, "c": {}},
        "responses": {"r": {"equation": "arrhenius(A, E, T) * c**n", "noise": "relative"}},
    }
    truth = {"A": 1e7, "n": 1.5, "E": 50}
    return spec, truth, lambda rng: {"T": celsius, "c": c, "r": rng.normal(mean, 0.1 * mean)}


def series(objective="weighted", correlation=0.0, kept=slice(None)):
    """The second response is five times as precise, and is measured in the rows `kept`."""
    mean = np.column_stack([np.exp(-0.2 * TIMES), (np.exp(-0.2 * TIMES) - np.exp(-0.5 * TIMES))])
    mean[:, 1] *= 0.2 / 0.3
    covariance = np.array([[1, correlation], [correlation, 1]]) * np.outer(*[[0.025, 0.005]] * 2)
    spec = {
        "parameters": positive(k1=0.1, k2=0.8),
        "factors": {"t": {}},
        "responses": SERIES,
        "fit": {"objective": objective},
    }

    def draw(rng):
        noisy = mean + rng.multivariate_normal([0, 0], covariance, len(TIMES))
        second = np.full(len(TIMES), np.nan)
        second[kept] = noisy[kept, 1]
        return {"t": TIMES, "A": noisy[:, 0], "B": second}

    return spec, {"k1": 0.2, "k2": 0.5}, draw


def per_run():
    spec = {
        "parameters": positive(k=0.1) | {"A0": {"guess": 1, "per": "run"}},
        "axis": {"name": "t"},
        "states": {"A": {"initial": "A0", "derivative": "-k*A**2"}},
        "responses": {"A": {}},
    }
    run, t = np.repeat([1, 2, 3], 5), np.tile(TIMES[::2], 3)
    mean = 1 / (1 / np.array([0.9, 1.0, 1.2])[run - 1] + 0.3 * t)
    truth = {"k": 0.3, "A0[1]": 0.9, "A0[2]": 1.0, "A0[3]": 1.2}
    return spec, truth, lambda rng: {"run": run, "t": t, "A": rng.normal(mean, 0.02)}


CASES = {
    "constant": saturation("constant"),
    "relative": saturation("relative"),
    "mixed": saturation("mixed"),
    "arrhenius": arrhenius(),
    "two-responses": series(),
    "one-sparse": series(kept=[1, 4, 6, 8]),
    "unweighted": series("unweighted"),
    "determinant": series("determinant", 0.7),
    "per-run": per_run(),
}


def holds(ends, value):
    low, high = ends or (None, None)
    return (low is None or low <= value) and (high is None or value <= high)


def coverage(name, replicates):
    """Profiles and bootstraps are made in a quarter of the replicates."""
    spec, truth, draw = CASES[name]
    problem, rng = Problem(spec, {"fit.search": "local"}), np.random.default_rng(0)
    hits, failed = {"t": [], "joint": [], "profile": [], "bootstrap": []}, 0
    for replicate in range(replicates):
        fit = problem.fit(pd.DataFrame(draw(rng)))
        if not fit.converged:
            failed += 1
            continue
        kinds = {"t": {n: (row.low, row.high) for n, row in fit.parameters.iterrows()}}
        if replicate % 4 == 0 and name != "per-run":
            kinds["profile"] = fit.profile_intervals()
        if replicate % 4 == 0 and name == "constant":
            kinds["bootstrap"] = fit.bootstrap(200, seed=replicate).intervals
        for kind, intervals in kinds.items():
            hits[kind].append([holds(intervals[n], value) for n, value in truth.items()])
        if name != "arrhenius":  # the region of A and E is a thin curve, and no ellipse
            hits["joint"].append([fit.joint_region().contains(truth)])
    shares = {kind: 100 * np.mean(each, axis=0) for kind, each in hits.items() if each}
    cells = [f"{kind} {'/'.join(f'{s:.1f}' for s in each)}" for kind, each in shares.items()]
    print(f"{name:14} {', '.join(cells)}, {failed} failed", flush=True)


if __name__ == "__main__":
    for case in sys.argv[2:] or CASES:
        coverage(case, int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
