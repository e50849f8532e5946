"""A virtual lab."""

from dataclasses import dataclass, field

import numpy as np

from simulators.errors import ComputationError
from simulators.model import Array, Model, Order, Prediction, Runs
from simulators.noise import Noise, deviations
from simulators.scatter.errors import Errors
from simulators.scatter.sharing import Sharing


@dataclass(frozen=True)
class VirtualLab:
    """Measures a true model with Gaussian noise, in runs that may differ."""

    model: Model
    truth: Array
    noise: tuple[Noise, ...]
    sharing: Sharing = field(default_factory=Sharing)

    def predict(self, runs: Runs, order: Order) -> Prediction:
        """Of runs that go exactly as they were set."""
        return self.model.predict(self.truth, runs, order)

    def measure(self, runs: Runs, rng: np.random.Generator) -> Array:
        """(3, rows, responses): the values; -1 where one is only a limit; and their deviations."""
        if count := len(self.sharing.variations):
            draws = rng.standard_normal((runs.count, count))
            prediction = self.sharing.varied(self.model, self.truth, runs, draws)
        else:
            prediction = self.predict(runs, Order.VALUES)
        exact = prediction.values[:, : len(self.noise)]
        if not np.isfinite(exact).all():
            raise ComputationError(
                "The true model has no finite value at a planned run. Check simulation.truth, "
                "or narrow the factor ranges."
            )
        levels = deviations(self.noise, exact)
        values = Errors(self.sharing, runs, exact, levels).measured(rng)
        limits = np.array([-np.inf if each.limit is None else each.limit for each in self.noise])
        return np.stack([np.maximum(values, limits), np.where(values < limits, -1.0, 0.0), levels])
