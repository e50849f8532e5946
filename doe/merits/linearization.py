"""A model linearized at its estimates: the rows of D so far, and those that a run would add."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from simulators.language.variables import Parameter
from simulators.model import Array, Mask, Model, Order, Prediction, Runs
from simulators.noise import Noise, deviations, inverse
from simulators.ordered import at_order, in_turn
from simulators.scatter.censoring import expected_share, observed_share
from simulators.scatter.sharing import Sharing
from simulators.scatter.whitening import Decorrelation

# From runs and their (rows, responses, 1 + parameters) to further (rows, responses, columns).
Extension = Callable[[Runs, Array], Array]

_HARDLY_MEASURED = 0.05  # a share of a value's information


@dataclass(frozen=True)
class Linearization:
    """A model at its current estimates.

    `rows` is D so far, (measurements, shared parameters), whitened by each run's covariance. A
    per-run parameter is a nuisance: what it could explain is projected out of its run's rows.
    `history` has the runs that the last of the rows are from, with their cells if measured:
    the values, their sides and their own standard deviations.
    """

    model: Model
    parameters: tuple[Parameter, ...]
    values: Array
    noise: tuple[Noise, ...]
    rows: Array
    history: tuple[tuple[Runs, Array | None], ...] = ()
    prior_count: int = 0  # the rows before those
    dead_zones: Array | None = None  # by response: a value this near 0 is not counted on
    sharing: Sharing = field(default_factory=Sharing)
    _latest: list[tuple[Runs, Order, Prediction]] = field(default_factory=list, init=False)

    @cached_property
    def shared(self) -> Mask:
        return np.array([not each.per_run for each in self.parameters])

    @cached_property
    def all_shared(self) -> bool:
        return bool(self.shared.all())

    @cached_property
    def limits(self) -> Array | None:
        """Of detection, by response; None if none has one."""
        found = np.array([-np.inf if each.limit is None else each.limit for each in self.noise])
        return found if np.isfinite(found).any() else None

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters if not each.per_run]

    def predict(self, runs: Runs, order: Order) -> Prediction:
        """The criterion and the limits ask about the same runs in turn, so the last is kept.

        After the parameters come the variations between runs, each for one standard deviation.
        """
        for known, known_order, prediction in self._latest[:]:  # another thread may replace it
            if known is runs and known_order >= order:
                return prediction
        prediction = self._predicted(self.values, runs, order)
        self._latest[:] = [(runs, order, prediction)]
        return prediction

    def predict_along(self, runs: Runs, positions: Array, order: Order) -> Prediction:
        """At `positions`, shared or by run, from a solve that `predict` then need not repeat."""
        assert runs.positions is not None
        own = runs.positions.reshape(runs.count, -1)
        both = np.hstack([own, np.broadcast_to(positions, (runs.count, positions.shape[-1]))])
        run_of_row = np.repeat(np.arange(runs.count), both.shape[1])
        joined = replace(runs, run_of_row=run_of_row, positions=both.ravel())
        jet = self._predicted(self.values, joined, order).jet
        sampled = np.arange(both.size) % both.shape[1] < own.shape[1]
        self._latest[:] = [(runs, order, Prediction(jet[sampled]))]
        return Prediction(jet[~sampled])

    def after(
        self, runs: Runs, cells: Array | None = None, values_by_run: Array | None = None
    ) -> "Linearization":
        """With these runs added. Without their `cells`, every response is yet to be measured."""
        runs, model = in_turn(self.model, runs)
        rows = np.vstack([self.rows, self.rows_of(runs, cells, values_by_run)])
        return replace(self, model=model, rows=rows, history=(*self.history, (runs, cells)))

    def rows_of(
        self,
        runs: Runs,
        cells: Array | None = None,
        values_by_run: Array | None = None,
        extension: Extension | None = None,
    ) -> Array:
        """(rows × responses, shared parameters + the columns of any `extension`)"""
        values, count = self.values if values_by_run is None else values_by_run, len(self.values)
        jet = self._predicted(values, runs, Order.SENSITIVITIES).jet[:, : len(self.noise), :, 0]
        if cells is not None:
            jet = np.where(np.isnan(cells[0])[:, :, None], 0.0, jet)
        columns, effects = jet[:, :, 1 : 1 + count], jet[:, :, 1 + count :]
        if extension:
            columns = np.concatenate([columns, extension(runs, jet[:, :, : 1 + count])], axis=2)
        joint, apart = self._weights(jet[:, :, 0], np.linalg.norm(effects, axis=2), cells)
        rows = columns * np.where(np.isfinite(jet[:, :, 0]), joint, np.nan)[:, :, None]
        if not self.sharing.independent:
            failed, known = ~np.all(np.isfinite(jet), 2), np.nan_to_num(jet, posinf=0, neginf=0)
            loadings = known[:, :, 1 + count :] / self.sharing.sizes if effects.size else None
            whitened = Decorrelation.of(
                self.sharing, runs, joint * ~failed, known[:, :, 0], loadings
            )
            rows = np.where(failed[:, :, None], np.nan, whitened(np.nan_to_num(rows)))
        rows = rows + columns * apart[:, :, None]
        if self.all_shared:
            return rows.reshape(-1, rows.shape[2])
        kept = np.append(self.shared, np.ones(rows.shape[2] - count, dtype=bool))
        blocks = [rows[each].reshape(1, -1, len(kept)) for each in runs.row_slices()]
        return np.vstack([(block @ projection(block, kept))[0] for block in blocks])

    def blocks(self) -> list[Array]:
        """The rows of each run so far."""
        counts = [np.bincount(runs.run_of_row) * len(self.noise) for runs, _ in self.history]
        edges = np.cumsum(np.concatenate([[self.prior_count], *counts])).astype(int)
        return np.split(self.rows, edges)[1:-1]

    def at(self, values: Array) -> "Linearization":
        """What the same runs would have told, were these the true values."""
        linearization = replace(self, values=values, rows=self.rows[: self.prior_count], history=())
        for runs, cells in self.history:
            linearization = linearization.after(runs, cells)
        return linearization

    def as_run(self, order: int) -> "Linearization":
        """For a run that is made in that place, where the model knows of places."""
        model = at_order(self.model, order)
        return self if model is self.model else replace(self, model=model)

    def afresh(self) -> "Linearization":
        """The same estimates, with no information counted."""
        return replace(self, rows=self.rows[:0], history=(), prior_count=0)

    def _predicted(self, values: Array, runs: Runs, order: Order) -> Prediction:
        prediction = self.model.predict(values, runs, order)
        if order is Order.VALUES or not self.sharing.variations:
            return prediction
        loadings = self.sharing.loadings(self.model, values, runs, prediction, slice(None))
        effects = loadings * self.sharing.sizes[:, None]
        return Prediction(np.concatenate([prediction.jet, effects], axis=2))

    def _weights(
        self, predicted: Array, effects: Array, cells: Array | None
    ) -> tuple[Array, Array]:
        """Those of the cells that share their errors, and of the censored ones, which do not."""
        levels = deviations(self.noise, predicted)
        if cells is None:
            joint = inverse(levels)
            if self.limits is None:
                return joint, np.zeros_like(joint)
            depths = np.nan_to_num((self.limits - predicted) * np.where(joint > 0, joint, 1.0))
            share = expected_share(depths)[0]
            joint, faint = joint * np.sqrt(share), share < _HARDLY_MEASURED
            return joint * ~faint, joint * faint
        values, sides, sigmas = cells
        levels = np.where(np.isnan(sigmas), levels, sigmas)
        joint, apart = inverse(levels) * (sides == 0), np.zeros_like(levels)
        if (censored := np.abs(sides) == 1).any():
            precision = inverse(np.hypot(levels, effects))[censored]
            depths = (sides * (predicted - values))[censored] * precision
            apart[censored] = precision * np.sqrt(observed_share(depths))
        return joint, apart


def projection(rows: Array, kept: Mask) -> Array:
    """(runs, columns, kept): takes out of `rows`, (runs, measurements, columns), what the other
    columns could explain."""
    result = np.tile(np.eye(len(kept))[:, kept], (len(rows), 1, 1))
    rows = np.nan_to_num(rows, posinf=0.0, neginf=0.0)
    own = rows[:, :, ~kept]
    norms = np.linalg.norm(own, axis=1, keepdims=True)
    norms[norms == 0] = 1.0
    explained = np.linalg.pinv(own / norms, rtol=1e-7) @ rows[:, :, kept]
    result[:, ~kept] = -explained / norms.mT
    return result
