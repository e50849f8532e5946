"""How often a direct fit reaches the optimum from guesses that are up to 100 times off.

python benchmarks/integral_starts.py [--guesses 100]
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from campaigns import Problem, examples
from estimation import DirectEstimator

NETWORK = """
[parameters]
k1 = { guess = 1, min = 0 }
k2 = { guess = 1, min = 0 }
k3 = { guess = 1, min = 0 }
k4 = { guess = 1, min = 0 }

[axis]
name = "t"

[states]
A = 1
B = 1.5
C = 0
D = 0

[reactions]
first = { equation = "A + B <-> C", k = "k1", k_reverse = "k2" }
second = { equation = "C + B -> D", k = "k3" }
third = { equation = "2 A -> D", k = "k4" }

[responses]
A = { sigma = 0.01 }
B = { sigma = 0.01 }
C = { sigma = 0.01 }
D = { sigma = 0.01 }
"""


def butene(rng):
    exact = pd.read_csv(examples.data_path("butene-noise-free"))
    data = exact.assign(x1=rng.normal(exact.x1, 0.01), x3=rng.normal(exact.x3, 0.01))
    return "butene", data, {"k1": 4.623, "k2": 3.371, "k3": 3.724}


def network(rng):
    def rates(_, amounts):
        a, b, c, _ = amounts
        first, second, third = 2 * a * b - 0.3 * c, 0.8 * b * c, 0.25 * a * a
        return -first - 2 * third, -first - second, first - second, second + third

    times = np.linspace(0.125, 5, 40)
    exact = solve_ivp(rates, (0, 5), [1, 1.5, 0, 0], t_eval=times, rtol=1e-10, atol=1e-12).y.T
    data = pd.DataFrame(rng.normal(exact, 0.01), columns=list("ABCD")).assign(t=times)
    return NETWORK, data, {"k1": 2, "k2": 0.3, "k3": 0.8, "k4": 0.25}


def as_guesses(values):
    return {f"parameters.{name}.guess": value for name, value in values.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--guesses", type=int, default=100)
    count, rng = parser.parse_args().guesses, np.random.default_rng(0)
    arms = {
        "default": None,
        "without the integral start": DirectEstimator(),
        "from the guess alone": DirectEstimator(search="local"),
    }
    for case in (butene, network):
        spec, data, truth = case(rng)
        best = Problem(spec, as_guesses(truth) | {"fit.search": "local"}).fit(data).rss
        guesses = [
            {k: v * 100 ** rng.uniform(-1, 1) for k, v in truth.items()} for _ in range(count)
        ]
        for arm, estimator in arms.items():
            started = time.process_time()
            fits = [Problem(spec, as_guesses(g), estimator=estimator).fit(data) for g in guesses]
            each = 1000 * (time.process_time() - started) / count
            reached = sum(fit.converged and fit.rss < best * (1 + 1e-6) for fit in fits)
            print(f"{case.__name__}, {arm}: {reached} of {count}, {each:.0f} ms each", flush=True)


if __name__ == "__main__":
    main()
