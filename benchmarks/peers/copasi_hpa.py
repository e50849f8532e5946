"""The HPA fit by COPASI, through basico. It runs in COPASI's own environment, and prints JSON."""

import json
import sys
import tempfile
import time

import basico
import pandas as pd

CASE = json.loads(sys.argv[1])
SITES = "(1 + sqrt(Values[K1]*Values[P]/137.9) + Values[K2]*Values[HPA])"
R1 = f"Values[k1]*Values[P]*Values[HPA]/(137.9*{SITES}^3)"
R2 = f"Values[k2]*Values[PD]*Values[HPA]/{SITES}"
R3 = "(Values[k3]*Values[HPA] - Values[k3r]*Values[Ac])"
R4 = "Values[k4]*Values[Ac]*Values[HPA]"
RATES = {"HPA": f"-10*({R1} + {R2}) - {R3} - {R4}", "PD": f"10*({R1} - {R2})", "Ac": f"{R3} - {R4}"}
COLUMNS = {"t": "Time", "P": "Values[P].InitialValue", "HPA": "Values[HPA]", "PD": "Values[PD]"}


def build(folder):
    basico.new_model()
    for name, value in (CASE["guesses"] | {"P": 1, "HPA": 1.35, "PD": 0, "Ac": 0}).items():
        basico.add_parameter(name, value)
    for name, rate in RATES.items():
        basico.set_parameters(name, exact=True, type="ode", expression=rate)
    for number, (_, run) in enumerate(pd.read_csv(CASE["data"]).groupby("P")):
        basico.add_experiment(f"run{number}", run.rename(columns=COLUMNS), data_dir=folder)
        mapping = basico.get_experiment(f"run{number}").getObjectMap()
        for column in range(len(COLUMNS)):
            mapping.setScale(column, 1.0)  # unweighted
    bounds = {"lower": 0, "upper": 1e9}
    basico.set_fit_parameters(
        [
            {"name": f"Values[{n}].InitialValue", "start": v, **bounds}
            for n, v in CASE["guesses"].items()
        ]
    )


def main():
    seconds, squares = [], []
    for _ in range(CASE["repeats"] + 1):
        with tempfile.TemporaryDirectory() as folder:
            build(folder)
            start = time.process_time()
            basico.run_parameter_estimation(method=CASE["method"], calculate_statistics=True)
            seconds.append(time.process_time() - start)
            squares.append(basico.get_fit_statistic()["obj"])
    print(json.dumps({"seconds": seconds[1:], "results": squares[1:]}))


main()
