"""CPU time of integral and direct fits, on the ethane tube and a 20-species network.

python benchmarks/integral_speed.py
"""

import time

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from campaigns import Problem, examples

ARMS = {
    "integral": {"fit.method": "integral"},
    "direct": {},
    "direct, one start": {"fit.search": "local"},
}


def ethane(rng):
    exact = pd.read_csv(examples.data_path("ethane-noise-free"))
    return "ethane", exact.assign(z=rng.normal(exact.z, 0.01), T=rng.normal(exact["T"], 5))


def network(rng, species=20, steps=30, samples=40):
    """Random mass-action steps, every other one of second order. All guesses are 1."""
    names = [f"C{index}" for index in range(species)]
    orders, changes = np.zeros((2, steps, species))
    reactions = {}
    for step in range(steps):
        first = step % species
        partner, product = rng.choice(np.delete(np.arange(species), first), 2, replace=False)
        reactants = [first, partner][: 1 + step % 2]
        orders[step, reactants], changes[step, reactants], changes[step, product] = 1, -1, 1
        equation = f"{' + '.join(names[each] for each in reactants)} -> {names[product]}"
        reactions[f"r{step}"] = {"equation": equation, "k": f"k{step}"}
    constants, initial = np.exp(rng.uniform(-1, 0.7, steps)), rng.uniform(0.3, 1, species)
    times = np.linspace(0, 4, samples + 1)[1:]

    def rates(_, amounts):
        return constants * (amounts**orders).prod(axis=1) @ changes

    exact = solve_ivp(rates, (0, 4), initial, t_eval=times, rtol=1e-10, atol=1e-12).y.T
    spec = {
        "parameters": {f"k{step}": {"guess": 1, "min": 0} for step in range(steps)},
        "axis": {"name": "t"},
        "states": dict(zip(names, initial, strict=True)),
        "reactions": reactions,
        "responses": {name: {"sigma": 0.01} for name in names},
    }
    return spec, pd.DataFrame(rng.normal(exact, 0.01), columns=names).assign(t=times)


def seconds(problem, data):
    started = time.process_time()
    fit = problem.fit(data)
    spent = time.process_time() - started
    assert fit.converged
    return spent


def main():
    rng = np.random.default_rng(0)
    Problem("ethane").fit(ethane(rng)[1])  # the imports are not timed
    for case, count in ((ethane, 20), (network, 5)):
        rows = []
        for _ in range(count):
            spec, data = case(rng)
            for arm, overrides in ARMS.items():
                problem = Problem(spec, overrides)
                rows.append((arm, seconds(problem, data), seconds(problem, data)))
        columns = ["arm", "first fit", "later fit"]  # the first one compiles the equations too
        times = pd.DataFrame(rows, columns=columns).groupby("arm", sort=False).mean()
        table = (
            (1000 * times).add_suffix(", ms").join((times / times.iloc[0]).add_suffix(", ratio"))
        )
        print(f"{case.__name__}, mean of {count}", table.round(1).to_string(), sep="\n", end="\n\n")


if __name__ == "__main__":
    main()
