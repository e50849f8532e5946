"""What recommended conditions are truly worth, judged by closed forms and a grid.

python benchmarks/decisions.py [CAMPAIGNS] [PART ...]
"""

import sys
import time
from statistics import median

import numpy as np

from campaigns import Problem, examples

R = 8.314462618e-3
CRITERIA = ("decision", "D", "space-filling")
ONLY_THE_BUDGET = {"evaluation_spike": False}


def rate(k, energy, celsius):
    return k * np.exp(-energy / R * (1 / (celsius + 273.15) - 1 / 333.15))


def arrhenius(suffix, k, energy):
    return {f"A{suffix}": float(rate(k, energy, np.inf)), f"E{suffix}": energy}


def guesses(values):
    units = {"A": {}, "E": {"unit": "kJ/mol"}}
    return {name: {"guess": each, "min": 0} | units[name[0]] for name, each in values.items()}


SERIES = {
    "parameters": guesses(arrhenius(1, 0.04, 55) | arrhenius(2, 0.013, 70)),
    "factors": {"T": {"min": 40, "max": 80, "unit": "degC"}, "t": {"min": 1, "max": 120}},
    "equations": {
        "k1": "arrhenius(A1, E1, T)",
        "k2": "arrhenius(A2, E2, T)",
        "a": "exp(-k1*t)",
        "b": "k1/(k2 - k1)*(a - exp(-k2*t))",
    },
    "responses": {
        "B": {"equation": "100*b", "sigma": 1},
        "C": {"equation": "100*(1 - a - b)", "sigma": 1},
    },
    "optimize": {"maximize": "B", "constraints": "C <= 5"},
    "stop": ONLY_THE_BUDGET | {"max_runs": 12},
    "simulation": {
        "truth": arrhenius(1, 0.05, 60) | arrhenius(2, 0.01, 75),
        "noise": {"B": 1, "C": 1},
    },
}


def series(T, t):
    """The objective, and whether the limit holds."""
    first, second = rate(0.05, 60, T), rate(0.01, 75, T)
    a = np.exp(-first * t)
    b = first / (second - first) * (a - np.exp(-second * t))
    return 100 * b, 1 - a - b <= 0.05


REVERSIBLE = {
    "parameters": guesses(arrhenius(1, 0.04, 45) | arrhenius(2, 0.013, 100)),
    "factors": {"T": {"min": 30, "max": 100, "unit": "degC"}, "t": {"min": 1, "max": 30}},
    "equations": {"k1": "arrhenius(A1, E1, T)", "k2": "arrhenius(A2, E2, T)"},
    "responses": {"X": {"equation": "100*k1/(k1 + k2)*(1 - exp(-(k1 + k2)*t))", "sigma": 2}},
    "optimize": {"maximize": "X"},
    "stop": ONLY_THE_BUDGET | {"max_runs": 12},
    "simulation": {"truth": arrhenius(1, 0.05, 50) | arrhenius(2, 0.01, 110)},
}


def reversible(T, t):
    forward, back = rate(0.05, 50, T), rate(0.01, 110, T)
    return 100 * forward / (forward + back) * (1 - np.exp(-(forward + back) * t)), np.full(
        np.shape(T), True
    )


def outcomes(spec, truth, count, changes):
    """By campaign: the true loss, the expected one, and whether a limit breaks; NaN without any."""
    ranges = [SERIES["factors"][name] | spec["factors"].get(name, {}) for name in ("T", "t")]
    grid = np.meshgrid(*(np.linspace(each["min"], each["max"], 2001) for each in ranges))
    values, allowed = truth(*grid)
    problem, best, rows = Problem(spec, changes), values[allowed].max(), []
    for seed in range(count):
        runs = problem.simulate(seed=seed).runs.drop(columns="evaluations")
        found = problem.optimize(runs)
        value, holds = truth(**found.run)
        row = max(best - value, 0), found.expected_loss or 0, not holds
        rows.append(row if found.feasible else (np.nan,) * 3)
    return np.array(rows, dtype=float).T


def described(losses, expected, broken):
    error = 1.96 * np.nanstd(losses) / np.sqrt(len(losses))
    return (
        f"mean loss {np.nanmean(losses):.3g} ± {error:.2g}, expected {np.nanmean(expected):.3g}; "
        f"{np.nanmean(broken):.1%} break a limit; {np.isnan(losses).sum()} without conditions"
    )


def compared(spec, truth, count):
    for criterion in CRITERIA:
        found = outcomes(spec, truth, count, {"design.criterion": criterion})
        print(f"{criterion}: {described(*found)}", flush=True)


def limited(count):
    compared(SERIES, series, count)


def unlimited(count):
    compared(REVERSIBLE, reversible, count)


def varying(count):
    """Six batches of six samples. Both rates vary by 5%, and the spec knows neither that nor σ."""
    spec = SERIES | {
        "factors": {"T": SERIES["factors"]["T"]},
        "axis": {"name": "t", "samples": [3, 8, 15, 30, 60, 120]},
        "optimize": SERIES["optimize"] | {"end": SERIES["factors"]["t"]},
    }
    changes = {"simulation.run_cv": {"A1": 0.05, "A2": 0.05}, "stop.max_runs": 6}
    changes |= {f"responses.{name}.sigma": None for name in "BC"}
    print(described(*outcomes(spec, series, count, changes)))


def speed(_):
    data, spent = examples.data_path("semibatch"), {"optimize": [], "design": []}
    for _ in range(6):  # the first warms up
        for name, times in spent.items():
            start = time.process_time()
            getattr(Problem("semibatch"), name)(data).to_dict()
            times.append(time.process_time() - start)
    print(", ".join(f"{name} {median(times[1:]):.2f} s" for name, times in spent.items()))


PARTS = (limited, unlimited, varying, speed)

if __name__ == "__main__":
    campaigns = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for part in PARTS:
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            began = time.process_time()
            part(campaigns)
            print(f"({part.__name__}: {time.process_time() - began:.0f} s)\n", flush=True)
