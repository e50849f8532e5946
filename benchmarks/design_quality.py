"""The figures of docs/design.md: python benchmarks/design_quality.py [SECTION ...]"""

import sys

import numpy as np
import sympy
from scipy.optimize import NonlinearConstraint, differential_evolution

from campaigns import Problem

TRUTH = {"A0": 4629, "E": 11600, "alpha": 0.33, "beta": 1.0}
AT_TRUTH = {f"parameters.{name}.guess": value for name, value in TRUTH.items()}

# name: equation, parameters, ranges, sigma, and a margin that must be positive
MODELS = {
    "Enzyme inhibition": (
        "V*S/(Km*(1 + J/Ki) + S)", {"V": 7.3, "Km": 4.4, "Ki": 2.6},
        {"S": (0, 30), "J": (0, 60)}, 0.1, "50 - S - J",
    ),
    "Box and Hunter's rate law": (
        "c*a*x/(1 + a*x + b*z)", {"a": 2.9, "b": 12.2, "c": 0.69},
        {"x": (0, 3), "z": (0, 3)}, 0.01, "4 - x*z",
    ),
    "A -> B -> C": (
        "k1/(k1 - k2)*(exp(-k2*t) - exp(-k1*t))", {"k1": 0.7, "k2": 0.2},
        {"t": (0, 20)}, 0.02, "21 - t",
    ),
    "Three exponentials": (
        "a*exp(-p*t) + b*exp(-q*t) + c*exp(-r*t)",
        {"a": 1, "b": 2, "c": 0.5, "p": 30, "q": 1, "r": 0.02}, {"t": (0, 200)}, 0.01, "201 - t",
    ),
    "Langmuir-Hinshelwood with temperature": (
        "k*exp(-B*(1/T - 1/600))*x*z/(1 + K*exp(H*(1/T - 1/600))*x + L*z)**2",
        {"k": 5, "B": 9000, "K": 8, "H": 4000, "L": 2},
        {"T": (550, 650), "x": (0.01, 1), "z": (0.01, 1)}, 0.002, "1.2 - x - z",
    ),
    "Damped oscillation": (
        "a*exp(-k*t)*sin(w*t + p)", {"a": 1, "k": 0.2, "w": 6, "p": 0.4},
        {"t": (0, 15)}, 0.01, "16 - t",
    ),
    "Hill curve around a forbidden disc": (
        "V*x**n/(K**n + x**n)*exp(-d*z)", {"V": 1, "n": 4, "K": 0.5, "d": 1.5},
        {"x": (0.01, 1), "z": (0, 1)}, 0.01, "(x - 0.5)**2 + z**2 - 0.09",
    ),
}  # fmt: skip


def spec_of(name, guess=1.0):
    equation, truth, ranges, sigma, margin = MODELS[name]
    return {
        "parameters": {key: {"guess": guess * value, "min": 0} for key, value in truth.items()},
        "factors": {key: {"min": low, "max": high} for key, (low, high) in ranges.items()},
        "responses": {"y": {"equation": equation, "sigma": sigma}},
        "design": {"constraints": f"{margin} >= 0"},
        "simulation": {"truth": truth},
    }


def published():
    problem = Problem("ethylene-1985", AT_TRUTH)
    runs = [list(problem.design(seed=seed).to_dict()["runs"][0].values()) for seed in range(20)]
    hits = np.isclose(runs, [82.10, 0.4, 0.6], rtol=0, atol=[0.005, 1e-6, 1e-6]).all(axis=1)
    print(f"Ethylene run 7 at (82.10, 0.4, 0.6): {hits.sum()} of 20 seeds")
    best = problem.design().log_det
    optuna = Problem("ethylene-1985", AT_TRUTH | {"design.optimizer": "optuna"})
    worst = min(np.exp((optuna.design(seed=seed).log_det - best) / 4) for seed in range(10))
    print(f"The same with Optuna, least D-efficiency of 10 seeds: {worst:.6f}")
    for name, count, base in (("series", 2, 1), ("series-profile", 1, np.log(10))):
        designs = [Problem(name).design(n=count, seed=seed).to_dict() for seed in range(10)]
        print(name, [round(float(each["log_det_relative"] / base), 3) for each in designs])


