"""Error bars, stops and safety margins on runs as they really are.

python benchmarks/real_runs [REPLICATES] [PART ...]
"""

import sys
import time
import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import setups
from scipy.signal import lfilter

from campaigns import Problem

FAULTS = ("run-variation", "autocorrelation", "shares", "drift", "lack-of-fit")
BLAME = ("residual-pattern", "outlier")


def generators(count):
    return (np.random.default_rng([2, each]) for each in range(count))


def estimates(fit):
    return pd.concat([fit.parameters, fit.derived]) if len(fit.derived) else fit.parameters


def held(fit, truth):
    table = estimates(fit).loc[list(truth)]
    return ((table.low <= list(truth.values())) & (table.high >= list(truth.values()))).to_numpy()


def widths(fit, truth):
    table = estimates(fit).loc[list(truth)]
    return (table.high - table.low).to_numpy()


def shares(values):
    return " ".join(f"{100 * each:.1f}%" for each in np.atleast_1d(np.mean(values, axis=0)))


def named(fits):
    counts = Counter(code for fit in fits for code in {each.code for each in fit.findings})
    return ", ".join(f"{c} {100 * counts[c] / len(fits):.1f}%" for c in FAULTS + BLAME if counts[c])


def causes(count):
    cases = {
        "nothing": {},
        "k by 5%": {"k": 0.05},
        "charge by 2%": {"charge": 0.02},
        "T by 0.5 K": {"kelvin": 0.5},
        "AR(1) 0.9": {"carried": 0.9},
        "AR(1) and k by 3%": {"carried": 0.9, "k": 0.03},
    }
    rows = [(f"batch, {n}", setups.BATCH, setups.batch, c, {"E": 60}) for n, c in cases.items()]
    for name, sizes in {
        "nothing": {},
        "k by 4%, charge by 2%": {"k": 0.04, "charge": 0.02},
    }.items():
        rows.append(
            (f"network, {name}", setups.NETWORK, setups.network, sizes, setups.NETWORK_TRUTH)
        )
    for name, spec, draw, sizes, truth in rows:
        tables = [draw(rng, **sizes) for rng in generators(count)]
        problem = Problem(spec)
        fits, compared = [problem.fit(each) for each in tables], ""
        if sizes in ({}, {"k": 0.05}):
            problem = Problem(spec, {"noise.runs": "identical"})
            plain = [problem.fit(each) for each in tables]
            ratios = [widths(a, truth) / widths(b, truth) for a, b in zip(fits, plain, strict=True)]
            compared = (
                f", against {shares([held(each, truth) for each in plain])} as identical runs, at "
                f"{np.mean(ratios, axis=0).round(2)} times the width"
            )
        print(f"{name}: covers {shares([held(e, truth) for e in fits])}{compared}; {named(fits)}")


def stops(count):
    goal = {"stop.precision.E": 0.03, "stop.evaluation_spike": False, "stop.max_runs": 40}
    cases = {
        "k by 5%": {"simulation.run_cv.A": 0.05},
        "k by 5%, stated": {"parameters.A.run_cv": 0.05},
    }
    for name, changes in cases.items():
        problem = Problem(setups.BATCH, goal | changes)
        results = [problem.simulate(seed=seed) for seed in range(count)]
        runs = np.median([each.runs.run.max() for each in results])
        print(
            f"{name}: covers {shares([held(each.fit, {'E': 60}) for each in results])} after a "
            f"median of {runs:g} runs; {Counter(each.stop.rule for each in results)}"
        )


def forecasts(count):
    problem, ratios = Problem(setups.BATCH, {"parameters.A.run_cv": 0.05}), []

    def measured(rng, runs, first):
        numbers = runs.run.to_numpy() - 1
        rates = setups.rate(0.02, 60, runs["T"]) * np.exp(0.05 * rng.normal(size=500))[numbers]
        values = np.exp(-rates * runs.t) + 0.01 * rng.normal(size=len(runs))
        return runs.assign(run=numbers + first, c=values)

    start = setups.table([40, 80], setups.TIMES)
    for rng in generators(count):
        data = measured(rng, start, 1)
        plan = problem.runs_until({"E": 0.02}, data)
        fit = problem.fit(pd.concat([data, measured(rng, plan.runs, 3)]))
        reached = widths(fit, {"E": 60})[0] / 2 / fit.parameters.estimate["E"]
        ratios.append(reached / plan.forecast.relative_half_width["E"])
    print(
        f"reached over forecast: median {np.median(ratios):.2f}; within 25% in "
        f"{shares(np.abs(np.array(ratios) - 1) <= 0.25)}"
    )


