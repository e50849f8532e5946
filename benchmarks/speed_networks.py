"""How the fit of differential equations grows with the runs, the samples and the model.

    python benchmarks/speed_networks.py

Each fit has a process of its own. The peak memory is Linux's own count.
"""

import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from campaigns import Problem
from simulators import Order, Runs

NOISE = 1e-5
SIZES = [(5, 10, 10), (5, 100, 10), (5, 1000, 10), (5, 10, 100), (5, 10, 1000), (40, 4, 15)]


def network(species, rng):
    """A chain of reversible steps, two of them of second order: twice as many parameters."""
    names = [f"c{i}" for i in range(species)]
    links = [(names[i], names[i + 1]) for i in range(species - 1)]
    steps = [f"{a} -> {b}" for a, b in links] + [f"{b} -> {a}" for a, b in links]
    steps += ["c0 + c1 -> c3", f"2 c2 -> {names[-1]}"]
    truth = 10 ** rng.uniform(-0.3, 0.3, len(steps))
    truth[species - 1 : -2] /= 3
    truth[5 : species - 1 : 6] *= 10
    guesses = truth * 1.5 ** rng.uniform(-1, 1, len(steps))
    return truth, {
        "parameters": {f"k{i}": {"guess": guess, "min": 0} for i, guess in enumerate(guesses)},
        "factors": {"feed": {}},
        "axis": {"name": "t"},
        "reactions": {f"r{i}": {"equation": step, "k": f"k{i}"} for i, step in enumerate(steps)},
        "states": {"c0": "feed"},
        "responses": {name: {"sigma": NOISE} for name in names},
    }


def megabytes():
    return int(re.search("VmHWM:(.*)kB", Path("/proc/self/status").read_text())[1]) / 1024


def fit(species, count, samples):
    Problem("series").design()  # the imports, and the integrator
    rng = np.random.default_rng(0)
    truth, spec = network(species, rng)
    feeds, times = np.linspace(1, 4, count), np.geomspace(0.1, 1.5 * species, samples)
    start = time.process_time()
    problem, runs = Problem(spec), Runs.of(feeds[:, None], [times] * count)
    for order in Order.VALUES, Order.SENSITIVITIES:
        exact = problem._setup.model.predict(truth, runs, order).values
    compiling = time.process_time() - start
    data = pd.DataFrame(rng.normal(exact, NOISE), columns=list(spec["responses"]))
    data = data.assign(feed=feeds[runs.run_of_row], t=runs.positions)
    start = time.process_time()
    result = problem.fit(data).to_dict()
    assert result["converged"]
    return compiling, time.process_time() - start, megabytes()


if __name__ == "__main__" and sys.argv[1:]:
    print(json.dumps(fit(*map(int, sys.argv[1:]))))
elif __name__ == "__main__":
    print(
        "| Species | Parameters | Runs | Samples | Compiling, and two solves | Fit | Peak memory |"
    )
    print("| --- " * 7 + "|")
    for size in SIZES:
        output = subprocess.check_output([sys.executable, __file__, *map(str, size)])
        compiling, fitting, peak = json.loads(output)
        cells = size[0], 2 * size[0], *size[1:], f"{compiling:.2f} s", f"{fitting:.2f} s"
        print(f"| {' | '.join(map(str, cells))} | {peak:.0f} MB |", flush=True)
