"""Priors in a fit: each is one more measurement, with known noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimation.problem import FitProblem
from simulators.model import Array, Model, Order, Prediction, Runs
from simulators.noise import Noise
from simulators.prior import Prior


def with_priors(problem: FitProblem, priors: Sequence[Prior]) -> FitProblem:
    """They follow the real responses. That of a per-run parameter is measured in every run."""
    if not priors:
        return problem
    firsts = [rows.start for rows in problem.runs.row_slices()]
    measured = np.full((len(problem.measured), len(priors)), np.nan)
    for column, prior in enumerate(priors):
        measured[firsts if problem.declared[prior.index].per_run else 0, column] = prior.center
    names = [f"the prior of {problem.declared[each.index].name}" for each in priors]
    return replace(
        problem,
        model=_WithPriors(problem.model, len(problem.responses), priors),
        responses=(*problem.responses, *names),
        noise=(*problem.noise, *(Noise.of("constant", each.deviation) for each in priors)),
        measured=np.hstack([problem.measured, measured]),
        sides=_widened(problem.sides, len(priors), 0.0),
        sigmas=_widened(problem.sigmas, len(priors), np.nan),
        prior_count=problem.prior_count + len(priors),
    )


def _widened(table: Array | None, count: int, blank: float) -> Array | None:
    return None if table is None else np.hstack([table, np.full((len(table), count), blank)])


@dataclass(frozen=True)
class _WithPriors:
    inner: Model
    response_count: int
    priors: Sequence[Prior]

    @property
    def accuracy(self) -> float:
        return self.inner.accuracy

    @property
    def costly(self) -> bool:
        return self.inner.costly

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        jet = self.inner.predict(parameters, runs, order).jet
        by_row = parameters if parameters.ndim == 1 else parameters[runs.run_of_row]
        own = np.zeros((len(jet), len(self.priors), *jet.shape[2:]))
        for column, prior in enumerate(self.priors):
            own[:, column, 0, 0], gradient = prior.observe(by_row)
            if order >= Order.SENSITIVITIES:
                own[:, column, 1:, 0] = gradient
        count = self.response_count
        return Prediction(np.concatenate([jet[:, :count], own, jet[:, count:]], axis=1))
