"""A model linearized at its estimates: the rows of D so far, and those that a run would add."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from simulators.language.variables import Parameter
from simulators.model import Array, Mask, Model, Order, Prediction, Runs
from simulators.noise import Noise, weights


@dataclass(frozen=True)
class Linearization:
    """A model at its current estimates.

    `rows` is D so far, (measurements, shared parameters), each row divided by its noise level. A
    per-run parameter is a nuisance: what it could explain is projected out of its run's rows.
    """

    model: Model
    parameters: tuple[Parameter, ...]
    values: Array
    noise: tuple[Noise, ...]
    rows: Array
    history: tuple[
        tuple[Runs, Mask | None], ...
    ] = ()  # the runs that the last of the rows are from
    prior_count: int = 0  # the rows before those
    dead_zones: Array | None = None  # by response: a value this near 0 is not counted on
    _latest: list[tuple[Runs, Order, Prediction]] = field(default_factory=list, init=False)

    @cached_property
    def shared(self) -> Mask:
        return np.array([not each.per_run for each in self.parameters])

    @cached_property
    def all_shared(self) -> bool:
        return bool(self.shared.all())

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters if not each.per_run]

    def predict(self, runs: Runs, order: Order) -> Prediction:
        """The criterion and the limits ask about the same runs in turn, so the last is kept."""
        for known, known_order, prediction in self._latest[:]:  # another thread may replace it
            if known is runs and known_order >= order:
                return prediction
        prediction = self.model.predict(self.values, runs, order)
        self._latest[:] = [(runs, order, prediction)]
        return prediction

    def after(
        self, runs: Runs, measured: Mask | None = None, values_by_run: Array | None = None
    ) -> "Linearization":
        """With these runs added. `measured` is (rows, responses); by default every cell is."""
        values = self.values if values_by_run is None else values_by_run
        rows = self.weighted(self.model.predict(values, runs, Order.SENSITIVITIES))[..., 0]
        if measured is not None:
            rows = np.where(measured[:, :, None], rows, 0.0)
        if not self.all_shared:
            blocks = [rows[each].reshape(1, -1, len(self.values)) for each in runs.row_slices()]
            rows = np.vstack([(block @ self.projection(block))[0] for block in blocks])
        rows = np.vstack([self.rows, rows.reshape(-1, self.rows.shape[1])])
        return replace(self, rows=rows, history=(*self.history, (runs, measured)))

    def at(self, values: Array) -> "Linearization":
        """What the same runs would have told, were these the true values."""
        linearization = replace(self, values=values, rows=self.rows[: self.prior_count], history=())
        for runs, measured in self.history:
            linearization = linearization.after(runs, measured)
        return linearization

    def afresh(self) -> "Linearization":
        """The same estimates, with no information counted."""
        return replace(self, rows=self.rows[:0], history=(), prior_count=0)

    def weighted(self, prediction: Prediction, *, slopes: bool = False) -> Array:
        """Sensitivities over noise, (rows, responses, parameters, 1 + directions)."""
        jet = prediction.jet[:, : len(self.noise), :, : None if slopes else 1]
        values = jet[:, :, 0, 0]
        scale = weights(self.noise, values)
        rows: Array = jet[:, :, 1:] * np.where(np.isfinite(values), scale, np.nan)[:, :, None, None]
        fractions = np.array([each.fraction for each in self.noise])
        if jet.shape[3] > 1 and fractions.any():  # the noise moves with the prediction
            log_slopes = ((fractions * scale) ** 2 * values)[:, :, None] * jet[:, :, 0, 1:]
            rows[..., 1:] -= rows[..., :1] * log_slopes[:, :, None]
        if self.dead_zones is not None:
            squares = np.maximum(values**2 + self.dead_zones**2, 1e-300)
            share = np.where(self.dead_zones > 0, values**2 / squares, 1.0)
            rises = (2 * values * self.dead_zones**2 / squares / squares)[:, :, None] * jet[:, :, 0]
            rises[..., 0] = 0.0
            rows = rows * share[:, :, None, None] + rows[..., :1] * rises[:, :, None]
        return rows

    def projection(self, rows: Array) -> Array:
        """(runs, parameters, shared), from `rows` of (runs, measurements, parameters)."""
        result = np.tile(np.eye(len(self.values))[:, self.shared], (len(rows), 1, 1))
        rows = np.nan_to_num(rows, posinf=0.0, neginf=0.0)
        own = rows[:, :, ~self.shared]
        norms = np.linalg.norm(own, axis=1, keepdims=True)
        norms[norms == 0] = 1.0
        explained = np.linalg.pinv(own / norms, rtol=1e-7) @ rows[:, :, self.shared]
        result[:, ~self.shared] = -explained / norms.mT
        return result