def areas(count):
    for celsius in (np.array([60.0]), np.array([45.0, 70.0])):
        truth = {"rate1": 0.05, "rate2": 0.01} | (setups.NETWORK_TRUTH if len(celsius) > 1 else {})
        for noise, declared in (("relative", True), (None, False)):
            problem = Problem(setups.area_spec(len(celsius), noise, declared))
            fits = [problem.fit(setups.areas(rng, celsius)) for rng in generators(count)]
            print(
                f"{len(celsius)} run(s), {'' if declared else 'not '}declared: covers "
                f"{shares([held(each, truth) for each in fits])}; {named(fits)}"
            )


def checks(count):
    problem = Problem(setups.POWER)
    first = problem.design(n=4).runs
    for bent in (True, False):
        before, after = [], []
        for rng in generators(count):
            data = setups.power(rng, first, bent)
            data = pd.concat([data, setups.power(rng, problem.design(data, 14).runs, bent)])
            data = data.drop(columns="run")
            more = setups.power(rng, problem.design(data, check=True).runs, bent)
            before.append(problem.fit(data))
            after.append(problem.fit(pd.concat([data, more.drop(columns="run")])))
        print(f"{'bent' if bent else 'right'}: {named(before)}; after 3 checks: {named(after)}")


def drift(count):
    equation = "arrhenius(A0, E, T) * xE**alpha * xH**beta * exp(decay*(run_order - 1))"
    for decay in (-0.02, 0.0):
        changes = {
            "responses.rate.equation": equation,
            "parameters.decay": {"guess": 0, "fixed": True},
            "simulation.truth.decay": decay,
        }
        problem = Problem("ethylene", changes)
        results = [problem.simulate(seed=seed) for seed in range(count)]
        runs = np.median([len(each.runs) for each in results])
        print(f"{decay:.0%} a run, a median of {runs:g} runs: {named([r.fit for r in results])}")


def safety(count):
    """The campaigns take these guesses in turn, with the noise stated in every other one."""
    limit, offsets = setups.rate(1, 80, 90, at=75), (1e-3, 1e-2, 1, 1e2, 1e3)
    problems = [Problem(setups.hot(off, sigma)) for sigma in (None, 0.05) for off in offsets]
    results = [problems[seed % len(problems)].simulate(seed=seed) for seed in range(count)]
    groups = {f"guess × {off:g}": results[i :: len(offsets)] for i, off in enumerate(offsets)}
    for name, own in (groups | {"all": results}).items():
        loads = np.array([setups.rate(1, 80, r.runs["T"], at=75) * r.runs.c / limit for r in own])
        errors = np.array([abs(each.fit.parameters.estimate["E"] / 80 - 1) for each in own])
        print(
            f"{name}: {shares((loads > 1).ravel())} over, "
            f"{(loads > 1.5).sum()} of {loads.size} by half, at most {loads.max():.2f}; error "
            f"of E: median {np.median(errors):.2%}, within 2% in {shares(errors < 0.02)}"
        )


def scaling(_):
    spec = {
        "parameters": {"k": {"guess": 0.03, "run_cv": 0.05}, "c0": 1},
        "axis": {"name": "t"},
        "responses": {"c": "c0*exp(-k*t)"},
    }
    problem, rng = Problem(spec), np.random.default_rng(0)
    for size in (500, 500, 5000, 50_000):  # the first warms up
        times = np.linspace(1, 120, size)
        errors = lfilter([0.01 * np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=size))
        data = {"t": times, "c": np.exp(-0.02 * times) + errors}
        start = time.process_time()
        found = problem.fit(data).to_dict()["shared_errors"]["autocorrelation"]["value"]
        spent = time.process_time() - start
        tracemalloc.start()
        problem.fit(data).to_dict()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{size} samples: {spent:.2f} s, {peak / 1e6:.1f} MB, autocorrelation {found:.3f}")


PARTS = (causes, stops, forecasts, areas, checks, drift, safety, scaling)

if __name__ == "__main__":
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    for part in PARTS:
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            began = time.process_time()
            part(replicates)
            print(f"({part.__name__}: {time.process_time() - began:.0f} s)\n", flush=True)
