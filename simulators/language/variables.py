"""The declared quantities of a problem."""

from dataclasses import dataclass
from math import inf

import numpy as np

from simulators.model import Array


@dataclass(frozen=True)
class Parameter:
    """An unknown of the model. One that is `per_run` takes its own value in each run."""

    name: str
    guess: float
    low: float = -inf
    high: float = inf
    unit: str | None = None
    per_run: bool = False


@dataclass(frozen=True)
class Factor:
    """Something the experimenter sets. With `switch_at` it is a piecewise-constant profile.

    A ramp runs in straight lines through its `corners`: the start, `switch_at` and the end. A
    `logged` factor follows its record, in a run that has one. A factor with `categories` has their
    indices as its `levels`.
    """

    name: str
    low: float | None = None
    high: float | None = None
    unit: str | None = None
    step: float | None = None
    levels: tuple[float, ...] = ()
    switch_at: tuple[float, ...] = ()
    categories: tuple[str, ...] = ()
    corners: tuple[float, ...] = ()
    max_rate: float | None = None
    logged: bool = False
    shared: bool = False  # by all the runs of a batch

    @property
    def level_names(self) -> tuple[str, ...]:
        return self.categories or tuple(f"{level:.12g}" for level in self.levels)

    @property
    def width(self) -> int:
        """The number of settings that it takes in a run."""
        return len(self.corners) or len(self.switch_at) + 1

    @property
    def is_profile(self) -> bool:
        return self.width > 1

    def planned(self, settings: Array, positions: Array) -> Array:
        """Its value at `positions`, from its own `settings`. A switch ends its step."""
        if self.corners:
            return np.interp(positions, self.corners, settings)
        return np.asarray(settings[np.searchsorted(self.switch_at, positions)])


@dataclass(frozen=True)
class SampleWindow:
    """Sample positions that are left to the design."""

    count: int
    low: float
    high: float
    spacing: float = 0.0
    step: float = 0.0
    stretches: tuple[tuple[float, float], ...] = ()  # one for each sample, if they are spread


@dataclass(frozen=True)
class Axis:
    """Time or length."""

    name: str
    start: float = 0.0
    end: float | None = None
    samples: tuple[float, ...] | SampleWindow | None = None
    unit: str | None = None

    @property
    def last(self) -> float | None:
        """Where a run ends: at `end`, or else at the last possible sample."""
        if self.end is not None or self.samples is None:
            return self.end
        return self.samples.high if isinstance(self.samples, SampleWindow) else max(self.samples)


@dataclass(frozen=True)
class ArrheniusTerm:
    """One `arrhenius(A, E, T)`: k = A exp(-sign E / (gas_constant T)), with T in kelvin.

    `prefactor` and `energy` are None where that argument is not a free parameter.
    """

    prefactor: str | None
    energy: str | None
    sign: float
    gas_constant: float  # in the unit of E, per kelvin
    temperature: str | None  # the name that T stands for
    to_kelvin: tuple[float, float]  # scale, offset
