"""Offering a campaign's next runs, and recording them as pending."""

from dataclasses import replace
from pathlib import Path

from campaigns.data.runs import Run
from campaigns.engine import run_checks
from campaigns.engine.assumptions import about_model
from campaigns.engine.design.proposal import Proposal
from campaigns.engine.fitting import about_fit
from campaigns.engine.model_checks import UNTESTED
from campaigns.engine.setup import Setup
from campaigns.lab.loading import LoadedCampaign
from campaigns.lab.sheets import check_sheet, write_sheet
from campaigns.ledger.folder import Folder, provenance
from campaigns.ledger.history import History
from campaigns.ledger.records import stored
from campaigns.results.design import DesignResult, spread_cost
from simulators.errors import ComputationError, InputError
from simulators.findings import Finding


def ask(
    folder: Folder,
    setup: Setup,
    count: int | None,
    *,
    past_stop: bool,
    check: bool,
    sheet: Path | None,
    seed: int | None,
) -> DesignResult:
    if sheet:
        check_sheet(sheet, folder.history())
    while True:
        now = LoadedCampaign.load(folder, setup, seed)
        proposal = Proposal(stop=now.assessment.stop)
        waiting = now.pending_checks if check else now.pending
        if check:
            wanted = (count or len(waiting) or setup.spec.design.check_count) - len(waiting)
            proposal = (
                now.loop.checks(now.assessment, now.pending, wanted) if wanted > 0 else Proposal()
            )
        elif past_stop or not proposal.stop:
            proposal = now.loop.propose(
                now.assessment, now.pending, count, now.asked_initial, len(now.pending_checks)
            )
        if proposal.stop and not past_stop:
            unwritten = [f"There is no run to make, so {sheet} was not written."] if sheet else []
            return _offer(replace(now, notices=now.notices + unwritten), proposal, [], count)
        new = [run.numbered(now.history.next_number + i) for i, run in enumerate(proposal.runs)]
        if not new or _record(now, proposal, new):
            break
    offered = [*waiting, *new]
    if sheet:
        write_sheet(folder, setup, sheet, offered[:count])
    return _offer(now, proposal, offered, count)


def _record(now: LoadedCampaign, proposal: Proposal, new: list[Run]) -> bool:
    """False if someone wrote meanwhile, so that the design is out of date."""
    setup, basis, design = now.loop.setup, proposal.basis, None
    names = now.assessment.setup.names
    with now.folder.store.writing() as ledger:
        if History.replay(ledger.events()).last_change != now.history.last_change:
            return False
        origin = {"seed": now.loop.seed, **provenance(ledger, setup)}
        if basis and proposal.design:
            estimates = dict(zip(names, basis.linearization.values.tolist(), strict=True))
            body = {"evaluations": proposal.design.population_evaluations, "estimates": estimates}
            design = ledger.append("designed", None, body)
        for index, run in enumerate(new):
            own = None if index < len(proposal.initial) else design
            record: dict[str, object] = {"record": stored(setup.layout, run), "design": own}
            record |= {"check": True} if index >= len(new) - proposal.checks else {}
            ledger.append("asked", run.number, record | origin)
    return True


def _offer(
    now: LoadedCampaign, proposal: Proposal, offered: list[Run], n: int | None
) -> DesignResult:
    setup, assessment = now.assessment.setup, now.assessment
    designer, notices, runs = now.loop.designer_for(assessment), list(now.notices), offered[:n]
    findings = about_model(setup) + ([assessment.failure] if assessment.failure else [])
    findings += [*assessment.about_data, *run_checks.far_outside(setup, assessment.measured)]
    findings += [*about_fit(setup, assessment.measured, assessment.fit), *assessment.findings]
    findings += [UNTESTED] if proposal.stop and proposal.stop.tested is False else []
    if waiting := len({run.number for run in (*offered, *now.pending)}) - len(runs):
        notices.append(f"{waiting} {'more ' if runs else ''}run(s) are pending.")
    budget = setup.whole.spec.stop.max_runs
    if budget and not proposal.stop and len(assessment.measured) + len(runs) > budget:
        findings.append(
            Finding("over-budget", f"These runs go past the budget, stop.max_runs = {budget}.")
        )
    try:
        basis = designer.basis(assessment.fit, assessment.measured, [], assessment.rival_fits)
    except (ComputationError, InputError) as error:  # the runs are worth having without a forecast
        basis = None
        findings.append(Finding("solve-failed", str(error)))
    if basis and runs:
        findings += [*designer.limit_findings(basis), *proposal.findings]
        not_designed_now = runs[: len(offered) - len(proposal.designed)]
        findings += run_checks.unsafe(designer, basis, not_designed_now)
    checks = {
        run.number for run in (*now.pending_checks, *offered[len(offered) - proposal.checks :])
    }
    extras: dict[str, object] = {
        "model_probabilities": assessment.model_probabilities,
        "checks": [run.number in checks for run in runs],
    }
    if proposal.basis and proposal.design and runs and not proposal.checks:
        extras |= spread_cost(designer, proposal)
    return DesignResult(
        setup,
        runs,
        basis,
        _design=proposal.design if runs else None,
        _findings=findings,
        notices=notices,
        stop=proposal.stop,
        _extras=extras,
    )
