"""What `check` says of a spec and its data."""

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from campaigns import guards
from campaigns.data import Data
from campaigns.designing import Designer
from campaigns.estimators import estimator_of
from campaigns.results.plain import plain
from campaigns.seeds import Purpose, generator
from campaigns.setup import Setup
from campaigns.simulation import lab_of
from doe.problem import Search
from simulators.arrhenius import celsius_warnings
from simulators.errors import ComputationError, InputError, listed
from simulators.graph import column
from simulators.model import Order


def check(setup: Setup, data: Data) -> dict[str, Any]:
    """A mistake raises. What only rules out a command, such as no truth, is a notice."""
    estimator_of(setup)
    warnings = [*celsius_warnings(setup.system), *_unused(setup), *_about_data(setup, data)]
    notices = list(data.notices)
    designer = Designer(setup)
    try:
        can_design = bool(designer.region)
    except InputError as error:
        can_design = False
        notices.append(f"It can be fitted, but not designed for. {error}")
    if can_design:
        try:
            warnings += _about_the_region(designer)
        except ComputationError as error:
            warnings.append(str(error))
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
        "constraints": setup.spec.design.constraints,
        "can_design": can_design,
        "can_simulate": can_design and bool(setup.spec.simulation.truth),
        "run_count": len(data.measured),
        "measurements": sum(np.isfinite(run.measured).sum() for run in data.runs),
        "warnings": warnings,
        "notices": notices,
    }
    return dict(plain(summary))


def _unused(setup: Setup) -> list[str]:
    system, graph = setup.system, setup.graph
    if system.external:
        return []
    used = column(graph.evaluate(each) for each in _roots(setup))
    symbols = {name: graph.parameters[index] for index, name in enumerate(setup.names)}
    symbols |= {name: graph.settings[at] for name, at in setup.layout.slices.items()}
    idle = [name for name, symbol in symbols.items() if not ca.depends_on(used, symbol)]
    return [f"No response depends on {listed(idle)}. Check the equations."] if idle else []


def _roots(setup: Setup) -> list[Any]:
    """An equation counts only through what uses it."""
    return replace(setup.system, equations={}).expressions


def _about_data(setup: Setup, data: Data) -> list[str]:
    if not data.runs:
        return []
    warnings = [w for run in data.runs for w in guards.outside_region(setup, run, run.place(0))]
    if len(warnings) > 5:
        warnings[5:] = [f"And {len(warnings) - 5} more values outside the region."]
    conditions, measured = setup.layout.stack(data.runs)
    with np.errstate(all="ignore"):
        values = setup.model.predict(setup.guess, conditions, Order.VALUES).values
    places = [run.place(row) for run in data.runs for row in range(len(run.measured))]
    if len(failed := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        warnings.append(f"At the guesses the model has no finite value for {places[failed[0]]}.")
    if (count := int(np.isfinite(measured).sum())) < len(setup.parameters):
        warnings.append(f"{count} measurement(s) cannot determine {len(setup.names)} parameters.")
    return warnings


def _about_the_region(designer: Designer) -> list[str]:
    belief = designer.belief(None, [], [])
    with designer.setup.naming_the_spec(), np.errstate(all="ignore"):
        found = Search(designer.problem(belief), generator(0, Purpose.DESIGN)).warnings()
    initial = guards.unsafe(designer, belief, designer.setup.initial_runs)
    return [*found, *(f"design.initial: {warning}" for warning in initial)]
