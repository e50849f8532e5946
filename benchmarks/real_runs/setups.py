"""Small systems with closed forms, and data from them that owe nothing to seqdoe's simulator."""

import numpy as np
import pandas as pd

R = 8.314462618e-3
SIX = np.linspace(40, 80, 6)


def prefactor(k, energy, celsius):
    return float(k * np.exp(energy / R / (celsius + 273.15)))


def rate(k, energy, celsius, at=60):
    return k * np.exp(-energy / R * (1 / (celsius + 273.15) - 1 / (at + 273.15)))


def arrhenius(k, energy, at=60, suffix=""):
    return {
        f"A{suffix}": {"guess": prefactor(k, energy, at), "min": 0},
        f"E{suffix}": {"guess": energy, "min": 0, "unit": "kJ/mol"},
    }


TEMPERATURE = {"T": {"min": 40, "max": 80, "unit": "degC"}}
TIMES = np.geomspace(2, 120, 10)

BATCH = {
    "parameters": arrhenius(0.03, 50),
    "factors": TEMPERATURE,
    "axis": {"name": "t", "samples": TIMES.tolist()},
    "responses": {"c": "exp(-arrhenius(A, E, T)*t)"},
    "simulation": {"truth": {"A": prefactor(0.02, 60, 60), "E": 60}, "noise": {"c": 0.01}},
}

NETWORK = {
    "parameters": arrhenius(0.04, 55, suffix="1") | arrhenius(0.008, 70, suffix="2"),
    "factors": TEMPERATURE,
    "axis": {"name": "t"},
    "equations": {
        "k1": "arrhenius(A1, E1, T)",
        "k2": "arrhenius(A2, E2, T)",
        "a": "exp(-k1*t)",
        "b": "k1/(k2 - k1)*(a - exp(-k2*t))",
    },
    "responses": {"cA": "a", "cB": "b"},
}
NETWORK_TRUTH = {"E1": 60, "E2": 75}

PEAKS = {"SM": "100*a/area", "Prod": "125*b/area", "Bis": "160*(1 - a - b)/area"}


def batch(rng, k=0.0, charge=0.0, kelvin=0.0, carried=0.0):
    times = np.linspace(2, 120, 200) if carried else TIMES
    celsius = SIX + kelvin * rng.normal(size=6)
    rates = rate(0.02, 60, celsius) * np.exp(k * rng.normal(size=6))
    exact = (1 + charge * rng.normal(size=(6, 1))) * np.exp(-np.outer(rates, times))
    errors = rng.normal(size=exact.shape)
    for sample in range(1, len(times)):
        errors[:, sample] *= np.sqrt(1 - carried**2)
        errors[:, sample] += carried * errors[:, sample - 1]
    return table(SIX, times, c=exact + 0.01 * errors)


def series(rng, celsius, k=0.0):
    varied = np.exp(k * rng.normal(size=(2, len(celsius))))
    first, second = (varied * [rate(0.05, 60, celsius), rate(0.01, 75, celsius)])[:, :, None]
    a = np.exp(-first * TIMES)
    return a, first / (second - first) * (a - np.exp(-second * TIMES))


def network(rng, k=0.0, charge=0.0):
    amounts = np.array(series(rng, SIX, k)) * (1 + charge * rng.normal(size=(6, 1)))
    first, second = amounts + 0.01 * rng.normal(size=amounts.shape)
    return table(SIX, TIMES, cA=first, cB=second)


def areas(rng, celsius):
    """Each peak has 1.5% of noise, and the shares two decimals."""
    a, b = series(rng, celsius)
    peaks = np.array([a, 1.25 * b, 1.6 * (1 - a - b)])
    peaks *= 1 + 0.015 * rng.normal(size=peaks.shape)
    shares = np.round(100 * peaks / peaks.sum(axis=0), 2)
    return table(celsius, TIMES, **dict(zip(PEAKS, shares, strict=True)))


def area_spec(run_count, noise, declared):
    kind = {"noise": noise} if noise else {}
    spec = NETWORK | {
        "equations": NETWORK["equations"] | {"area": "a + 1.25*b + 1.6*(1 - a - b)"},
        "responses": {name: {"equation": text} | kind for name, text in PEAKS.items()},
        "derived": {f"rate{i}": f"A{i}*exp(-E{i}/({R}*333.15))" for i in "12"},
        "noise": {"shares": list(PEAKS)} if declared else {},
    }
    held = {
        name: {"guess": e, "fixed": True, "unit": "kJ/mol"} for name, e in NETWORK_TRUTH.items()
    }
    return spec | {"parameters": spec["parameters"] | (held if run_count == 1 else {})}


def table(celsius, times, **responses):
    conditions = {
        "run": np.repeat(np.arange(len(celsius)) + 1, len(times)),
        "T": np.repeat(celsius, len(times)),
        "t": np.tile(times, len(celsius)),
    }
    return pd.DataFrame(conditions | {name: each.ravel() for name, each in responses.items()})


POWER = {
    "parameters": arrhenius(1, 50, at=65) | {"n": 1},
    "factors": {"T": {"min": 40, "max": 90, "unit": "degC"}, "p": {"min": 0.5, "max": 5}},
    "responses": {"r": {"equation": "arrhenius(A, E, T)*p**n", "noise": "relative"}},
}


def power(rng, runs, bent):
    """Bent, the rate is p/(1 + p): 14% above the power law through its ends, at most."""
    shape = runs.p / (1 + runs.p) if bent else 0.44 * runs.p**0.4
    exact = rate(1, 60, runs["T"], at=65) * shape
    return runs.assign(r=exact * (1 + 0.05 * rng.normal(size=len(runs))))


def hot(times_off, sigma=None):
    """The limit is q at 90 °C and c = 1, and the hottest corner is 15 times that."""
    return {
        "parameters": arrhenius(times_off, 70, at=75),
        "factors": {"T": {"min": 30, "max": 120, "unit": "degC"}, "c": {"min": 0.2, "max": 2}},
        "responses": {
            "q": {"equation": "arrhenius(A, E, T)*c", "noise": "relative", "sigma": sigma}
        },
        "design": {"constraints": [f"q <= {rate(1, 80, 90, at=75)}"]},
        "stop": {"max_runs": 12, "evaluation_spike": False},
        "simulation": {"truth": {"A": prefactor(1, 80, 75), "E": 80}, "noise": {"q": 0.05}},
    }
