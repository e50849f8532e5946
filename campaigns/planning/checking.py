"""What `check` says of a spec and its data."""

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from campaigns.data.reading import Data
from campaigns.engine import run_checks
from campaigns.engine.assumptions import about_model
from campaigns.engine.design.decision.goal import goal_of
from campaigns.engine.design.designer import Designer
from campaigns.engine.estimators import estimator_of
from campaigns.engine.failures import undefined_cells, why_unsolved
from campaigns.engine.seeds import Purpose, generator
from campaigns.engine.setup import Setup
from campaigns.results.plain import plain
from campaigns.virtual.simulation import lab_of
from doe.problem import Search
from simulators.errors import ComputationError, InputError, listed
from simulators.findings import Finding, reported
from simulators.model import Order
from simulators.symbolic.graph import column

_HIGHEST_E_OVER_R = 2e5  # kelvin, or 1660 kJ/mol: above any bond's energy


def check(setup: Setup, data: Data) -> dict[str, Any]:
    """A mistake raises. What only rules out a command, such as no truth, is a notice."""
    estimator_of(setup)
    if setup.spec.optimize:
        goal_of(setup)
    findings = [*likely_slips(setup), *data.findings, *_about_data(setup, data)]
    notices = list(data.notices)
    designer = Designer(setup)
    try:
        can_design = bool(designer.region)
    except InputError as error:
        can_design = False
        notices.append(f"It can be fitted, but not designed for. {error}")
    if can_design:
        try:
            findings += _about_the_region(designer)
        except ComputationError as error:
            findings.append(Finding("solve-failed", f"{error}{why_unsolved(setup)}"))
        except InputError as error:
            raise InputError(
                " ".join([str(error), *(e.message for e in _energies(setup))])
            ) from None
    if setup.spec.simulation.truth:
        lab_of(setup)
    summary = {
        "title": setup.title,
        "model": setup.kind,
        "parameters": {
            p.name: {"guess": p.guess, "min": p.low, "max": p.high, "unit": p.unit}
            for p in setup.parameters
        },
        "fixed": setup.fixed,
        "factors": {
            f.name: {
                "min": f.low,
                "max": f.high,
                "levels": f.categories or f.levels,
                "unit": f.unit,
            }
            for f in setup.layout.factors
        },
        "axis": setup.layout.axis and setup.layout.axis.name,
        "responses": setup.layout.response_units,
        "diluted": [name for name, each in setup.system.states.items() if each.diluted],
        "constraints": setup.spec.design.constraints,
        "can_design": can_design,
        "can_simulate": can_design and bool(setup.spec.simulation.truth),
        "run_count": len(data.measured),
        "measurements": sum(np.isfinite(run.measured).sum() for run in data.runs),
        "runs": [setup.layout.record(run) for run in data.runs],
        "run_logs": [setup.layout.logged(run) for run in data.runs],
        "run_labels": [run.label for run in data.runs],
        "run_places": [run.place(0) for run in data.runs],
        **reported(findings),
        "notices": notices,
    }
    return dict(plain(summary))


def likely_slips(setup: Setup) -> list[Finding]:
    """What is allowed in a spec, but seldom meant."""
    return [
        *about_model(setup),
        *_unused(setup),
        *_percentages(setup),
        *_energies(setup),
    ]


def _unused(setup: Setup) -> list[Finding]:
    system, graph = setup.system, setup.graph
    if system.external:
        return []
    used = column(graph.evaluate(each) for each in _roots(setup))
    symbols = {name: graph.parameters[index] for index, name in enumerate(setup.names)}
    symbols |= {name: graph.settings[at] for name, at in setup.layout.slices.items()}
    idle = [name for name, symbol in symbols.items() if not ca.depends_on(used, symbol)]
    return (
        [Finding("unused-name", f"No response depends on {listed(idle)}. Check the equations.")]
        if idle
        else []
    )


def _percentages(setup: Setup) -> list[Finding]:
    shares = {
        f"The relative sigma of {name}": noise.fraction
        for name, noise in zip(setup.layout.responses, setup.noise, strict=True)
        if noise.known
    }
    shares |= {f"stop.precision.{name}": each for name, each in setup.spec.stop.precision.items()}
    return [
        Finding(
            "share-as-percent",
            f"{what} is {share:g}, which means {share:.0%}. For {share:g}%, write {share / 100:g}.",
        )
        for what, share in shares.items()
        if share >= 1
    ]


def _energies(setup: Setup) -> list[Finding]:
    if setup.system.external:
        return []
    constants = {term.energy: term.gas_constant for term in setup.graph.arrhenius_terms}
    return [
        Finding(
            "energy-too-large",
            f"The guess of {each.name}, {each.guess:g} {each.unit}, is far too large for an "
            'activation energy. Check its unit: "J/mol" is not "kJ/mol", and "kJ" alone is per '
            "molecule.",
        )
        for each in setup.parameters
        if abs(each.guess) > _HIGHEST_E_OVER_R * constants.get(each.name, np.inf)
    ]


def _roots(setup: Setup) -> list[Any]:
    """An equation counts only through what uses it."""
    return replace(setup.system, equations={}).expressions


def _about_data(setup: Setup, data: Data) -> list[Finding]:
    if not data.runs:
        return []
    findings = [w for run in data.runs for w in run_checks.outside_region(setup, run, run.place(0))]
    if len(findings) > 5:
        findings[5:] = [
            Finding("outside-range", f"And {len(findings) - 5} more values outside the region.")
        ]
    conditions, measured = setup.layout.stack(data.runs)
    with np.errstate(all="ignore"):
        values = setup.model.predict(setup.guess, conditions, Order.VALUES).values
    places = [run.place(row) for run in data.runs for row in range(len(run.measured))]
    if len(failed := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        at_guesses = f"At the guesses the model has no finite value for {places[failed[0]]}."
        reason = why_unsolved(setup)
        text = at_guesses + reason if reason else undefined_cells(setup, data.runs) or at_guesses
        findings.append(Finding("solve-failed", text))
    if (count := int(np.isfinite(measured).sum())) < len(setup.parameters):
        findings.append(
            Finding(
                "too-few-data",
                f"{count} measurement(s) cannot determine {len(setup.names)} parameters.",
            )
        )
    return findings


def _about_the_region(designer: Designer) -> list[Finding]:
    basis = designer.basis(None, [], [])
    with designer.setup.naming_the_spec(), np.errstate(all="ignore"):
        found = Search(designer.problem(basis), generator(0, Purpose.DESIGN)).findings()
    initial = run_checks.unsafe(designer, basis, designer.setup.initial_runs)
    return [*found, *(each.about("design.initial: ") for each in initial)]
