"""The coefficients of Radau IIA with seven stages, which has order 13.

See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8.
"""

import numpy as np
from numpy.polynomial import legendre

from simulators.native.job import STAGES

BLOCKS = STAGES // 2 + 1  # one real eigenvalue, and pairs of complex ones

NODES = np.sort((legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real + 1) / 2)
NODES[-1] = 1.0

# A step's polynomial passes through 0 at its start, and through the increments at the nodes.
_points = np.append(0.0, NODES)
_gaps = _points[:, None] - _points + np.eye(STAGES + 1)
_barycentric = 1 / _gaps.prod(axis=1)
_slopes = _barycentric / _barycentric[:, None] / _gaps - np.eye(STAGES + 1)
_slopes -= np.diag(_slopes.sum(axis=1))
BARYCENTRIC = _barycentric[1:].copy()
SLOPE_AT_START = _slopes[0, 1:].copy()
SLOPES_AT_NODES = _slopes[1:, 1:].flatten()  # the inverse of Butcher's matrix

# In the eigenvectors' coordinates, Newton's equations fall apart into one system for each block.
_roots, _vectors = np.linalg.eig(_slopes[1:, 1:])
_kept = [int(np.abs(_roots.imag).argmin()), *np.flatnonzero(_roots.imag > 1e-9)]
ROOTS_REAL, ROOTS_IMAGINARY = _roots[_kept].real.copy(), _roots[_kept].imag.copy()
_pairs = [
    part for index in _kept[1:] for part in (_vectors[:, index].real, -_vectors[:, index].imag)
]
_back = np.column_stack([_vectors[:, _kept[0]].real, *_pairs])
FROM_BLOCKS = _back.flatten()
INTO_BLOCKS = np.linalg.inv(_back).flatten()

# The most that the product of the distances to all the points reaches within a step.
LARGEST_PRODUCT = float(np.abs((np.linspace(0, 1, 400)[:, None] - _points).prod(axis=1)).max())

# From the increments to the powers of a variable that goes from -1 to 1 over the step.
TO_POWERS = np.linalg.inv(np.vander(2 * _points - 1, increasing=True))[:, 1:].flatten()
