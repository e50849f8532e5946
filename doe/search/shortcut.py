"""Surveys of an explicit model in one compiled call."""

from dataclasses import dataclass

import numpy as np

from doe.merits.information import InformationMerit
from doe.merits.linearization import Linearization
from doe.region.box import Region
from doe.search.surface import Surface, Survey
from simulators.kinds.algebraic import AlgebraicModel
from simulators.model import Array
from simulators.symbolic.compiled import RowFunction

_MAX_SIZE = 3000  # parameters² × responses × settings, beyond which compiling does not pay


@dataclass(frozen=True)
class Shortcut:
    functions: tuple[RowFunction, RowFunction]  # without slopes, and with
    given: Array
    edges: tuple[int, int]  # where the terms and the margins end in a row
    tolerance: float

    def __call__(self, points: Array, slopes: bool) -> Survey:
        rows = self.functions[slopes](len(points), points, self.given)
        middle, end = self.edges
        violation = rows[:, 0] * (rows[:, 0] > self.tolerance)
        if not np.isfinite(rows.sum()):
            violation[np.isnan(violation)] = np.inf
            rows[np.isinf(violation), 1:middle] = 0.0
            rows[:, end:] = np.nan_to_num(rows[:, end:], posinf=0.0, neginf=0.0)
        found = (points, rows[:, 1:middle], rows[:, middle:end], violation)
        if not slopes:
            return Survey(*found)
        both = rows[:, end:].reshape(len(points), end - 1, -1)
        return Survey(*found, both[:, : middle - 1], both[:, middle - 1 :])


def shortcut_of(
    linearization: Linearization, merit: InformationMerit, surface: Surface
) -> Shortcut | None:
    """None unless the model, the region and the limits are all plain."""
    model, region, limits = linearization.model, surface.region, surface.limits
    plain = type(region) is Region and not (region.axis or region.discrete.any())
    size = len(linearization.values) ** 2 * len(linearization.noise) * region.dimension
    if not (isinstance(model, AlgebraicModel) and plain and 0 < size <= _MAX_SIZE):
        return None
    if (
        merit.crosses_zero
        or linearization.limits is not None
        or not linearization.sharing.independent
    ):
        return None
    if limits and not (limits.source and limits.source[0] is model):
        return None
    root = merit.frame.root
    spread = root[:, :0] if limits is None or limits.spread is None else limits.spread
    limit_values = limits.source[1] if limits and limits.source else linearization.values
    kind = (root.shape[1], spread.shape[1], limit_values is not linearization.values)
    given: list[Array | list[float]] = [
        *region.bounds,
        linearization.values,
        [each.absolute for each in linearization.noise],
        [each.fraction for each in linearization.noise],
        root.ravel(),
        limit_values,
        spread.ravel(),
        np.zeros(0) if limits is None else limits.on_logarithm.astype(float),
        [surface.scales.get(label, 1.0) for label in surface.labels],
    ]
    compiled, terms = model.surveys.function, root.shape[1] ** 2
    return Shortcut(
        (compiled(*kind, False), compiled(*kind, True)),
        np.concatenate(given),
        (1 + terms, 1 + terms + len(surface.labels)),
        surface.tolerance,
    )
