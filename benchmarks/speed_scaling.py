"""The rows of speed.py that time whole commands, and seqdoe against itself."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from speed_peers import in_turns, timed

from campaigns import Problem, study

SEQDOE = [sys.executable, "-m", "campaigns"]
IMPORTS = [sys.executable, "-c", "import numpy, scipy.optimize, pandas, casadi, typer"]
STUDY = """
import pathlib, re, sys, time
from campaigns import study
study("butene", 1, None, {"fit.method": "integral"}, jobs=1)
start = time.perf_counter()
study("butene", int(sys.argv[1]), None, {"fit.method": "integral"}, jobs=1)
seconds, status = time.perf_counter() - start, pathlib.Path("/proc/self/status")
print(seconds, re.search("VmHWM:(.*)kB", status.read_text())[1] if status.exists() else "nan")
"""


def seconds_of(*words):
    start = time.perf_counter()
    subprocess.run(words, check=True, capture_output=True)
    return time.perf_counter() - start


def commands():
    """`design`, `ask` and the bare imports, in turns. Both commands fit six runs first."""
    with tempfile.TemporaryDirectory() as scratch:
        data, told, fresh = (Path(scratch, name) for name in ("runs.csv", "told", "fresh"))
        runs = Problem("ethylene", {"stop.max_runs": 6}).simulate().runs
        runs.drop(columns=["run", "evaluations"]).to_csv(data, index=False)
        seconds_of(*SEQDOE, "init", told, "--from", "ethylene")
        seconds_of(*SEQDOE, "tell", told, data)
        rounds = []
        for _ in range(7):
            shutil.copytree(told, fresh)
            design = seconds_of(*SEQDOE, "design", "ethylene", "--data", data)
            rounds.append((design, seconds_of(*SEQDOE, "ask", fresh), seconds_of(*IMPORTS)))
            shutil.rmtree(fresh)
    return [median(column) for column in zip(*rounds, strict=True)]


def cores():
    """The replicates, and the whole command's time on two cores and on one (about 45 s)."""
    each, _ = timed(lambda seed: study("ethylene", 2, seed=seed, jobs=1), 1)
    count = 10 * max(round(9 / each), 1)
    words = [*SEQDOE, "study", "ethylene", "--replicates", str(count), "--jobs"]
    (two,), (one,) = in_turns(
        lambda: (seconds_of(*words, "2"),), lambda: (seconds_of(*words, "1"),), rounds=3
    )
    return count, two, one


def rows(count):
    problem, rng = Problem("ethylene"), np.random.default_rng(0)
    T, xE, xH = rng.uniform([40, 0.1, 0.4], [90, 0.4, 0.6], (count, 3)).T
    rate = 4629 * np.exp(-11600 / (1.9872 * (T + 273.15))) * xE**0.33 * xH
    table = pd.DataFrame({"T": T, "xE": xE, "xH": xH, "rate": rng.normal(rate, 0.05 * rate)})
    return timed(lambda seed: problem.fit(table, seed=seed).to_dict(), 3)[0]


def replicates(count):
    """The seconds and the peak megabytes of a study in a fresh process.

    The peak is Linux's own count, since `getrusage` would include that of this process.
    """
    output = subprocess.run(
        [sys.executable, "-c", STUDY, str(count)], check=True, stdout=subprocess.PIPE
    )
    seconds, peak = map(float, output.stdout.split())
    return seconds, peak / 1024


def batch(count):
    problem = Problem("ethylene")
    return timed(lambda seed: problem.design(n=count, seed=seed), 3)[0]
