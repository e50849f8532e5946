"""The fewest of some runs' samples that still reach a precision."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from doe.merits.linearization import Linearization
from simulators.information import Covariance
from simulators.model import Array, Mask, Runs

_RIDGE = 1e-10
_ONE_BY_ONE = 40  # samples; of more, several go at once
_MOST_SWAPS = 20


def fewest_samples(
    linearization: Linearization,
    runs: Sequence[Runs],
    gradients: Array,
    reaches: Callable[[list[Mask]], bool],
) -> list[Mask]:
    """Which samples of each run to keep. The least useful go first, and swaps make up for them.

    Args:
        linearization: With what is known before these runs.
        runs: Each by itself.
        gradients: Of the quantities, each over the error that it may have.
        reaches: Whether those samples are enough.
    """
    choice = _Choice.of(linearization, runs, gradients)
    kept, count = [np.ones(len(run.run_of_row), dtype=bool) for run in runs], None
    while spare := sum(int(each.sum()) - 1 for each in kept):
        count = min(count or spare, max((spare - _ONE_BY_ONE) // 4, 1))
        fewer = choice.without_the_least(kept, count)
        if not reaches(fewer) and not reaches(fewer := choice.swapped(fewer, count)):
            if count == 1:
                break
            count //= 2
        else:
            kept = fewer
    return choice.swapped(kept, 1) if reaches(choice.swapped(kept, 1)) else kept


@dataclass(frozen=True)
class _Choice:
    """In coordinates in which all the samples together have unit information."""

    linearization: Linearization
    runs: Sequence[Runs]
    root: Array
    gradients: Array

    @classmethod
    def of(cls, linearization: Linearization, runs: Sequence[Runs], gradients: Array) -> "_Choice":
        rows = np.vstack([linearization.rows, *map(linearization.rows_of, runs)])
        root = Covariance.from_rows(rows, linearization.model.accuracy).root
        return cls(linearization, runs, root, gradients @ root)

    def without_the_least(self, kept: list[Mask], count: int) -> list[Mask]:
        ranked, kept = [], [each.copy() for each in kept]
        for run, (own, others) in enumerate(zip(kept, self._others(kept), strict=True)):
            if len(samples := np.flatnonzero(own)) > 1:
                losses = self._losses(others, run, own ^ np.eye(len(own), dtype=bool)[samples])
                ranked += [(loss, run, at) for loss, at in zip(losses, samples, strict=True)]
        for _, run, sample in sorted(ranked)[:count]:
            kept[run][sample] = kept[run].sum() == 1
        return kept

    def swapped(self, kept: list[Mask], removed: int) -> list[Mask]:
        """Adds each of the most useful samples and drops the least, for as long as that helps."""
        for _ in range(_MOST_SWAPS if removed == 1 else 0):
            ranked = []
            for run, (own, others) in enumerate(zip(kept, self._others(kept), strict=True)):
                if len(samples := np.flatnonzero(~own)):
                    losses = self._losses(others, run, own ^ np.eye(len(own), dtype=bool)[samples])
                    ranked += [(loss, run, at) for loss, at in zip(losses, samples, strict=True)]
            trials, few = [kept], sum(int(each.sum()) for each in kept) <= _ONE_BY_ONE // 2
            for _, run, sample in sorted(ranked)[: 16 if few else 2]:
                more = [each.copy() for each in kept]
                more[run][sample] = True
                trials.append(self.without_the_least(more, 1))
            losses = np.array([self._losses(self._others(t)[0], 0, t[0][None])[0] for t in trials])
            if losses.min() > losses[0] * (1 - 1e-6):
                break
            kept = trials[int(losses.argmin())]
        return kept

    def _others(self, kept: list[Mask]) -> Array:
        """For each run, the information without it."""
        own = np.array([self._informations(run, mask[None])[0] for run, mask in enumerate(kept)])
        known = self.linearization.rows @ self.root
        return np.asarray(known.T @ known + _RIDGE * np.eye(known.shape[1]) + own.sum(axis=0) - own)

    def _informations(self, run: int, masks: Mask) -> Array:
        """Samples share errors, so each subset is weighed as a run of its own."""
        whole = self.runs[run]
        assert whole.positions is not None
        settings = np.repeat(whole.settings, len(masks), axis=0)
        subsets = Runs.of(settings, [whole.positions[mask] for mask in masks])
        rows = (self.linearization.rows_of(subsets) @ self.root).reshape(
            len(masks), -1, len(self.root.T)
        )
        return np.asarray(rows.mT @ rows)

    def _losses(self, others: Array, run: int, masks: Mask) -> Array:
        """The largest of the variances."""
        inverses = np.linalg.inv(others + self._informations(run, masks))
        return np.asarray(
            np.abs((self.gradients @ inverses * self.gradients).sum(axis=2)).max(axis=1)
        )
