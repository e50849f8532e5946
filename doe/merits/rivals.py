"""What the merits for telling models apart have in common: each model's forecast of a run."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from doe.merits.linearization import Linearization
from doe.merits.merit import Merit
from simulators.model import Array, Order, Runs
from simulators.scatter.censoring import expected_share
from simulators.scatter.neighbours import Chain

_STEP = 1e-30  # a complex step has no cancellation, so it gives exact slopes


class RivalsMerit(Merit):
    """The forecasts are in units of the noise that the `leader` has."""

    def __init__(self, models: Sequence[Linearization], leader: int) -> None:
        self._models, self._leader, noise = models, leader, models[leader].noise
        self._absolute = np.array([np.hypot(each.absolute, each.rounding) for each in noise])
        self._fraction = np.array([each.fraction for each in noise])

    @abstractmethod
    def _from_forecasts(self, flat: Sequence[Array]) -> Array:
        """(runs, terms), analytic in each model's (runs, measurements, 1 + parameters + ...)."""

    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        order, jets = Order.SLOPES if slopes else Order.SENSITIVITIES, []
        for model in self._models:
            jet = model.predict(runs, order).jet[:, : len(self._absolute)]
            varying = np.ones(len(model.sharing.variations), dtype=bool)
            jet = jet[:, :, np.concatenate([[True], model.shared, varying])]
            jets.append(jet.reshape(runs.count, -1, *jet.shape[1:]))
        failed = ~np.all([np.isfinite(j[..., 0]).all(axis=(1, 2, 3)) for j in jets], axis=0)
        jets = [np.nan_to_num(jet, posinf=0.0, neginf=0.0) for jet in jets]
        columns = [self._value([jet[..., 0] for jet in jets], runs)]
        moves = [(1 + setting, 1.0) for setting in range(runs.settings.shape[1] * slopes)]
        samples = np.eye(jets[0].shape[1] * (slopes and runs.movable))[:, :, None, None]
        for direction, reach in [*moves, *((-1, sample) for sample in samples)]:
            moved = [jet[..., 0] + 1j * _STEP * reach * jet[..., direction] for jet in jets]
            columns.append(self._value(moved, runs).imag / _STEP)
        return np.where(failed[:, None, None], np.nan, np.stack(columns, axis=2))

    def _value(self, jets: Sequence[Array], runs: Runs) -> Array:
        edges = np.cumsum([jet.shape[3] for jet in jets])
        return self._from_forecasts(np.split(self._whitened(jets, runs), edges, axis=2)[:-1])

    def _whitened(self, jets: Sequence[Array], runs: Runs) -> Array:
        """All their columns side by side, under the leader's covariance. Every step is analytic."""
        leader, values = self._models[self._leader], jets[self._leader][..., 0]
        sharing, varying = leader.sharing, len(leader.sharing.variations)
        variances = self._absolute**2 + (self._fraction * values) ** 2
        scale = np.where(variances.real > 1e-300, variances, 1e300) ** -0.5
        if (limits := leader.limits) is not None:
            # Models that are both below the limit cannot be told apart.
            highest = np.stack([jet[..., 0] for jet in jets])
            highest = np.take_along_axis(highest, highest.real.argmax(axis=0)[None], axis=0)[0]
            depths = (np.where(np.isfinite(limits), limits, 0.0) - highest) * scale
            scale = scale * np.where(np.isfinite(limits), np.sqrt(expected_share(depths)[0]), 1.0)
        peaks = (values * np.isin(np.arange(values.shape[2]), sharing.shares))[..., None]
        own = jets[self._leader][..., jets[self._leader].shape[3] - varying :]
        table = np.concatenate([*jets, own, peaks], axis=3) * scale[..., None]
        if sharing.correlation is not None:
            table = np.linalg.inv(np.linalg.cholesky(sharing.correlation)) @ table
        table, lost = table[..., :-1], table[..., -1:]
        if sharing.shares:
            table = table - lost @ (lost.mT @ table) / (lost.mT @ lost + 1e-300)
        if sharing.autocorrelation:
            rows = table.reshape(-1, *table.shape[2:])
            chain = Chain.of(runs, np.ones(rows.shape[:2], dtype=bool))
            table = chain.links(sharing.autocorrelation).innovations(rows)
        table = table.reshape(runs.count, -1, table.shape[-1])
        for _ in range(varying):
            table, effect = table[..., :-1], table[..., -1:]
            root = np.sqrt(1 + effect.mT @ effect)
            table = table - effect @ (effect.mT @ table) / (root * (1 + root))
        return table
