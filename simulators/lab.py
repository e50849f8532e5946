"""A virtual lab."""

from dataclasses import dataclass

import numpy as np

from simulators.errors import ComputationError
from simulators.model import Array, Model, Order, Prediction, Runs
from simulators.noise import Noise, deviations


@dataclass(frozen=True)
class VirtualLab:
    """Measures a true model with Gaussian noise."""

    model: Model
    truth: Array
    noise: tuple[Noise, ...]

    def predict(self, runs: Runs, order: Order) -> Prediction:
        return self.model.predict(self.truth, runs, order)

    def measure(self, runs: Runs, rng: np.random.Generator) -> Array:
        """(rows, responses)"""
        exact = self.predict(runs, Order.VALUES).values[:, : len(self.noise)]
        if not np.isfinite(exact).all():
            raise ComputationError(
                "The true model has no finite value at a planned run. Check simulation.truth, "
                "or narrow the factor ranges."
            )
        return exact + deviations(self.noise, exact) * rng.standard_normal(exact.shape)
