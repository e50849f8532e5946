"""Offering a campaign's next runs, and recording them as pending."""

from dataclasses import replace
from pathlib import Path

from campaigns.data.runs import Run
from campaigns.engine import run_checks
from campaigns.engine.loop import Proposal
from campaigns.engine.setup import Setup
from campaigns.lab.loading import Snapshot
from campaigns.lab.sheets import check_sheet, write_sheet
from campaigns.ledger.folder import Folder, provenance
from campaigns.ledger.history import History
from campaigns.ledger.records import stored
from campaigns.results.design import DesignResult
from estimation.inference import cautions
from simulators.errors import ComputationError, InputError
from simulators.language.arrhenius import celsius_warnings


def ask(
    folder: Folder,
    setup: Setup,
    count: int | None,
    past_stop: bool,
    sheet: Path | None,
    seed: int | None,
) -> DesignResult:
    if sheet:
        check_sheet(sheet, folder.history())
    while True:
        now = Snapshot.take(folder, setup, seed)
        proposal = Proposal([], None, now.standing.stop)
        if past_stop or not proposal.stop:
            proposal = now.loop.propose(now.standing, now.pending, count, now.asked_initial)
        if proposal.stop and not past_stop:
            unwritten = [f"There is no run to make, so {sheet} was not written."] if sheet else []
            return _offer(replace(now, notices=now.notices + unwritten), proposal, [], count)
        new = [*proposal.initial, *(proposal.plan.runs if proposal.plan else [])]
        new = [run.numbered(now.history.next_number + i) for i, run in enumerate(new)]
        if not new or _record(now, proposal, new):
            break
    offered = [*now.pending, *new]
    if sheet:
        write_sheet(folder, setup, sheet, offered[:count])
    return _offer(now, proposal, offered, count)


def _record(now: Snapshot, proposal: Proposal, new: list[Run]) -> bool:
    """False if someone wrote meanwhile, so that the design is out of date."""
    setup, plan, design = now.loop.setup, proposal.plan, None
    with now.folder.store.writing() as ledger:
        if History.replay(ledger.events()).last_change != now.history.last_change:
            return False
        origin = {"seed": now.loop.seed, **provenance(ledger, setup)}
        if plan:
            estimates = dict(zip(setup.names, plan.belief.knowledge.values.tolist(), strict=True))
            evaluations = plan.design and plan.design.population_evaluations
            body = {"evaluations": evaluations, "estimates": estimates}
            design = ledger.append("designed", None, body)
        for index, run in enumerate(new):
            own = None if index < len(proposal.initial) else design
            record = {"record": stored(setup.layout, run), "design": own}
            ledger.append("asked", run.number, record | origin)
    return True


def _offer(now: Snapshot, proposal: Proposal, offered: list[Run], n: int | None) -> DesignResult:
    setup, standing, plan = now.loop.setup, now.standing, proposal.plan
    designer, notices, runs = now.loop.designer, list(now.notices), offered[:n]
    warnings = celsius_warnings(setup.system) + ([standing.failure] if standing.failure else [])
    warnings += run_checks.temperature_slips(setup, standing.measured)
    warnings += cautions.about_estimates(standing.fit) if standing.fit else []
    if waiting := len(offered or now.pending) - len(runs):
        notices.append(f"{waiting} {'more ' if runs else ''}run(s) are pending.")
    budget = setup.spec.stop.max_runs
    if budget and not proposal.stop and len(standing.measured) + len(runs) > budget:
        warnings.append(f"These runs go past the budget, stop.max_runs = {budget}.")
    try:
        belief = designer.belief(standing.fit, standing.measured, [], standing.contest)
    except (ComputationError, InputError) as error:  # the runs are worth having without a forecast
        belief = None
        warnings.append(str(error))
    if belief and runs:
        warnings += [*designer.limit_warnings(belief), *(plan.warnings if plan else [])]
        not_designed_now = runs[: len(now.pending) + len(proposal.initial)]
        warnings += run_checks.unsafe(designer, belief, not_designed_now)
    design = plan.design if plan and runs else None
    extras = {"model_probabilities": standing.model_probabilities}
    return DesignResult(setup, runs, belief, design, warnings, notices, proposal.stop, extras)