def by_evolution(name, count):
    """ln det of the best exact design that SciPy's differential evolution finds, from SymPy."""
    equation, truth, ranges, sigma, margin = MODELS[name]
    symbols = {key: sympy.Symbol(key) for key in (*truth, *ranges)}
    formula, factors = sympy.sympify(equation, symbols), [symbols[key] for key in ranges]
    values = {symbols[key]: value for key, value in truth.items()}
    row = sympy.lambdify(factors, [formula.diff(each).subs(values) / sigma for each in values])
    allowed = sympy.lambdify(factors, sympy.sympify(margin, symbols))

    def split(vectors):
        return vectors.reshape(len(ranges), count, -1)

    def loss(vectors):
        rows = np.array(np.broadcast_arrays(*row(*split(vectors)))).T
        with np.errstate(all="ignore"):
            return -np.maximum(np.linalg.slogdet(rows.mT @ rows)[1], -1e3)

    found = differential_evolution(
        loss,
        np.repeat(list(ranges.values()), count, axis=0),
        constraints=NonlinearConstraint(lambda vectors: allowed(*split(vectors)), 0, np.inf),
        maxiter=3000, popsize=10, tol=1e-9, recombination=0.9, polish=False,
        vectorized=True, updating="deferred", seed=0,
    )  # fmt: skip
    return -found.fun


def unseen():
    print("| Model | Runs | Worst of 10 seeds | Best |")
    for name, (_, truth, *_) in MODELS.items():
        count, problem = len(truth) + 1, Problem(spec_of(name))
        scores = np.array([problem.design(n=count, seed=seed).log_det for seed in range(10)])
        ratios = np.exp((scores - by_evolution(name, count)) / len(truth))
        print(f"| {name} | {count} | {ratios.min():.4f} | {ratios.max():.4f} |", flush=True)


def spike():
    problems = {name: Problem(name) for name in ("ethylene-1985", "ethylene")}
    problems |= {name: Problem(spec_of(name, 1.4)) for name in list(MODELS)[:3]}
    print(
        "| Model | Median evaluations at designs 1, 3, 5, 7 | Stopped by the spike | Median run |"
    )
    for name, problem in problems.items():
        results = [problem.simulate(seed=seed).to_dict() for seed in range(50)]
        lengths = [len(r["runs"]) for r in results if r["stopped_by"] == "evaluation_spike"]
        start = 6 if "ethylene" in name else len(MODELS[name][1])
        counts = [[run["evaluations"] for run in r["runs"][start:]] for r in results]
        medians = [f"{np.median([c[i] for c in counts if len(c) > i]):.0f}" for i in (0, 2, 4, 6)]
        print(f"| {name} | {', '.join(medians)} | {len(lengths)} of 50 | {np.median(lengths):g} |")


def discrimination():
    print("| Criterion | True model | Median runs | Right | Wrong | Undecided at 40 runs |")
    for criterion in ("box-hill", "buzzi-ferraris", "hunter-reiner", "D", "random"):
        for truth in ("main", "noncompetitive"):
            overrides = {"design.criterion": criterion, "stop.evaluation_spike": False}
            overrides["simulation.model"] = None if truth == "main" else truth
            results = [
                Problem("inhibition", overrides).simulate(seed=s).to_dict() for s in range(25)
            ]
            shares = np.array([(r["model_probabilities"] or {truth: 0.5})[truth] for r in results])
            right, wrong = (shares >= 0.99).sum(), (shares <= 0.01).sum()
            runs = np.median([len(each["runs"]) for each in results])
            print(
                f"| {criterion} | {truth} | {runs:g} | {right} | {wrong} | {25 - right - wrong} |"
            )


if __name__ == "__main__":
    sections = {each.__name__: each for each in (published, unseen, spike, discrimination)}
    for section in sys.argv[1:] or sections:
        sections[section]()
