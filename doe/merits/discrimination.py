"""The merit of a run for telling rival models apart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from doe.merits.linearization import Linearization
from doe.merits.rivals import RivalsMerit
from simulators.information import Covariance
from simulators.model import Array, Runs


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


class DiscriminationMerit(RivalsMerit):
    """A divergence, summed over the pairs. The noise is that of the most probable model."""

    def __init__(
        self,
        models: Sequence[Linearization],
        probabilities: Sequence[float],
        divergence: Divergence,
    ) -> None:
        self._probabilities, self._divergence = np.maximum(probabilities, 1e-100), divergence
        super().__init__(models, int(self._probabilities.argmax()))
        self._roots = [Covariance.from_rows(m.rows, m.model.accuracy).root for m in models]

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

    def _from_forecasts(self, flat: Sequence[Array]) -> Array:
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
        return np.asarray(np.sum([self._divergence(pair) for pair in pairs], axis=0))[:, None]
