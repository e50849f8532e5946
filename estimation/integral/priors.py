"""Priors as further equations of an integral fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.likelihood.prior import with_priors
from estimation.problem import FitProblem
from simulators.model import Array, Order, Prediction, Runs
from simulators.prior import Prior


class _NoResponses:
    accuracy = 1e-15
    costly = False

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        return Prediction(np.empty((len(runs.run_of_row), 0, 1 + parameters.shape[-1], 1)))


def first_responses(problem: FitProblem, count: int) -> FitProblem:
    return replace(
        problem,
        responses=problem.responses[:count],
        noise=problem.noise[:count],
        measured=np.where(problem.quantified, problem.measured, np.nan)[:, :count],
        sides=None,
        sigmas=None if problem.sigmas is None else problem.sigmas[:, :count],
        prior_count=0,
    )


class PriorResiduals:
    """The priors of `problem`, which can be evaluated without solving its model."""

    def __init__(self, problem: FitProblem, priors: Sequence[Prior]) -> None:
        self._alone = with_priors(
            replace(first_responses(problem, 0), model=_NoResponses()), priors
        )
        self._cells = self._alone.present
        self._weights = (self._cells / [each.deviation for each in priors])[self._cells]
        self.target: Array = self._alone.observed[self._cells] * self._weights

    def jet(self, values: Array) -> Array:
        """(equations, 1 + parameters), weighted"""
        if not len(self.target) or (point := self._alone.at(values)) is None:
            return np.full((len(self.target), 1 + len(values)), np.nan)
        table = np.column_stack([point.predicted[self._cells], point.sensitivities[self._cells]])
        return table * self._weights[:, None]

    def pull_back(self, left: Array) -> Array:
        """`left` @ dr/dy, (len(left), rows, priors)"""
        result = np.zeros((len(left), *self._cells.shape))
        result[:, self._cells] = left * self._weights
        return result
