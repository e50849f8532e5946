"""A fit's residuals in units of their noise, as its tests see them."""

from dataclasses import dataclass, replace

import numpy as np

from estimation.fit import Fit
from estimation.likelihood.objectives import residual_freedom
from estimation.likelihood.weighting import Weighting
from simulators.model import Array, Mask


@dataclass(frozen=True)
class Residuals:
    """Each table is (rows, responses). Where errors are shared, these are the independent parts.

    A censored value counts only where the prediction is on the wrong side of its limit.
    """

    scaled: Array
    freedom: Array  # 1 - leverage
    counted: Mask
    dof: int

    @classmethod
    def of(cls, fit: Fit) -> "Residuals":
        problem, point, weighting = fit.problem, fit.tested_point, fit.optimum.weighting
        if fit.descent.objective.name != "weighted":
            weighting = Weighting.of(problem, fit.noise, point.predicted)
        scaled = weighting.vector(point.residuals).reshape(point.residuals.shape)
        freedom, counted = residual_freedom(problem, point, weighting), weighting.cells > 0
        dof = fit.spread.dof
        if limited := weighting.limited:
            wrong = np.minimum(limited.depths(point), 0.0)
            scaled.flat[limited.cells] = -limited.sides * wrong
            freedom.flat[limited.cells], counted.flat[limited.cells] = wrong < 0, wrong < 0
            dof += int(np.count_nonzero(wrong))
        return cls(scaled, freedom, counted, dof)

    @property
    def studentized(self) -> Array:
        """Each over its own standard deviation; NaN where that is 0."""
        return self.scaled / np.sqrt(np.where(self.freedom > 1e-6, self.freedom, np.nan))

    def net_of_run_effects(self, fit: Fit) -> "Residuals":
        """Without what the variation between runs and a drift account for."""
        net = fit.run_effects.net
        if net is None or fit.optimum.weighting.mixing is not None:
            return self
        quantified, shape = fit.problem.quantified, self.scaled.shape
        scaled = np.where(quantified, net.residuals.reshape(shape), self.scaled)
        left = fit.optimum.weighting.worth - net.leverage.reshape(shape)
        freedom = np.where(quantified, np.maximum(left, 0.0), self.freedom)
        squares, dof = (fit.optimum.weighting.by_level(t.sum(axis=0)) for t in (scaled**2, freedom))
        estimated = np.array([not each.known for each in fit.noise]) & (squares > 0) & (dof > 1)
        scaled = scaled * np.sqrt(np.where(estimated, dof, 1.0) / np.where(estimated, squares, 1.0))
        return replace(
            self, scaled=scaled, freedom=freedom, dof=self.dof + net.dof - fit.spread.dof
        )
