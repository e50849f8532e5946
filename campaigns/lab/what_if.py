"""A run that someone has in mind, judged beside the one that the campaign proposes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine import run_checks
from campaigns.engine.design import safety
from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.design.decision.chances import Chances, Verdict
from campaigns.engine.design.decision.goal import Goal, goal_of
from campaigns.engine.design.designer import Designer
from campaigns.engine.design.forecast import Forecast, forecast
from campaigns.engine.readings import Readings
from campaigns.engine.seeds import Purpose, generator
from campaigns.engine.stages import plausible_others
from campaigns.lab.loading import LoadedCampaign
from doe.scoring import relative_gain
from estimation import Estimate
from simulators.findings import Finding
from simulators.model import Runs


@dataclass(frozen=True)
class Limit:
    """`room` is what is left at the estimates, in the limit's unit, at the run's worst point."""

    label: str
    room: float
    verdict: Literal["kept", "at risk", "broken", "unknown"]


@dataclass(frozen=True)
class Comparison:
    """`share` is the run's gain over that of the proposed one, and NaN if there is none."""

    limits: list[Limit]
    findings: list[Finding]
    share: float
    before: Forecast
    after: Forecast
    after_proposed: Forecast


@dataclass(frozen=True)
class Process:
    """A run's conditions by `[optimize]`. Each verdict is the worst among the plausible models."""

    goal: Goal
    end: float | None
    objective: Estimate
    verdicts: list[Verdict]


def proposed_run(now: LoadedCampaign) -> Run:
    """The first that is pending, or else the one that `ask` would give. Nothing is stored."""
    return (now.pending or now.loop.propose(now.assessment, (), 1, now.asked_initial).runs)[0]


def compared(now: LoadedCampaign, run: Run, proposed: Run) -> Comparison:
    """`run` takes the place of `proposed`, and any other pending runs count as made."""
    setup, assessment = now.assessment.setup, now.assessment
    designer = now.loop.designer_for(assessment)
    others = now.pending[1:]
    basis = designer.basis(assessment.fit, assessment.measured, others, assessment.rival_fits)
    own, reference = (setup.layout.stack([each])[0] for each in (run, proposed))
    rng = generator(now.loop.seed, Purpose.DESIGN)
    with setup.naming_the_spec():
        share = relative_gain(designer.problem(basis), own, reference, rng)
    doubts = run_checks.unsafe(designer, basis, [run])
    return Comparison(
        _limits(designer, basis, run, doubts),
        designer.limit_findings(basis),
        share,
        *(forecast(setup, basis, runs) for runs in ([], [run], [proposed])),
    )


def as_process(now: LoadedCampaign, run: Run) -> Process | None:
    """If its end is to be chosen, that is the last sample, or the nearest end that is allowed."""
    setup, fit, rivals = now.assessment.setup, now.assessment.fit, now.assessment.rival_fits
    if not (setup.spec.optimize and fit and fit.converged):
        return None
    goal, settings = goal_of(setup), run.settings
    if goal.end and run.positions is not None:
        settings = np.append(settings, np.clip(run.positions.max(), goal.end.low, goal.end.high))
    axis, upcoming = goal.process.layout.axis, Readings.of(setup, now.assessment.measured).upcoming
    point = Runs.of(settings[None], [np.array([axis.last])] if axis else None)
    models = [(setup, fit), *plausible_others(setup, rivals)]
    chances = [Chances(goal_of(each), own, upcoming) for each, own in models if each.spec.optimize]
    with np.errstate(all="ignore"), setup.naming_the_spec():
        every = [verdict for each in chances for verdict in each.verdicts(point)]
        objective = chances[0].objective(point)
    verdicts = [
        min(
            (each for each in every if each.condition.relation == condition.relation),
            key=lambda each: (each.holds, each.probability or 0.0),
        )
        for condition in goal.conditions[len(setup.system.constraints) :]
    ]
    return Process(goal, goal.last(settings), objective, verdicts)


def _limits(
    designer: Designer, basis: DesignBasis, run: Run, doubts: Sequence[Finding]
) -> list[Limit]:
    """The verdicts are those of the warnings that the run would draw if it were pending."""
    setup, rooms = designer.setup, dict[str, float]()
    rows = [(setup.constraints.labels, -setup.constraints.shortfalls(run.settings[None]))]
    if labels := tuple(setup.graph.limit_labels):
        with np.errstate(all="ignore"):
            limits = safety.limits_at(setup, basis.linearization).finely()
            rows.append((labels, limits.margins(setup.layout.stack([run])[0])))
    for names, margins in rows:
        least = margins.reshape(-1, len(names)).min(axis=0) if names else ()
        for name, room in zip(names, least, strict=True):
            rooms[name] = float(np.minimum(room, rooms.get(name, np.inf)))
    found = []
    for label, room in rooms.items():
        if np.isnan(room):
            found.append(Limit(label, room, "unknown"))
        elif any(f"'{label}'" in each.message for each in doubts):
            found.append(Limit(label, room, "broken" if room < 0 else "at risk"))
        else:
            found.append(Limit(label, max(room, 0.0), "kept"))
    return found
