"""A model of runs whose length is one of their settings."""

from dataclasses import dataclass, replace

import numpy as np

from simulators.model import Array, Model, Order, Prediction, Runs


@dataclass(frozen=True)
class EndedModel:
    """A position beyond the end, which is the setting in that `column`, is taken at the end."""

    inner: Model
    column: int

    @property
    def accuracy(self) -> float:
        return self.inner.accuracy

    @property
    def costly(self) -> bool:
        return self.inner.costly

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        assert runs.positions is not None
        ends = runs.settings[runs.run_of_row, self.column]
        ended = replace(runs, positions=np.minimum(runs.positions, ends), movable=True)
        prediction = self.inner.predict(parameters, ended, order)
        if order is not Order.SLOPES:
            return prediction
        jet, beyond = prediction.jet.copy(), runs.positions >= ends
        jet[beyond, ..., 1 + self.column] += jet[beyond, ..., -1]
        jet[beyond, ..., -1] = 0.0
        return Prediction(jet)
