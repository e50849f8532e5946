"""The rows of speed.py that compare with other software. Designs are scored here, by formula."""

import json
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from statistics import median

import numpy as np
from peers import scipy_loop
from scipy.constants import R, calorie

from campaigns import Problem, examples
from campaigns.engine.seeds import Purpose, generator

PACKAGES = {
    "copasi": ["copasi-basico==0.93", "python-copasi==4.49.313"],
    "discopt": ["discopt-doe==0.4.1"],
    "pyomo": ["pyomo==6.11.0", "pyomo-pounce==0.13.0", "numpy", "packaging", "pandas", "scipy"],
}
LIMIT = 1.5e-4


def spec(name):
    return tomllib.loads(examples.spec_path(name).read_text())


def install(folder, name, python):
    """Each peer gets its own environment, once."""
    if (folder / name / "installed").exists():
        return
    print(f"Installing {PACKAGES[name][0]} in {folder / name}", file=sys.stderr)
    too_old = subprocess.run([python, "-c", "import sys; sys.exit(sys.version_info < (3, 12))"])
    if name == "discopt" and too_old.returncode:
        sys.exit("discopt-doe needs Python 3.12 or newer. Name one with --peer-python.")
    subprocess.run([python, "-m", "venv", folder / name], check=True)
    pip = [_python(folder / name), "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, *PACKAGES[name]], check=True, stdout=sys.stderr)
    (folder / name / "installed").touch()


def timed(work, repeats):
    """The median CPU seconds of work(seed) after one call to warm up, and its results."""
    seconds, results = [], []
    for seed in range(repeats + 1):
        start = time.process_time()
        results.append(work(seed))
        seconds.append(time.process_time() - start)
    return median(seconds[1:]), results[1:]


def in_turns(ours, theirs, rounds=7):
    """Both give seconds and results. The round with the median ratio counts, as machines drift."""
    pairs = sorted(((ours(), theirs()) for _ in range(rounds)), key=lambda p: p[0][0] / p[1][0])
    return pairs[rounds // 2]


def run_seven(folder, *, limit_by_hand):
    tables = spec("ethylene-1985")
    truth, initial = tables["simulation"]["truth"], tables["design"]["initial"]
    problem = Problem(tables, {f"parameters.{name}.guess": value for name, value in truth.items()})
    case = {"truth": truth, "initial": initial, "limit": LIMIT, "gas_constant": R / calorie}
    case["limit_by_hand"] = limit_by_hand
    (ours, results), (theirs, designs) = in_turns(
        lambda: timed(lambda seed: problem.design(seed=seed), 15),
        lambda: _peer(folder / "discopt", "discopt_ethylene", tables, case, 15),
    )

    def score(runs):
        x = _ethylene_runs([*initial, *runs])
        rate, rows = scipy_loop.model(_coordinates(truth), x)
        allowed = rate[-1] <= LIMIT * 1.0001 and x[-1, 1:].sum() <= 1.0001
        return _log_det(rows * rate[:, None]) if allowed else -np.inf

    return ours, theirs, _quality(score, [each.to_dict()["runs"] for each in results], designs)


def series_runs(folder):
    tables, problem = spec("series"), Problem("series")
    values = {name: each["guess"] for name, each in tables["parameters"].items()}
    times = np.array(tables["axis"]["samples"])
    case = {"truth": values, "samples": times.tolist(), "sigma": 0.01, "gas_constant": R / 1000}
    (ours, results), (theirs, designs) = in_turns(
        lambda: timed(lambda seed: problem.design(n=2, seed=seed), 7),
        lambda: _peer(folder / "pyomo", "pyomo_series", tables, case, 5),
        rounds=3,
    )

    def concentrations(p, run):
        k1, k2 = p[:2] * np.exp(-p[2:] * 1000 / (R * run["T"]))
        a = np.exp(-k1 * times)
        b = k1 / (k2 - k1) * (a - np.exp(-k2 * times))
        return run["CA0"] * np.concatenate([a, b, 1 - a - b])

    def score(runs):
        """Relative sensitivities of the closed form, by complex steps."""
        steps = np.array([values[n] for n in ("A1", "A2", "E1", "E2")]) * (1 + 1e-20j * np.eye(4))
        rows = [np.concatenate([concentrations(p, run).imag for run in runs]) for p in steps]
        return _log_det(np.array(rows).T / 1e-20 / 0.01)

    return ours, theirs, _quality(score, [each.to_dict()["runs"] for each in results], designs)


def hpa_fit(folder, method):
    """The quality is each side's own unweighted sum of squares."""
    tables, data = spec("hpa"), examples.data_path("hpa")
    guesses = {name: each["guess"] for name, each in tables["parameters"].items()}
    case = {"guesses": guesses, "data": str(data), "method": method}
    problem = Problem("hpa")
    (ours, own), (theirs, squares) = in_turns(
        lambda: timed(lambda seed: problem.fit(data, seed=seed).to_dict()["rss"], 3),
        lambda: _peer(folder / "copasi", "copasi_hpa", tables, case, 1),
        rounds=3,
    )
    return ours, theirs, _quality(float, own, squares)


def campaigns():
    """Against the loop without, and then with, gradients by hand. All meet the same noise."""
    tables = spec("ethylene")
    truth = _coordinates(tables["simulation"]["truth"])
    guess = _coordinates({name: each["guess"] for name, each in tables["parameters"].items()})
    initial = _ethylene_runs(tables["design"]["initial"])
    problem = Problem(tables, {"stop.spike_ratio": 1e9})  # the search runs, and never stops it

    def by_hand(seed, gradients):
        def measure(run, number):
            noise = generator(seed, Purpose.MEASUREMENT, number).standard_normal()
            return scipy_loop.model(truth, run)[0] * (1 + 0.05 * noise)

        rng = np.random.default_rng(seed)
        return scipy_loop.campaign(guess, initial, measure, LIMIT, rng, gradients=gradients)

    for gradients in (False, True):
        (ours, results), (theirs, runs) = in_turns(
            lambda: timed(lambda seed: problem.simulate(seed=seed), 7),
            lambda gradients=gradients: timed(lambda seed: by_hand(seed, gradients), 7),
        )
        own = [_ethylene_runs(each.to_dict()["runs"]) for each in results]
        yield ours, theirs, _quality(lambda x: _log_det(scipy_loop.model(truth, x)[1]), own, runs)


def _peer(environment, script, tables, case, repeats):
    bounds = {name: [each["min"], each["max"]] for name, each in tables["factors"].items()}
    argument = json.dumps(case | {"bounds": bounds, "repeats": repeats})
    command = [_python(environment), Path(__file__).parent / "peers" / f"{script}.py", argument]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    answer = json.loads(output.splitlines()[-1])
    return median(answer["seconds"]), answer["results"]


def _python(environment):
    return environment / ("Scripts" if sys.platform == "win32" else "bin") / "python"


def _quality(score, ours, theirs):
    """The mean ln det of each side."""
    return tuple(float(np.mean([score(each) for each in side])) for side in (ours, theirs))


def _log_det(rows):
    return np.linalg.slogdet(rows.T @ rows)[1]


def _ethylene_runs(records):
    return np.array([[each["T"], each["xE"], each["xH"]] for each in records], dtype=float)


def _coordinates(p):
    slope = p["E"] * calorie / R
    return np.array(
        [np.log(p["A0"]) - slope / scipy_loop.REFERENCE, np.log(slope), p["alpha"], p["beta"]]
    )
