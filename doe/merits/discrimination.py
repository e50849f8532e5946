"""The merit of a run for telling rival models apart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from doe.merits.linearization import Linearization
from doe.merits.merit import Merit
from simulators.information import Covariance
from simulators.model import Array, Order, Runs
from simulators.scatter.censoring import expected_share
from simulators.scatter.neighbours import Chain

_STEP = 1e-30  # a complex step has no cancellation, so it gives exact slopes


@dataclass(frozen=True)
class Pair:
    """Two models' forecasts of a run, in units of the noise, whose covariance is so I."""

    difference: Array  # (..., measurements, 1)
    first: Array  # (..., measurements, measurements): noise plus prediction covariance
    second: Array
    probability: float  # the product of the two


def _trace(matrices: Array) -> Array:
    return np.asarray(np.trace(matrices, axis1=-2, axis2=-1))


def _inverse(matrices: Array) -> Array:
    return np.asarray(np.linalg.inv(matrices))


def hunter_reiner(pair: Pair) -> Array:
    return _trace(pair.difference.mT @ pair.difference)


def buzzi_ferraris(pair: Pair) -> Array:
    inverse = _inverse(pair.first + pair.second)
    return _trace(pair.difference.mT @ inverse @ pair.difference) + 2 * _trace(inverse)


def box_hill(pair: Pair) -> Array:
    first, second = _inverse(pair.first), _inverse(pair.second)
    spreads = _trace(pair.first @ second + pair.second @ first) - 2 * first.shape[-1]
    means = _trace(pair.difference.mT @ (first + second) @ pair.difference)
    return np.asarray(pair.probability / 2 * (spreads + means))


Divergence = Callable[[Pair], Array]
DIVERGENCES: dict[str, Divergence] = {
    "hunter-reiner": hunter_reiner,
    "buzzi-ferraris": buzzi_ferraris,
    "box-hill": box_hill,
}


class DiscriminationMerit(Merit):
    """A divergence, summed over the pairs. The noise is that of the most probable model."""

    def __init__(
        self,
        models: Sequence[Linearization],
        probabilities: Sequence[float],
        divergence: Divergence,
    ) -> None:
        self._models, self._divergence = models, divergence
        self._probabilities = np.maximum(probabilities, 1e-100)
        self._leader = int(self._probabilities.argmax())
        noise = models[self._leader].noise
        self._absolute = np.array([np.hypot(each.absolute, each.rounding) for each in noise])
        self._fraction = np.array([each.fraction for each in noise])
        self._roots = [Covariance.from_rows(m.rows, m.model.accuracy).root for m in models]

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
        return np.where(failed[:, None], np.nan, np.stack(columns, axis=1))[:, None]

    def score(self, totals: Array) -> Array:
        return np.asarray(np.log(np.maximum(totals[..., 0], 1e-300)))

    def gradient(self, total: Array) -> Array:
        return 1 / np.maximum(total, 1e-300)

    def fallback(self, runs: Runs) -> "DiscriminationMerit | None":
        """Box and Hill's merit, if Buzzi-Ferraris's scores `runs` no higher than a useless run.

        That happens while the models differ everywhere by less than their own uncertainty.
        """
        useless = len(runs.run_of_row) * len(self._absolute) * comb(len(self._models), 2)
        if self._divergence is not buzzi_ferraris or self.terms(runs).sum() > 1.01 * useless:
            return None
        return DiscriminationMerit(self._models, self._probabilities.tolist(), box_hill)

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

    def _value(self, jets: Sequence[Array], runs: Runs) -> Array:
        """From each model's (runs, samples, responses, 1 + parameters + variations)."""
        edges = np.cumsum([jet.shape[3] for jet in jets])[:-1]
        flat = np.split(self._whitened(jets, runs), edges, axis=2)
        spreads = [
            each[..., 1 : 1 + len(root)] @ root
            for each, root in zip(flat, self._roots, strict=True)
        ]
        totals = [np.eye(each.shape[1]) + each @ each.mT for each in spreads]
        pairs = (
            Pair(
                flat[i][..., :1] - flat[j][..., :1],
                totals[i],
                totals[j],
                float(self._probabilities[i] * self._probabilities[j]),
            )
            for i, j in combinations(range(len(flat)), 2)
        )
        return np.asarray(np.sum([self._divergence(pair) for pair in pairs], axis=0))
