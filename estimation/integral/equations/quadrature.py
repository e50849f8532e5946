"""Running integrals against an exponential kernel, which is integrated exactly.

On each interval the integrand is replaced by the polynomial through its nodes. With no kernel that
is the trapezoid, Simpson or Gauss rule; with one, it stays accurate however stiff the kernel is.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import factorial

from estimation.integral.options import Quadrature
from simulators.model import Array, Mask

Numbers = NDArray[Any]  # real, or complex to carry a derivative

_GAUSS_NODES = 4
_SERIES_TERMS = 24
_SERIES_RADIUS = 2.0


@cache
def _rule(quadrature: Quadrature) -> tuple[Array, Array]:
    """Nodes on 0 to 1, and the map from φ₁, φ₂, ... to their weights."""
    nodes = {
        "trapezoid": np.array([0.0, 1.0]),
        "simpson": np.array([0.0, 0.5, 1.0]),
        "gauss": (np.polynomial.legendre.leggauss(_GAUSS_NODES)[0] + 1) / 2,
    }[quadrature]
    lagrange = np.linalg.inv(np.vander(nodes, increasing=True))
    return nodes, lagrange * factorial(np.arange(len(nodes)))[:, None]


@cache
def _series(count: int) -> Array:
    return np.asarray(1 / factorial(np.arange(_SERIES_TERMS)[:, None] + np.arange(count)))


def _phi(z: Numbers, count: int) -> Numbers:
    """φ₀ = exp z and φₖ₊₁ = (φₖ - 1/k!)/z, on a new last axis. Near 0, by their series."""
    series, near = _series(count), np.abs(z) < _SERIES_RADIUS
    result: Numbers = np.vander((z * near).ravel(), _SERIES_TERMS, increasing=True) @ series
    result = result.reshape(*z.shape, count)
    if not near.all():
        far = z[~near]
        terms = [np.exp(far)]
        for inverse_factorial in series[0, :-1]:
            terms.append((terms[-1] - inverse_factorial) / far)
        result[~near] = np.stack(terms, axis=-1)
    return result


class Mesh:
    """The intervals between sorted `edges`, each with the nodes of a rule."""

    def __init__(self, edges: Array, quadrature: Quadrature) -> None:
        fractions, self.weights_from_phi = _rule(quadrature)
        self.edges, self.widths = edges, np.diff(edges)
        self.nodes: Array = (edges[:-1, None] + self.widths[:, None] * fractions).ravel()
        self.middles: Array = np.repeat(edges[:-1] + self.widths / 2, len(fractions))
        plain = _series(len(fractions) + 1)[0, 1:] @ self.weights_from_phi
        self.weights: Array = np.outer(self.widths, plain).ravel()


class Kernel:
    """Solves v′ = λv + N, for one λ in `rates` per level, and integrates v once more.

    A level that is `backward` starts from the last edge, from which its kernel decays.
    """

    def __init__(self, mesh: Mesh, rates: Numbers, backward: Mask) -> None:
        self._backward = backward if backward.any() else None
        self._flat = not rates.any()
        widths = np.where(backward, -mesh.widths[::-1, None], mesh.widths[:, None])
        order = len(mesh.weights_from_phi)
        phi = _phi(np.zeros((1, 1)) if self._flat else widths * rates, order + 2)
        widths = widths[:, :, None]
        self._growth, self._carried = phi[:, :, :1], widths * phi[:, :, 1:2]
        self._once = (widths * (phi[:, :, 1:-1] @ mesh.weights_from_phi))[:, :, None]
        self._twice = (widths**2 * (phi[:, :, 2:] @ mesh.weights_from_phi))[:, :, None]

    def __call__(self, sources: Numbers, starts: Numbers, chained: Mask) -> tuple[Numbers, Numbers]:
        """From N, (nodes, levels, columns), and v where it starts, (levels, columns).

        Returns v at the edges, and ∫v there for the levels that are `chained`.
        """
        intervals = len(self._once)
        pieces = _mirror(sources, self._backward).reshape(intervals, -1, *sources.shape[1:])
        pieces = pieces.transpose(0, 2, 1, 3)
        once = np.concatenate([starts[None], (self._once @ pieces)[:, :, 0]])
        if self._flat:
            np.cumsum(once, axis=0, out=once)
        else:
            for growth, last, following in zip(self._growth, once[:-1], once[1:], strict=True):
                following += growth * last
        twice = np.zeros_like(once[:, chained])
        if twice.size:
            steps = (self._twice @ pieces)[:, :, 0] + self._carried * once[:-1]
            np.cumsum(steps[:, chained], axis=0, out=twice[1:])
        backward = self._backward
        return _mirror(once, backward), _mirror(
            twice, None if backward is None else backward[chained]
        )


def _mirror(table: Numbers, levels: Mask | None) -> Numbers:
    return table if levels is None else np.where(levels[:, None], table[::-1], table)
