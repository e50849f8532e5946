"""The loop, with a virtual lab to measure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.design.proposal import Proposal
from campaigns.engine.loop import Assessment, Loop
from campaigns.engine.seeds import Purpose, generator
from campaigns.engine.setup import Setup
from campaigns.engine.stopping import RunBudget
from campaigns.virtual.truth import Truth
from simulators.lab import VirtualLab
from simulators.progress import stage

DEFAULT_BUDGET = 50


@dataclass(frozen=True)
class Step:
    """One turn of the loop. The last has a stop, and no runs."""

    assessment: Assessment
    proposal: Proposal
    runs: list[Run]  # as measured


def lab_of(setup: Setup) -> VirtualLab:
    return Truth.of(setup).lab


def run_budget(setup: Setup) -> int:
    return setup.spec.stop.max_runs or DEFAULT_BUDGET


def simulate(setup: Setup, lab: VirtualLab, seed: int, *, stopping: bool = True) -> Iterator[Step]:
    """The run budget always holds. Without `stopping`, the caller judges the rest."""
    spec = setup.spec
    loop = Loop(setup, seed, lab if spec.simulation.limits == "true" else None)
    budget = run_budget(setup)
    loop.rules = [*(loop.rules if stopping else ()), RunBudget(budget)]
    loop.tests_the_model = stopping
    measured: list[Run] = []
    evaluations: list[int] = []
    previous: dict[str, float] = {}
    checks = 0
    while True:
        left = budget - len(measured)
        with stage("Simulating", unit=f"of at most {budget} runs", done=len(measured)):
            assessment = loop.assess(measured, evaluations, previous, checks)
            proposal = _proposal(loop, assessment, left)
        if proposal.stop:
            yield Step(assessment, proposal, [])
            return
        runs: list[Run] = []
        for run in proposal.runs[:left]:
            number = len(measured) + len(runs) + 1
            rng = generator(seed, Purpose.MEASUREMENT, number)
            runs.append(measure(setup, lab, replace(run.numbered(number), order=number), rng))
        yield Step(assessment, proposal, runs)
        measured, checks = [*measured, *runs], checks + proposal.checks
        if proposal.design and proposal.design.population_evaluations:
            evaluations.append(proposal.design.population_evaluations)
        if (fit := assessment.own_fit) and fit.converged:
            previous = dict(zip(fit.problem.names, fit.values, strict=True))


def measure(setup: Setup, lab: VirtualLab, run: Run, rng: np.random.Generator) -> Run:
    """A response with a column of standard deviations gets the true ones."""
    layout = setup.layout
    cells = lab.measure(layout.stack([run])[0], rng)
    cells[2][:, [name not in layout.sigma_columns for name in layout.responses]] = np.nan
    cells[2][cells[2] == 0] = np.nan
    return run.holding(cells)


def designed_runs(steps: Sequence[Step]) -> list[Run]:
    return [run for step in steps for run in step.runs[len(step.proposal.initial) :]]


def _proposal(loop: Loop, assessment: Assessment, left: int) -> Proposal:
    setup = loop.setup
    batch = setup.spec.design.batch
    if assessment.stop:
        return Proposal(stop=assessment.stop)
    started = len(assessment.measured) >= len(setup.initial_runs)
    if started and not loop.designer.region.dimension and not setup.spec.stop.min_gain:
        # Only one run is possible, so there is nothing to search for.
        only = loop.designer.region.runs(np.empty((batch, 0)))
        return Proposal(initial=setup.layout.unmeasured(only))
    return loop.propose(assessment, count=left if left < batch else None)
