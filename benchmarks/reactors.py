"""Additions against the same reactor written by hand, and the cost of a long log.

python benchmarks/reactors.py

Times are CPU seconds, taken in turns, and each is the median of its rounds.
"""

import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from campaigns import Problem, examples
from simulators import Order

BY_HAND = Path(__file__).parent / "specs" / "semibatch-by-hand.toml"
SHARES = {"noise.shares": ["SM", "Prod", "Bis", "Deg"]}
TRUTH = np.array([3.73229e8, 55, 3.88355e9, 75, 6.16891e10, 90])


def in_turns(*jobs, rounds):
    times = [[] for _ in jobs]
    for seed in range(rounds + 1):
        for own, job in zip(times, jobs, strict=True):
            start = time.process_time()
            job(seed)
            own.append(time.process_time() - start)
    return [median(own[1:]) for own in times]


def row(name, ours, theirs):
    print(f"| {name} | {ours:.3g} s | {theirs:.3g} s | {ours / theirs:.2f} |")


def semibatch():
    ours, theirs, data = (
        Problem("semibatch"),
        Problem(BY_HAND, SHARES),
        examples.data_path("semibatch"),
    )
    runs = ours._setup.layout.stack(ours._setup.reader.read(data).runs)[0]
    one, other = (p._setup.model.predict(TRUTH, runs, Order.VALUES).values for p in (ours, theirs))
    print(f"The two predict alike to {np.abs(one[:, :4] - other).max():.1g} area%.\n")
    for count in (1, 3):
        jobs = [lambda seed, p=p, n=count: p.design(data, n=n, seed=seed) for p in (ours, theirs)]
        row(
            f"A fit and a design of {count}, against the hand-written spec",
            *in_turns(*jobs, rounds=9),
        )


def logged_table(points):
    """Two batches whose readings are noisy, so that every point is a bend."""
    rng, samples = np.random.default_rng(0), pd.read_csv(examples.data_path("logged-temperature"))
    tables = []
    for run, rows in samples.groupby("run"):
        t = np.linspace(0, 180, points)
        T = np.interp(t, rows["t [min]"], rows["T [degC]"]) + rng.normal(0, 0.05, points)
        tables += [rows.dropna().drop(columns="T [degC]")]
        tables += [pd.DataFrame({"run": run, "t [min]": t, "T [degC]": T})]
    return pd.concat(tables)


def logs():
    problem = Problem("logged-temperature")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{points}.csv") for points in (10_000, 1000)]
        for path in paths:
            logged_table(int(path.stem)).to_csv(path, index=False)
        jobs = [lambda seed, path=path: problem.fit(path, seed=seed) for path in paths]
        row("Reading and fitting logs of 10,000 points, against 1,000", *in_turns(*jobs, rounds=3))
        setup = problem._setup
        stacks = [setup.layout.stack(setup.reader.read(path).runs)[0] for path in paths]
        jobs = [
            lambda _, r=r: setup.model.predict(setup.guess, r, Order.SENSITIVITIES) for r in stacks
        ]
        row("One solve of them", *in_turns(*jobs, rounds=15))


if __name__ == "__main__":
    semibatch()
    logs()
