"""A fit seen in its fitted coordinates."""

from dataclasses import dataclass

import numpy as np

from estimation.fit import Estimate, Fit
from simulators.model import Array


@dataclass(frozen=True)
class ArrheniusSummary:
    """Temperatures are in kelvin. `uncorrelated` is the T* at which k* and E are so."""

    prefactor: str
    energy: str
    reference_temperature: float
    uncorrelated_temperature: float | None
    rate_constant: Estimate  # at the reference temperature


def fitted_coordinates(fit: Fit) -> tuple[dict[str, Estimate], Array]:
    """Each coordinate by name, and their gradients by the declared parameters."""
    coordinates = fit.coordinates
    with np.errstate(all="ignore"):
        position = coordinates.forward(fit.values)
        gradients = coordinates.inverse_jacobian(fit.values)
    names = list(fit.problem.names)
    for pair in coordinates.pairs:
        a, e = pair.prefactor, pair.energy
        names[a] = f"{'ln ' if coordinates.logged[a] else ''}k*({fit.problem.names[a]})"
        if coordinates.logged[e]:
            names[e] = f"ln({fit.problem.names[e]}/R)"
            position[e] = np.log(fit.values[e] / pair.term.gas_constant)
    estimates = {
        name: fit.parameters.get(name)
        or fit.quantity(float(position[i]), gradients[i], logarithm=coordinates.logged[i])
        for i, name in enumerate(names)
    }
    return estimates, gradients


def arrhenius_summaries(fit: Fit) -> list[ArrheniusSummary]:
    summaries = []
    root, names, values = fit.spread.covariance.root, fit.problem.names, fit.values
    undetermined = fit.spread.covariance.undetermined
    for pair in fit.descent.pairs:
        a, e = pair.prefactor, pair.energy
        with np.errstate(all="ignore"):
            factor = np.exp(-pair.slope * values[e])
            gradient = np.zeros(len(values))
            gradient[[a, e]] = factor, -pair.slope * values[a] * factor
            # cov(ln A - cE, E) = 0 gives c, and c = sign / (R T*).
            slope = (root[a] / values[a]) @ root[e] / (root[e] @ root[e])
            temperature = float(pair.term.sign / (pair.term.gas_constant * slope))
        exists = 0 < temperature < np.inf and not undetermined[[a, e]].any()
        summaries.append(
            ArrheniusSummary(
                names[a],
                names[e],
                pair.reference_temperature,
                temperature if exists else None,
                fit.quantity(float(values[a] * factor), gradient),
            )
        )
    return summaries
