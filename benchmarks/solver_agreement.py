"""The compiled solver against CVODES, on random networks.

python -m benchmarks.solver_agreement [COUNT]
"""

import sys

import numpy as np

from tests.simulators.networks import disagreement, random_network

count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
errors, skipped, stiff, seed = {}, [], 0, 0
while len(errors) < count:
    network = random_network(seed)
    if (found := disagreement(network)) is None:
        skipped.append(seed)
    else:
        errors[seed] = found
        stiff += network.stiffness > 1e3
    seed += 1

print(f"{count} networks, {stiff} with rate constants over more than three decades.")
print(f"CVODES itself failed on the seeds {skipped}.\n")
print(
    "| Relative difference | Median | 99% are below | Largest | Its seed |\n" + "| --- " * 5 + "|"
)
names = "Values", "By the parameters", "Both, by the settings"
for name, column in zip(names, np.array(list(errors.values())).T, strict=True):
    figures = " | ".join(
        f"{each:.1e}" for each in np.quantile(column, [0.5, 0.99, 1], method="higher")
    )
    print(f"| {name} | {figures} | {list(errors)[column.argmax()]} |")
