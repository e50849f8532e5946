"""Which parameters the data determine."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from estimation.fit import Fit
from simulators.information import Covariance


@dataclass(frozen=True)
class Identifiability:
    """Condition numbers are those of K GᵀWG K, with K the parameters' sizes."""

    condition_number: float
    fitted_condition_number: float  # in the fitted coordinates
    ranking: tuple[str, ...]  # the best determined first
    estimable: tuple[str, ...]  # determined together if the others are fixed


def assess(fit: Fit) -> Identifiability:
    """Ranks by orthogonalization (Yao et al. 2003), which is QR with column pivoting."""
    problem, optimum = fit.problem, fit.optimum
    rows = optimum.weighting.matrix(optimum.point.sensitivities)
    sizes = np.where(fit.values != 0, np.abs(fit.values), problem.typical_sizes(fit.values))
    scaled = rows * sizes
    with np.errstate(all="ignore"):
        chain = fit.coordinates.jacobian(fit.values) * fit.coordinates.scales(problem, fit.values)
        conditions = [_condition(each) for each in (scaled, rows @ chain)]
    order = [int(index) for index in qr(scaled, mode="r", pivoting=True)[1]]

    variance = 1.0
    if not fit.spread.noise_known or fit.descent.objective.name != "weighted":
        variance = optimum.weighting.sum_of_squares(optimum.point)
        variance /= int(np.count_nonzero(optimum.weighting.vector(optimum.point.residuals))) or 1
        variance *= 1 + fit.spread.covariance.rank / max(fit.spread.dof, 1)
    estimable: list[int] = []
    for index in order:
        if fit.covariance is None or optimum.stationarity.at_bound[index]:
            continue
        trial = [*estimable, index]
        inverse = Covariance.from_rows(scaled[:, trial], problem.model.accuracy)
        half_widths = fit.quantile() * np.sqrt(variance) * inverse.std_errors(np.eye(len(trial)))
        determined = [fit.parameters[problem.names[i]].status == "determined" for i in trial]
        if ((half_widths < 1) | determined).all():
            estimable = trial
    return Identifiability(
        conditions[0],
        conditions[1],
        tuple(problem.names[index] for index in order),
        tuple(problem.names[index] for index in sorted(estimable)),
    )


def _condition(rows: np.ndarray) -> float:
    if len(rows) < rows.shape[1] or not np.isfinite(rows).all():
        return np.inf
    return float(np.linalg.cond(rows) ** 2)
