"""Bias and coverage of integral and direct fits, over noisy copies of Ozsarfati's tables.

python benchmarks/integral_coverage.py [--replicates 1000] [--arms default direct ...]
"""

import argparse

import numpy as np
import pandas as pd

from campaigns import Problem, examples

INTEGRAL = {"fit.method": "integral"}
ARMS = {
    "naive": INTEGRAL | {"fit.integral.covariance": "naive"},
    "default": INTEGRAL,
    "direct": {"fit.search": "local"},
    "gls": INTEGRAL | {"fit.integral.approximant": "spline", "fit.integral.covariance": "gls"},
    "polynomial": INTEGRAL | {"fit.integral.approximant": "polynomial"},
}
CASES = {
    "butene": ({"k1": 4.623, "k2": 3.371, "k3": 3.724}, {"x1": 0.01, "x3": 0.01}),
    "dispersion": ({"Da": 1.5, "Pe": 6}, {"c": 0.03}),
    "ethane": ({"a1": 57.64, "a2": 41.31}, {"z": 0.01, "T": 5}),
}
LOGARITHMS = {"a1"}


def noise_free(name):
    table = pd.read_csv(examples.data_path(f"{name}-noise-free"))
    return table.loc[table["set"] == "A", ["x", "c"]] if "set" in table else table


def study(name, arm, replicates, seed):
    """One row for each parameter. Every arm sees the same data sets."""
    truth, sigmas = CASES[name]
    problem, exact, rng = Problem(name, ARMS[arm]), noise_free(name), np.random.default_rng(seed)
    tables, finished, failed = [], 0, 0
    for _ in range(replicates):
        noisy = {y: rng.normal(exact[y], sigma) for y, sigma in sigmas.items()}
        fit = problem.fit(exact.assign(**noisy))
        tables.append(fit.parameters)
        finished += "finished_by" in fit.to_dict()["method"]
        failed += not fit.converged
    for parameter, value in truth.items():
        own = pd.concat(tables).loc[parameter]
        errors, covered = own.estimate - value, (own.low <= value) & (value <= own.high)
        if parameter in LOGARITHMS:
            errors, parameter = np.log(own.estimate / value), f"ln {parameter}"
            covered = errors.abs() <= 1.96 * own.std_error / own.estimate
        yield {
            "case": name,
            "parameter": parameter,
            "arm": arm,
            "coverage %": 100 * covered.mean(),
            "bias/SD": errors.mean() / errors.std(),
            "SD": errors.std(),
            "finished directly": finished,
            "failed": failed,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--arms", nargs="+", choices=ARMS, default=list(ARMS))
    given = parser.parse_args()
    for name in CASES:
        rows = [r for arm in given.arms for r in study(name, arm, given.replicates, given.seed)]
        table = pd.DataFrame(rows).sort_values("parameter", kind="stable")
        print(table.round(3).to_string(index=False), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
