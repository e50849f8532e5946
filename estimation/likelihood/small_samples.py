"""Wider intervals where the weights are themselves estimates (Kenward and Roger 1997).

With one unknown noise level, Student's t is exact. With several, a response whose scatter is
small by chance gets too much weight, and estimate ± t × error holds the truth too seldom.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from simulators.model import Array

_MOST_INFLATION = 4.0  # of a variance: beyond it the first-order correction means nothing


@dataclass(frozen=True)
class WeightUncertainty:
    root: Array  # (parameters, rank), of the covariance at the estimated weights
    shares: Array  # (levels, rank, rank): the information that hangs on each noise level
    level_covariance: Array  # (levels, levels), of the logarithms of the variances
    inflation: Array  # (rank, rank)
    response_dof: Array  # (responses,), inf where the noise is known

    @classmethod
    def of(cls, root: Array, rows: Array, parts: Array, response_dof: Array) -> "WeightUncertainty":
        """`rows` are the weighted sensitivities of the cells that count, and `parts`, (cells,
        levels), the share of each cell's variance that each unknown level makes up."""
        whitened = rows @ root
        parts = parts / np.linalg.norm(parts, axis=0)
        shares = np.array([(whitened.T * part) @ whitened for part in parts.T])
        leverage = (whitened**2).sum(axis=1)
        flat = shares.reshape(len(shares), -1)
        information = ((parts.T * (1 - 2 * leverage)) @ parts + flat @ flat.T) / 2
        levels = np.linalg.inv(information + 1e-9 * np.eye(len(flat)))
        inflation = (whitened.T * ((parts @ levels) * parts).sum(axis=1)) @ whitened
        inflation -= (shares @ np.tensordot(levels, shares, 1)).sum(axis=0)
        return cls(root, shares, levels, 2 * inflation, response_dof)

    def multiples(self, gradients: Array, probability: float) -> Array:
        """What stands in for t, for quantities with these gradients; NaN for a constant."""
        with np.errstate(all="ignore"):
            directions = gradients @ self.root
            directions /= np.hypot.reduce(directions, axis=-1, initial=0.0, keepdims=True)
            inflation = 1 + ((directions @ self.inflation) * directions).sum(axis=-1)
            slopes = np.stack([((directions @ s) * directions).sum(-1) for s in self.shares], -1)
            dof = 2 / ((slopes @ self.level_covariance) * slopes).sum(axis=-1)  # Satterthwaite's
        quantiles = stdtrit(np.clip(np.abs(dof), 1, 1e9), probability)
        return np.asarray(np.sqrt(np.clip(inflation, 1, _MOST_INFLATION)) * quantiles)


def weight_uncertainty(
    problem: FitProblem, point: Point, weighting: Weighting, root: Array, dof: Array
) -> WeightUncertainty | None:
    """None if no noise level is estimated, or one level scales every weight alike."""
    counted = weighting.cells.ravel() > 0
    parts = []
    for index, noise in enumerate(weighting.noise):
        for level in () if noise.known else (noise.absolute, noise.fraction * point.predicted):
            share = (level * weighting.cells) ** 2 * (np.arange(len(dof)) == index)
            parts += [share.ravel()[counted]] if share.any() else []
    if not parts or not root.size or (len(parts) == 1 and parts[0].all()):
        return None
    rows = weighting.matrix(point.sensitivities)[counted]
    dof = np.where([each.known for each in weighting.noise], np.inf, np.maximum(dof, 1.0))
    return WeightUncertainty.of(root, rows, np.column_stack(parts), dof)
