"""Random numbers that depend only on the seed and on what they are for."""

from enum import IntEnum

import numpy as np

from simulators.errors import InputError

DEFAULT_SEED = 0


class Purpose(IntEnum):
    FIT = 0
    DESIGN = 1
    MEASUREMENT = 2
    BOOTSTRAP = 3


def generator(seed: int, purpose: Purpose, step: int = 0) -> np.random.Generator:
    """Campaigns with one seed meet the same noise at the same run, so comparisons are paired."""
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number that is 0 or more.")
    return np.random.default_rng([seed, purpose, step])
