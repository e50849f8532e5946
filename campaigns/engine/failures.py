"""Why a model could not be fitted, where its guesses are not to blame."""

from collections.abc import Sequence

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.readings import Readings
from campaigns.engine.setup import Setup
from campaigns.numbers import number
from simulators.errors import ComputationError
from simulators.kinds.function import FunctionModel
from simulators.kinds.ode import OdeModel
from simulators.model import Order
from simulators.ordered import OrderedModel

_TRIALS = 8  # sets of parameter values


def explained(error: ComputationError, setup: Setup, runs: Sequence[Run]) -> str:
    model = setup.model.inner if isinstance(setup.model, OrderedModel) else setup.model
    if isinstance(model, FunctionModel) and model.last_failure:
        return f"{error} It raised {model.last_failure}"
    return undefined_cells(setup, runs) or f"{error}{why_unsolved(setup)}"


def why_unsolved(setup: Setup) -> str:
    """A sentence to follow the news of a failed solve, if the solver knows why it failed."""
    model = setup.model.inner if isinstance(setup.model, OrderedModel) else setup.model
    reason = model.last_failure if isinstance(model, OdeModel) else None
    return f" A solve failed because {reason}." if reason else ""


def undefined_cells(setup: Setup, runs: Sequence[Run]) -> str | None:
    """Says where the model has no value whatever the parameters, although it has one elsewhere."""
    readings, low, high = (
        Readings.of(setup, runs),
        *np.array([(p.low, p.high) for p in setup.parameters]).T,
    )
    factors = np.exp(
        np.random.default_rng(0).normal(size=(_TRIALS, len(low))) * np.arange(_TRIALS)[:, None] / 2
    )
    present, defined = ~np.isnan(readings.cells[0]), np.zeros(readings.vanished.shape, dtype=bool)
    for values in np.clip(setup.guess * factors, low, high):
        with np.errstate(all="ignore"):
            jet = setup.model.predict(values, readings.conditions, Order.SENSITIVITIES).jet
        defined |= np.isfinite(jet[:, : present.shape[1]]).all(axis=(2, 3))
        if defined[present].all():
            return None
    if not defined[present].any():
        return None
    layout, cells = setup.layout, np.argwhere(present & ~defined)
    rows = [(run, row) for run in runs for row in range(len(run.measured))]
    (run, row), name = rows[cells[0, 0]], layout.responses[cells[0, 1]]
    known = layout.rows([run])[row]
    names = [layout.axis.name] if layout.axis else [each.name for each in layout.factors][:4]
    where = ", ".join(f"{each} = {number(known[each])}" for each in names)
    more = f" The same holds for {len(cells) - 1} more value(s)." if len(cells) > 1 else ""
    return (
        f"{run.place(row).capitalize()} ({where}): the model gives no finite {name} there at any "
        f"parameter values tried, as for a logarithm of 0 or a division by it.{more} Empty that "
        f"cell, or write responses.{name} so that it has a value there."
    )
