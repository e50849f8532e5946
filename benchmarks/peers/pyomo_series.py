"""Two series-reactor runs by Pyomo.DoE. It runs in Pyomo's own environment, and prints JSON.

Pyomo.DoE designs one experiment, so both reactors stand in one model.
"""

import json
import logging
import os
import sys
import time

import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401 - registers the solver
from pyomo.contrib.doe import DesignOfExperiments
from pyomo.dae import ContinuousSet, DerivativeVar

CASE = json.loads(sys.argv[1])
STARTS = {1: 350.0, 2: 500.0}  # K; equal temperatures would be a singular start


class TwoReactors:
    def get_labeled_model(self):
        m = pyo.ConcreteModel()
        m.run = pyo.Set(initialize=list(STARTS))
        m.t = ContinuousSet(initialize=[0, *CASE["samples"]])
        p = {name: pyo.Var(initialize=value) for name, value in CASE["truth"].items()}
        for name, parameter in p.items():  # Pyomo.DoE fails on an indexed one
            m.add_component(name, parameter)
            parameter.fix()
        m.T = pyo.Var(m.run, bounds=tuple(CASE["bounds"]["T"]), initialize=STARTS)
        m.CA0 = pyo.Var(m.run, bounds=tuple(CASE["bounds"]["CA0"]), initialize=5)
        m.T.fix()
        m.CA0.fix()
        m.CA, m.CB, m.CC = (pyo.Var(m.run, m.t, initialize=1) for _ in range(3))
        m.dCA, m.dCB = DerivativeVar(m.CA, wrt=m.t), DerivativeVar(m.CB, wrt=m.t)

        def k(step, run):
            return p[f"A{step}"] * pyo.exp(-p[f"E{step}"] / (CASE["gas_constant"] * m.T[run]))

        m.of_a = pyo.Constraint(
            m.run, m.t, rule=lambda m, r, t: m.dCA[r, t] == -k(1, r) * m.CA[r, t]
        )
        m.of_b = pyo.Constraint(
            m.run,
            m.t,
            rule=lambda m, r, t: m.dCB[r, t] == k(1, r) * m.CA[r, t] - k(2, r) * m.CB[r, t],
        )
        m.total = pyo.Constraint(
            m.run, m.t, rule=lambda m, r, t: m.CA[r, t] + m.CB[r, t] + m.CC[r, t] == m.CA0[r]
        )
        m.charge = pyo.Constraint(m.run, rule=lambda m, r: m.CA[r, 0] == m.CA0[r])
        for run in m.run:
            m.CB[run, 0].fix(0)
        pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=len(CASE["samples"]), ncp=3)

        outputs = [c[r, t] for c in (m.CA, m.CB, m.CC) for r in m.run for t in CASE["samples"]]
        labels = {
            "experiment_outputs": [(each, None) for each in outputs],
            "measurement_error": [(each, CASE["sigma"]) for each in outputs],
            "experiment_inputs": [(v[r], None) for r in m.run for v in (m.CA0, m.T)],
            "unknown_parameters": [(each, each.value) for each in p.values()],
        }
        for name, pairs in labels.items():
            m.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
            m.component(name).update(pairs)
        return m


def cpu_seconds():
    """With those of the solver, which is a program of its own."""
    return time.process_time() + os.times().children_user + os.times().children_system


def main():
    seconds, designs = [], []
    for _ in range(CASE["repeats"] + 1):
        start = cpu_seconds()
        doe = DesignOfExperiments(
            TwoReactors(),
            scale_constant_value=0.01,
            scale_nominal_param_value=True,
            solver=pyo.SolverFactory("pounce"),
            logger_level=logging.ERROR,
        )
        doe.run_doe()
        seconds.append(cpu_seconds() - start)
        values = doe.results["Experiment Design"]
        designs.append([{"CA0": values[i], "T": values[i + 1]} for i in (0, 2)])
    print(json.dumps({"seconds": seconds[1:], "results": designs[1:]}))


main()
