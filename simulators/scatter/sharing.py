"""What the errors of one run have in common.

A run's covariance is V = Σ + ZΨZᵀ. Σ is the noise of its samples, with any correlation between
responses or neighbours. Z holds the sensitivities to whatever varies between runs, Ψ its variances.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Literal

import numpy as np

from simulators.model import Array, Model, Order, Prediction, Runs
from simulators.ordered import in_step_with

# What is sought becomes recognized if the data show it, and is then estimated.
Knowledge = Literal["stated", "estimated", "sought", "recognized"]

_STEP = 0.05  # of a factor's scale, for its finite difference


@dataclass(frozen=True)
class Variation:
    """Something that differs from run to run: parameters by a share, or settings by an amount."""

    name: str
    size: float  # the standard deviation
    known: bool = True
    parameters: tuple[int, ...] = ()  # among the model's, followed by `Sharing.held`
    settings: tuple[int, ...] = ()
    scale: float = 0.2  # a plausible size, which stays while `size` is estimated
    highest: float = inf  # a setting above this may be one that the model cannot take


@dataclass(frozen=True, eq=False, kw_only=True)
class Sharing:
    """By default nothing is shared, and nothing is looked for.

    `freed` is the model with the fixed parameters that vary as further ones, valued `held`.
    """

    variations: tuple[Variation, ...] = ()
    shares: tuple[int, ...] = ()  # the responses that are normalized to one total
    shares_are: Knowledge = "stated"
    correlation: Array | None = None  # (responses, responses), within a sample
    correlation_known: bool = True
    autocorrelation: float = 0.0  # between neighbouring samples
    autocorrelation_is: Knowledge = "stated"
    identical_runs: bool = True  # if not, intervals allow for what nobody has stated
    freed: Model | None = None
    held: Array = field(default_factory=lambda: np.empty(0))

    @property
    def independent(self) -> bool:
        """Whether V is diagonal, and stays so whatever is estimated."""
        neighbours = self.autocorrelation or self.estimates_autocorrelation
        return not (self.variations or self.shares or neighbours or self.correlation is not None)

    @property
    def estimates_autocorrelation(self) -> bool:
        return self.autocorrelation_is in ("estimated", "recognized")

    @cached_property
    def sizes(self) -> Array:
        return np.array([each.size for each in self.variations])

    def loadings(
        self, model: Model, values: Array, runs: Runs, prediction: Prediction, outputs: slice
    ) -> Array:
        """Z for sizes of 1, (rows, outputs, variations, 1 + directions), as `prediction` has them.

        `values` is (parameters,) or (runs, parameters).
        """
        own = jet = prediction.jet[:, outputs]
        slopes = jet.shape[3] > 1
        freed, extended = self._with_held(model, values)
        if self.freed:
            order = Order.SLOPES if slopes else Order.SENSITIVITIES
            jet = freed.predict(extended, runs, order).jet[:, outputs]
        by_row = extended[None] if extended.ndim == 1 else extended[runs.run_of_row]
        result = np.zeros((*own.shape[:2], len(self.variations), own.shape[3]))
        for column, each in enumerate(self.variations):
            for index in each.parameters:
                result[:, :, column] += jet[:, :, 1 + index] * by_row[:, index, None, None]
            if each.settings:
                step = _STEP * each.scale
                room = runs.settings[:, each.settings].max(axis=1) + step <= each.highest
                steps, settings = np.where(room, step, -step), runs.settings.copy()
                settings[:, each.settings] += steps[:, None]
                order = Order.SLOPES if slopes else Order.VALUES
                moved = model.predict(values, replace(runs, settings=settings), order)
                change = moved.jet[:, outputs, 0] - own[:, :, 0]
                result[:, :, column] = change / steps[runs.run_of_row, None, None]
        return result

    def varied(self, model: Model, values: Array, runs: Runs, draws: Array) -> Prediction:
        """The runs as they really went, for standard normal `draws` of (runs, variations).

        A parameter varies in its logarithm, so that a rate constant stays positive.
        """
        model, extended = self._with_held(model, values)
        by_run, settings = extended * np.ones((runs.count, 1)), runs.settings.copy()
        for each, shifts in zip(self.variations, (draws * self.sizes).T, strict=True):
            by_run[:, each.parameters] *= np.exp(shifts)[:, None]
            settings[:, each.settings] += shifts[:, None]
        return model.predict(by_run, replace(runs, settings=settings), Order.VALUES)

    def _with_held(self, model: Model, values: Array) -> tuple[Model, Array]:
        if self.freed is None:
            return model, values
        held = np.broadcast_to(self.held, (*values.shape[:-1], len(self.held)))
        return in_step_with(self.freed, model), np.concatenate([values, held], axis=-1)
