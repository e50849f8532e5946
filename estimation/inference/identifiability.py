"""Which parameters the data determine."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from estimation.fit import Fit
from estimation.search.coordinates import Coordinates
from simulators.information import Covariance
from simulators.model import Array


@dataclass(frozen=True)
class Identifiability:
    """Condition numbers are those of K GᵀWG K, with K the parameters' sizes.

    The two lists have k*(A), the rate constant at the reference temperature, in place of each
    Arrhenius prefactor A: with A itself fixed, its E would only seem to be known.
    """

    condition_number: float
    fitted_condition_number: float  # in the fitted coordinates
    ranking: tuple[str, ...]  # the best determined first
    estimable: tuple[str, ...]  # determined together if the others are fixed
    to_fix: tuple[str, ...]  # the others


def assess(fit: Fit) -> Identifiability:
    """Ranks by orthogonalization (Yao et al. 2003), which is QR with column pivoting."""
    problem, optimum = fit.problem, fit.optimum
    rows = optimum.weighting.matrix(optimum.point.sensitivities)
    sizes = np.where(fit.values != 0, np.abs(fit.values), problem.typical_sizes(fit.values))
    with np.errstate(all="ignore"):
        chain = fit.coordinates.jacobian(fit.values) * fit.coordinates.scales(problem, fit.values)
        conditions = [_condition(each) for each in (rows * sizes, rows @ chain)]
        centered = Coordinates(fit.descent.pairs, np.zeros(len(sizes), dtype=bool))
        chain = centered.jacobian(fit.values)
        scaled = np.nan_to_num(rows @ (chain / np.diag(chain) * sizes), posinf=0.0, neginf=0.0)
        determined = [each.status == "determined" for each in fit.parameters.values()]
    names = list(problem.names)
    for pair in centered.pairs:
        names[pair.prefactor] = f"k*({names[pair.prefactor]})"
    order = [int(index) for index in qr(scaled, mode="r", pivoting=True)[1]]
    # At one temperature either k* or E can be fitted, and k* is the one that means something.
    energies = {pair.energy for pair in centered.pairs}
    estimable = _estimable(fit, scaled, sorted(order, key=energies.__contains__), determined)
    return Identifiability(
        conditions[0],
        conditions[1],
        tuple(names[index] for index in order),
        tuple(names[index] for index in sorted(estimable)),
        tuple(name for index, name in enumerate(names) if index not in estimable),
    )


def _estimable(fit: Fit, scaled: Array, order: list[int], determined: list[bool]) -> list[int]:
    """Takes each in turn, if every 95% half-width then stays below its value."""
    if fit.covariance is None:
        return []
    optimum, variance = fit.optimum, 1.0
    if not fit.spread.noise_known or fit.descent.objective.name != "weighted":
        variance = optimum.weighting.sum_of_squares(fit.tested_point)
        variance /= fit.spread.dof or 1
        if (mixing := optimum.weighting.mixing) is not None:  # its dof count rows, and not cells
            variance /= mixing.shape[1]
    chosen: list[int] = []
    for index in order:
        if optimum.stationarity.at_bound[index]:
            continue
        trial = [*chosen, index]
        inverse = Covariance.from_rows(scaled[:, trial], fit.problem.model.accuracy)
        with np.errstate(invalid="ignore"):
            errors = np.sqrt(variance) * inverse.std_errors(np.eye(len(trial)))
        if ((fit.quantile() * errors < 1) | [determined[i] for i in trial]).all():
            chosen = trial
    return chosen


def _condition(rows: Array) -> float:
    if len(rows) < rows.shape[1] or not np.isfinite(rows).all():
        return np.inf
    return float(np.linalg.cond(rows) ** 2)
