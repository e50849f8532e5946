"""Values that are only known to lie beyond a limit.

z is how many standard deviations the prediction lies on the censored side of the limit.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr

from simulators.model import Array

_FAR = 30.0  # beyond which Φ is 0 or 1 to all digits


def mills(z: Array) -> Array:
    """φ(z) / Φ(z)"""
    near = np.clip(z, -1e4, _FAR)
    ratio = np.exp(-(near**2) / 2 - log_ndtr(near)) / np.sqrt(2 * np.pi)
    return np.where(z < -1e4, -z, ratio)


def deviance_residual(z: Array) -> tuple[Array, Array]:
    """√(-2 ln Φ(z)), whose square is the value's part of the deviance; and how fast it falls."""
    residual = np.sqrt(-2 * log_ndtr(np.minimum(z, _FAR)))
    return residual, mills(z) / residual


def observed_share(z: Array) -> Array:
    """The information in a censored value, as a share of that in a measured one."""
    near = np.maximum(z, -_FAR)
    return np.asarray(np.clip(mills(near) * (near + mills(near)), 0.0, 1.0))


def expected_share(z: Array) -> tuple[Array, Array]:
    """The same for a sample that may turn out censored or not; and its slope by z."""
    z = np.where(z.real > _FAR, _FAR, np.where(z.real < -_FAR, -_FAR, z))
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    ratio = density / ndtr(z)
    return ndtr(-z) + density * (z + ratio), -density * (z + ratio) ** 2
