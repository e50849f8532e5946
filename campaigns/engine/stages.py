"""A campaign with rivals: first tell the models apart, then serve the one that won."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from campaigns.engine.rivals import RivalFits
from campaigns.engine.setup import Setup
from campaigns.spec.planning import BASELINES, DISCRIMINATING
from campaigns.spec.rivals import MAIN
from estimation import Fit
from simulators.errors import listed
from simulators.findings import Finding
from simulators.language.expressions import names_in

_PLAUSIBLE = 0.01


def in_force(setup: Setup, rival_fits: RivalFits | None) -> Setup:
    """The spec as it applies now: with the criterion of this stage, and the model that has won."""
    if rival_fits is None or (level := setup.spec.deciding_probability) is None:
        return setup
    winners = [name for name, own in (rival_fits.probabilities or {}).items() if own >= level]
    return led_by(setup, winners[0]) if winners else _undecided(setup)


def plausible_others(setup: Setup, rival_fits: RivalFits | None) -> list[tuple[Setup, Fit]]:
    """The other models whose limits must hold too. So must those that only the spec's own has."""
    if rival_fits is None:
        return []
    whole, known = setup.whole, rival_fits.probabilities
    lacks_a_limit = setup.graph.limit_labels != whole.graph.limit_labels
    return [
        (led_by(whole, name), fit)
        for name, fit in rival_fits.fits.items()
        if name != setup.model_name and fit and fit.converged
        if known is None or known[name] >= _PLAUSIBLE or (name == MAIN and lacks_a_limit)
    ]


def unjudged(setup: Setup, rival_fits: RivalFits | None, *, optimizing: bool) -> list[Finding]:
    """About the limits that a plausible model has no names for."""
    findings, stated = [], setup.whole.spec
    for other in (setup, *(each for each, _ in plausible_others(setup, rival_fits))):
        lacking = [t for t in stated.design.constraints if t not in other.spec.design.constraints]
        if optimizing and stated.optimize and not other.spec.optimize:
            lacking += stated.optimize.constraints
        if lacking:
            findings.append(
                Finding(
                    "no-safety-margin",
                    f"The rival '{other.model_name}' is plausible, but lacks a name that it takes "
                    f"to judge {listed(map(repr, lacking))}. Write limits in names that every "
                    "model has, such as the responses.",
                )
            )
    return findings


@lru_cache(maxsize=16)
def led_by(whole: Setup, name: str) -> Setup:
    """That model alone, with as much of the spec's planning as it has the names for."""
    spec = whole.spec
    criterion = "D" if spec.design.criterion in DISCRIMINATING else spec.design.criterion
    if name == MAIN:
        return whole.with_criterion(criterion)
    rival, given = whole.rivals[name], whole.source.tables

    def knows(*formulas: str | float | None) -> bool:
        names = {n for each in formulas if isinstance(each, str) for n in names_in(each)}
        return all(rival.system.declares(each) for each in names)

    derived = {key: each for key, each in spec.derived.items() if knows(each)}
    derived = {key: each for key, each in derived.items() if not rival.system.declares(key)}
    tables: dict[str, Any] = {"title": whole.title, "derived": derived}
    if (goal := spec.optimize) and knows(goal.formula, *goal.constraints):
        tables["optimize"] = given["optimize"]
    targets = [each for each in spec.design.target if each in derived or knows(each)]
    lacking = {"c": not targets, "Ds": not targets, "decision": "optimize" not in tables}
    tables["design"] = {
        **given.get("design", {}),
        "criterion": "D" if lacking.get(criterion) else criterion,
        "target": targets,
        "constraints": [each for each in spec.design.constraints if knows(each)],
        "cost": spec.design.cost if knows(spec.design.cost) else None,
    }
    source = replace(rival.source, tables={**rival.source.tables, **tables})
    return Setup(source, replace(whole.parts, model=None, estimator=None), rival_of=(whole, name))


@lru_cache(maxsize=8)
def _undecided(whole: Setup) -> Setup:
    suited = whole.spec.design.criterion in (*DISCRIMINATING, *BASELINES)
    return whole if suited else whole.with_criterion("box-hill")
