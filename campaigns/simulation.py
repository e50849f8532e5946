"""The loop, with a virtual lab to measure."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from campaigns.loop import Loop, Proposal, Standing
from campaigns.runs import Run
from campaigns.seeds import Purpose, generator
from campaigns.setup import Setup
from campaigns.spec.model import check_sigma
from campaigns.spec.variables import at_levels
from campaigns.stopping import RunBudget
from simulators.errors import InputError, listed, suggest
from simulators.lab import VirtualLab
from simulators.noise import Noise

DEFAULT_BUDGET = 50


@dataclass(frozen=True)
class Step:
    """One turn of the loop. The last has a stop, and no runs."""

    standing: Standing
    proposal: Proposal
    runs: list[Run]  # as measured


def true_values(setup: Setup) -> dict[str, float]:
    """By the name of each parameter that `simulation.truth` gives."""
    spec = setup.spec
    truth: dict[str, float] = {}
    for name, value in spec.simulation.truth.items():
        if name not in spec.parameters:
            hint = suggest(name, spec.parameters)
            raise InputError(f"simulation.truth: '{name}' is not a parameter. {hint}")
        per = None if spec.parameters[name].per == "run" else spec.parameters[name].per
        truth |= at_levels(spec, name, value, per, f"simulation.truth.{name}")
    return truth


def lab_of(setup: Setup) -> VirtualLab:
    with setup.naming_the_spec():
        truth, noise = true_values(setup), _true_noise(setup)
        if lacking := [name for name in setup.names if name not in truth]:
            raise InputError(
                f"simulation.truth: a simulation needs the true value of {listed(lacking)}. Add "
                f"[simulation] with truth = {{ {lacking[0].partition('[')[0]} = ... }}."
            )
    given = setup.spec.simulation.truth
    if held := [name for name in given if setup.spec.parameters[name].fixed]:
        overrides = {f"parameters.{name}.guess": given[name] for name in held}
        setup = Setup(setup.source.overridden(overrides), setup.parts)
    return VirtualLab(setup.model, np.array([truth[name] for name in setup.names]), noise)


def simulate(setup: Setup, lab: VirtualLab, seed: int) -> Iterator[Step]:
    spec, layout = setup.spec, setup.layout
    loop = Loop(setup, seed, lab if spec.simulation.limits == "true" else None)
    budget = spec.stop.max_runs or DEFAULT_BUDGET
    loop.rules.append(RunBudget(budget))
    measured: list[Run] = []
    evaluations: list[int] = []
    previous = None
    while True:
        standing = loop.assess(measured, evaluations, previous)
        left = budget - len(measured)
        proposal = Proposal([], None, standing.stop)
        if not standing.stop:
            proposal = loop.propose(standing, count=left if left < spec.design.batch else None)
        if proposal.stop:
            yield Step(standing, proposal, [])
            return
        plan = proposal.plan
        runs: list[Run] = []
        for run in [*proposal.initial, *(plan.runs if plan else [])][:left]:
            number = len(measured) + len(runs) + 1
            rng = generator(seed, Purpose.MEASUREMENT, number)
            values = lab.measure(layout.stack([run])[0], rng)
            runs.append(replace(run.numbered(number), measured=values))
        yield Step(standing, proposal, runs)
        measured = [*measured, *runs]
        if plan and plan.design and plan.design.population_evaluations:
            evaluations.append(plan.design.population_evaluations)
        if standing.fit and standing.fit.converged:
            previous = dict(zip(standing.fit.problem.names, standing.fit.values, strict=True))


def _true_noise(setup: Setup) -> tuple[Noise, ...]:
    noise = []
    for name, assumed in setup.spec.responses.items():
        own = setup.spec.simulation.noise.get(name)
        kind = (own and own.noise) or assumed.noise
        sigma = own.sigma if own else None
        if sigma is None and kind == assumed.noise:
            sigma = assumed.sigma
        if sigma is None:
            raise InputError(
                f"simulation.noise.{name}: a simulation needs the size of the noise. Add "
                f"noise = {{ {name} = {{ sigma = ... }} }} to [simulation]."
            )
        try:
            check_sigma(kind, sigma)
        except ValueError as error:
            raise InputError(f"simulation.noise.{name}: {error}") from None
        noise.append(Noise.of(kind, sigma))
    return tuple(noise)
