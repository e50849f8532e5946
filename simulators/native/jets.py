"""Where a value and each of its derivatives lie in memory."""

from dataclasses import dataclass

import numpy as np

from simulators.model import Indices
from simulators.native.job import LANES

_WIDEST = 12  # more parameters than this are worked through in a loop
_CHUNK = 8


@dataclass(frozen=True)
class JetLayout:
    """The value, its derivatives by the settings, then a row by the parameters for each of those.

    `parameters` and `settings` count only those by which derivatives are wanted.
    """

    parameters: int
    settings: int

    @property
    def chunk(self) -> int:
        """How many derivatives by parameters are worked out at once."""
        return self.parameters if self.parameters <= _WIDEST else _CHUNK

    @property
    def row(self) -> int:
        return _rounded_up(self.parameters, self.chunk or 1)

    @property
    def first_row(self) -> int:
        return 1 + self.settings

    @property
    def used(self) -> int:
        return self.first_row * (1 + self.row)

    @property
    def width(self) -> int:
        return _rounded_up(self.used, LANES)

    @property
    def places(self) -> Indices:
        """(1 + parameters, 1 + settings), as in a `Prediction`."""
        settings = np.arange(self.first_row)
        rows = self.first_row + np.arange(self.parameters)[:, None] + self.row * settings
        return np.vstack([settings, rows])


def _rounded_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
