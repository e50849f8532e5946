"""Random reaction networks, on which the two solvers are compared."""

from dataclasses import dataclass

import numpy as np

from campaigns import Problem
from simulators import Order, Runs
from simulators.kinds.cvodes import CvodesSolver
from simulators.native.solver import CompiledSolver

TRACE = 1e-6  # of a species' peak: down to here, errors are taken relative to the value itself


@dataclass
class Network:
    spec: dict
    runs: Runs
    stiffness: float  # the largest rate constant, over the smallest


def random_network(seed):
    """Two to six species. Every other network has rate constants over seven decades.

    Steps are of first or second order, and may saturate or follow Arrhenius' law. The temperature
    may be a profile, and there may be a feed that ends.
    """
    rng = np.random.default_rng(seed)
    species = list("ABCDFG"[: rng.integers(2, 7)])
    unit, duration = 10.0 ** rng.integers(-6, 4), 10.0 ** rng.integers(-2, 5)
    constants = 10 ** rng.uniform(-0.5, 6.5 if seed % 2 else 1.3, rng.integers(2, 7))
    guesses, reactions, present = {}, {}, ["A", "B"]
    for i, constant in enumerate(constants):
        left = [present[i] if i < 2 else str(rng.choice(present))]
        left += rng.choice(present, rng.integers(2)).tolist()
        product = str(rng.choice([each for each in species if each != left[0]]))
        present.append(product)
        guesses[f"k{i}"] = constant / duration / unit ** (len(left) - 1)
        law = rng.choice(["", "*exp(E*(1/330 - 1/T))", f"/(1 + K*{left[0]})"])
        reactions[f"r{i}"] = {"equation": f"{' + '.join(left)} -> {product}", "k": f"k{i}{law}"}
        guesses |= {"E": 6000.0} if "E*" in law else {"K": 2 / unit} if law else {}
    factors = {"T": {"min": 300, "max": 360}, "c": {"min": 0.2 * unit, "max": 2 * unit}}
    states = {"A": "c", "B": unit}
    if rng.random() < 0.3:
        factors["T"]["switch_at"] = [0.4 * duration]
    if rng.random() < 0.3:
        feed = f"c/{duration}*max(0, 1 - 2*t/{duration})"
        states["B"] = {"initial": 0, "derivative": feed}
    spec = {
        "parameters": {name: {"guess": float(guess)} for name, guess in guesses.items()},
        "factors": factors,
        "axis": {"name": "t"},
        "reactions": reactions,
        "states": states,
        "responses": {name: {} for name in sorted(set(present))},
    }
    settings = [
        *rng.uniform(300, 360, 1 + ("switch_at" in factors["T"])),
        rng.uniform(0.2, 2) * unit,
    ]
    # The early samples show each species' peak.
    times = duration * np.append(np.geomspace(1e-7, 0.03, 8), np.sort(rng.uniform(0.05, 1, 5)))
    return Network(spec, Runs.of(np.array([settings]), [times]), constants.max() / constants.min())


def disagreement(network, accuracy=1e-9):
    """The largest relative errors of the compiled solver, against CVODES at 1e-13.

    They are those of the values, the derivatives by the parameters, and the slopes by the settings
    of both, over every order that gives them; inf if the compiled solver fails.
    """
    setup, runs = Problem(network.spec)._setup, network.runs
    dynamics = setup.model._dynamics
    expected, failed = CvodesSolver(dynamics, Order.SLOPES, 1e-13, TRACE)(setup.guess, runs)
    if failed is not None:
        return None
    # Derivatives by logarithms have the unit of the value. The last direction is the axis.
    scale = np.outer([1, *setup.guess], [1, *runs.settings[0]])
    expected = expected[..., :-1] * scale
    values = np.abs(expected[:, :, :1, :1])
    sizes = np.abs(expected) + values + TRACE * values.max(axis=0) + 1e-300
    worst = np.zeros(3)
    for order in Order:
        jet, failed = CompiledSolver(dynamics, order, accuracy)(setup.guess, runs)
        if failed is not None:
            return np.full(3, np.inf)
        part = np.s_[..., : jet.shape[2], : min(jet.shape[3], scale.shape[1])]
        errors = np.abs(jet[part] * scale[part] - expected[part]) / sizes[part]
        kinds = errors[:, :, 0, 0], errors[:, :, 1:, 0], errors[..., 1:]
        worst = np.maximum(worst, [each.max(initial=0.0) for each in kinds])
    return worst
