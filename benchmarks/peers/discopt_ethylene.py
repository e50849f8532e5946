"""Ethylene run 7 by discopt-doe. It runs in that package's own environment, and prints JSON."""

import json
import sys
import time
from math import exp

import discopt.modeling as dm
from discopt.doe import compute_fim, optimal_experiment
from discopt.estimate import Experiment, ExperimentModel

CASE = json.loads(sys.argv[1])
TRUTH, BOUNDS = CASE["truth"], {name: tuple(ends) for name, ends in CASE["bounds"].items()}


def rate(p, x, exp):
    constant = p["A0"] * exp(-p["E"] / (CASE["gas_constant"] * (x["T"] + 273.15)))
    return constant * x["xE"] ** p["alpha"] * x["xH"] ** p["beta"]


class Ethylene(Experiment):
    def create_model(self, **_):
        model = dm.Model("ethylene")
        p = {name: model.continuous(name, lb=0, ub=10 * value) for name, value in TRUTH.items()}
        x = {name: model.continuous(name, lb=low, ub=high) for name, (low, high) in BOUNDS.items()}
        if CASE["limit_by_hand"]:  # each way gets the scaling with which it is quicker
            return ExperimentModel(model, p, x, {"rate": rate(p, x, dm.exp)}, {"rate": 1e-6})
        share = rate(p, x, dm.exp) / CASE["limit"]
        return ExperimentModel(model, p, x, {"rate": share}, {"rate": 0.01})


def main():
    experiment = Ethylene()
    prior = sum(compute_fim(experiment, TRUTH, run).fim for run in CASE["initial"])
    options = {"prior_fim": prior, "inequality_constraints": [lambda x: 1 - x["xE"] - x["xH"]]}
    if CASE["limit_by_hand"]:
        options["inequality_constraints"].append(lambda x: 1 - rate(TRUTH, x, exp) / CASE["limit"])
    else:
        options["response_bounds"] = {"rate": (None, 1.0)}
    seconds, designs = [], []
    for seed in range(CASE["repeats"] + 1):
        start = time.process_time()
        result = optimal_experiment(experiment, TRUTH, BOUNDS, seed=seed, **options)
        seconds.append(time.process_time() - start)
        designs.append([result.design])
    print(json.dumps({"seconds": seconds[1:], "results": designs[1:]}))


main()
