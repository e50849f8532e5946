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
        self._absolute = np.array([each.absolute for each in noise])
        self._fraction = np.array([each.fraction for each in noise])
        self._roots = [Covariance.from_rows(m.rows, m.model.accuracy).root for m in models]

    def terms(self, runs: Runs, *, slopes: bool = False) -> Array:
        order, jets = Order.SLOPES if slopes else Order.SENSITIVITIES, []
        for model in self._models:
            jet = model.predict(runs, order).jet[:, : len(self._absolute)]
            jet = jet[:, :, np.append(True, model.shared)]
            jets.append(jet.reshape(runs.count, -1, *jet.shape[1:]))
        failed = ~np.all([np.isfinite(j[..., 0]).all(axis=(1, 2, 3)) for j in jets], axis=0)
        jets = [np.nan_to_num(jet, posinf=0.0, neginf=0.0) for jet in jets]
        columns = [self._value([jet[..., 0] for jet in jets])]
        moves = [(1 + setting, 1.0) for setting in range(runs.settings.shape[1] * slopes)]
        samples = np.eye(jets[0].shape[1] * (slopes and runs.movable))[:, :, None, None]
        for direction, reach in [*moves, *((-1, sample) for sample in samples)]:
            moved = [jet[..., 0] + 1j * _STEP * reach * jet[..., direction] for jet in jets]
            columns.append(self._value(moved).imag / _STEP)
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

    def _value(self, jets: Sequence[Array]) -> Array:
        """From each model's (runs, samples, responses, 1 + parameters)."""
        variances = self._absolute**2 + (self._fraction * jets[self._leader][..., 0]) ** 2
        noise = np.sqrt(np.where(variances.real > 1e-300, variances, 1e300))[..., None]
        flat = [(jet / noise).reshape(len(jet), -1, jet.shape[3]) for jet in jets]
        spreads = [each[..., 1:] @ root for each, root in zip(flat, self._roots, strict=True)]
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
