"""What a run's settings leave unsaid: what to add and when, how profiles go, what to record."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.setup import Setup
from simulators.events.additions import Timing
from simulators.language.system import VOLUME
from simulators.model import Array
from simulators.symbolic.compiled import RowFunction
from simulators.symbolic.graph import column


def recipe(setup: Setup, runs: Sequence[Run], values: Array) -> dict[str, Any]:
    """For the JSON of runs that are yet to be made."""
    layout, system = setup.layout, setup.system
    axis, profiles = layout.axis, [each for each in layout.factors if each.is_profile]
    return {
        "additions": additions_of(setup, runs, values),
        "axis": axis and axis.name,
        "volume_unit": system.units.get(VOLUME) if system.reactor else None,
        "profiles": {
            each.name: {
                "ramp": bool(each.corners),
                "at": each.corners or (axis.start, *each.switch_at),
            }
            for each in profiles
            if axis
        },
        "logged": [each.name for each in layout.factors if each.logged],
    }


def additions_of(
    setup: Setup, runs: Sequence[Run], values: Array
) -> list[dict[str, dict[str, Any]]]:
    """By run and by name, at those `values` of the parameters.

    `to` is None for a flow that never ends, and so is a `flow` that changes along the run.
    """
    graph, settings = setup.graph, setup.layout.stack(runs)[0].settings
    found: list[dict[str, dict[str, Any]]] = [{} for _ in runs]
    for each in setup.system.additions:
        timing = Timing.of(graph, each)
        sizes = [graph.evaluate(part) for part in (each.volume, *each.amounts.values())]
        sizes = [np.nan if ca.depends_on(size, graph.moving) else size for size in sizes]
        formulas = column([timing.start, timing.end, timing.every, *sizes])
        table = RowFunction([graph.parameters, graph.chosen, graph.order], formulas)
        for own, row in zip(found, table(len(runs), values, settings, 1.0).tolist(), strict=True):
            start, end, every, volume, *amounts = (
                None if x != x else float(f"{x:.12g}") for x in row
            )
            what = {"volume": volume, "amounts": dict(zip(each.amounts, amounts, strict=True))}
            own[each.name] = {
                "from": start,
                "to": None if each.continuous and not each.end else end,
                "every": every or None,
                "count": each.count,
                **({"flow": volume} if each.continuous else what),
            }
    return found
