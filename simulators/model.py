"""What every kind of model takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Order(IntEnum):
    """How many derivatives a prediction carries."""

    VALUES = 0
    SENSITIVITIES = 1  # with respect to the parameters
    SLOPES = 2  # and both of those with respect to the settings and the sample position


@dataclass(frozen=True, eq=False)
class Course:
    """What the logged factors did in one run: straight lines between `knots`.

    Attributes:
        knots: (knots,), rising.
        terms: (knots + 1, 1 + 3 × logged factors), for the stretch that each knot ends and for the
            rest. A row has a position; then for each factor whether it has a log, its value at that
            position less its first setting, and its slope. So a shifted setting shifts the log.
    """

    knots: Array
    terms: Array

    def at(self, positions: Array) -> Array:
        return np.asarray(self.terms[np.searchsorted(self.knots, positions)])


@dataclass(frozen=True)
class Runs:
    """Experimental conditions. A run has one row, or on an axis one row per sample.

    Attributes:
        settings: (runs, settings); a profile has one setting per step.
        run_of_row: (rows,). The rows of a run are adjacent, in any order of position.
        positions: (rows,), on an axis.
        movable: The positions are being designed, so no two calls share them.
        orders: (runs,): 1 for the first that was made, and 0 for one that is yet to be.
        rough: They are only candidates, so up to 100 times a model's `accuracy` will do.
        courses: By run: None for one that goes as it was set. Empty if all do.
    """

    settings: Array
    run_of_row: Indices
    positions: Array | None = None
    movable: bool = False
    orders: Array | None = None
    rough: bool = False
    courses: tuple[Course | None, ...] = ()

    @classmethod
    def of(cls, settings: Array, samples: Sequence[Array] | None = None) -> Self:
        """Returns runs from their `settings` and, on an axis, the positions of their `samples`."""
        numbers = np.arange(len(settings))
        if samples is None:
            return cls(settings, numbers)
        counts = np.array([len(positions) for positions in samples], dtype=np.intp)
        return cls(settings, np.repeat(numbers, counts), np.concatenate([np.empty(0), *samples]))

    @property
    def count(self) -> int:
        """The number of runs."""
        return len(self.settings)

    def course(self, run: int) -> Course | None:
        """Returns what the logged factors did in that run, if it has a log."""
        return self.courses[run] if self.courses else None

    def sampled_at(self, samples: Sequence[Array]) -> "Runs":
        """Returns the same runs, each with the positions in `samples`."""
        rows = self.of(self.settings, samples)
        return replace(self, run_of_row=rows.run_of_row, positions=rows.positions, movable=False)

    def one(self, run: int) -> "Runs":
        """Returns that run alone."""
        rows = self.run_of_row == run
        return Runs(
            self.settings[[run]],
            np.zeros(rows.sum(), np.intp),
            None if self.positions is None else self.positions[rows],
            self.movable,
            None if self.orders is None else self.orders[[run]],
            self.rough,
            self.courses[run : run + 1],
        )

    def row_slices(self) -> list[slice]:
        """Returns the rows of each run."""
        edges = np.searchsorted(self.run_of_row, np.arange(self.count + 1)).tolist()
        return [slice(edges[run], edges[run + 1]) for run in range(self.count)]


@dataclass(frozen=True)
class Prediction:
    """Outputs and their derivatives; NaN in the rows of a run that could not be solved.

    `jet[row, output, b, a]` is differentiated by parameter b - 1 and by direction a - 1, where
    index 0 means not differentiated. The directions are the settings, then the axis position.
    """

    jet: Array

    @property
    def values(self) -> Array:
        """(rows, outputs)"""
        return self.jet[:, :, 0, 0]

    @property
    def sensitivities(self) -> Array:
        """(rows, outputs, parameters)"""
        return self.jet[:, :, 1:, 0]


class Model(Protocol):
    """Predicts the outputs: the responses first, then the margins of any limits."""

    @property
    def accuracy(self) -> float:
        """The relative error to expect in a prediction or a sensitivity."""

    @property
    def costly(self) -> bool:
        """Whether each run takes a solve, so that searches should spend fewer of them."""

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        """Returns the outputs, and their derivatives.

        Args:
            parameters: (parameters,), or (runs, parameters) to give each run its own.
            runs: The conditions.
            order: How many derivatives to give.
        """
