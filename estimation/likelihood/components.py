"""The numbers in a run's covariance that are estimated, as one unbounded vector."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimation.problem import FitProblem
from simulators.model import Array
from simulators.noise import Noise
from simulators.scatter.sharing import Sharing

_LEVEL_LEEWAY = 6.0  # in ln σ: it only holds a level about which the data say nothing
_STRONGEST = 3.5  # artanh of an autocorrelation


@dataclass(frozen=True)
class Level:
    """The absolute or the relative part of the noise of some responses. Shares have one."""

    responses: tuple[int, ...]
    part: str
    anchor: float  # a logarithm
    floor: float  # likewise


@dataclass(frozen=True)
class Components:
    """The logarithms of `levels` and of the variations, then the correlations of both kinds."""

    problem: FitProblem
    levels: tuple[Level, ...]

    @classmethod
    def around(cls, problem: FitProblem, noise: tuple[Noise, ...]) -> "Components":
        """`noise` is a first estimate, as from a fit that took the errors as independent."""
        groups: dict[object, list[int]] = {}
        for index, each in enumerate(problem.noise):
            if not each.known and problem.quantified[:, index].any():
                key = each.kind if index in problem.sharing.shares else index
                groups.setdefault(key, []).append(index)
        levels, least = [], 10 * problem.model.accuracy
        for members in groups.values():
            kind, size = problem.noise[members[0]].kind, problem.magnitudes[members].min()
            absolute = min(noise[index].absolute for index in members)
            fraction = max(noise[index].fraction for index in members)
            # A part of mixed noise that starts near 0 has no slope by which to grow.
            parts = {
                "absolute": (max(absolute, 0.03 * fraction * size), least * size),
                "fraction": (
                    max(fraction, 0.1 * absolute / problem.magnitudes[members].max()),
                    least,
                ),
            }
            unused = {"constant": "fraction", "relative": "absolute"}.get(kind)
            levels += [
                Level(tuple(members), part, float(np.log(max(value, floor))), float(np.log(floor)))
                for part, (value, floor) in parts.items()
                if part != unused
            ]
        return cls(problem, tuple(levels))

    @cached_property
    def _varying(self) -> list[int]:
        return [i for i, each in enumerate(self.problem.sharing.variations) if not each.known]

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        sharing = self.problem.sharing
        free = sharing.correlation is not None and not sharing.correlation_known
        return np.tril_indices(
            len(self.problem.noise) - self.problem.prior_count if free else 0, -1
        )

    @cached_property
    def _edges(self) -> list[int]:
        neighbours = self.problem.sharing.estimates_autocorrelation
        return [int(each) for each in np.cumsum([len(self.levels), len(self._varying), neighbours])]

    @cached_property
    def _centers(self) -> Array:
        return np.log([self.problem.sharing.variations[index].scale for index in self._varying])

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [
            *((each.floor, each.anchor + 20) for each in self.levels),
            *((center - 14, center + 7) for center in self._centers),
            *[(-_STRONGEST, _STRONGEST)] * (self._edges[2] - self._edges[1]),
            *[(-1e3, 1e3)] * len(self._pairs[0]),
        ]

    def start(self) -> Array:
        own = self.packed(self.problem.noise, self.problem.sharing)
        own[: len(self.levels)] = [each.anchor for each in self.levels]
        return own

    def packed(self, noise: tuple[Noise, ...], sharing: Sharing) -> Array:
        levels = [getattr(noise[each.responses[0]], each.part) for each in self.levels]
        sizes = [sharing.variations[index].size for index in self._varying]
        neighbours = [np.arctanh(sharing.autocorrelation)] * (self._edges[2] - self._edges[1])
        pairs = np.empty(0)
        if len(self._pairs[0]) and sharing.correlation is not None:
            root = np.linalg.cholesky(sharing.correlation)
            pairs = (root / np.diag(root)[:, None])[self._pairs]
        return np.concatenate([np.log(levels + sizes), neighbours, pairs])

    def unpacked(
        self, vector: Array, others: tuple[Noise, ...]
    ) -> tuple[tuple[Noise, ...], Sharing]:
        """`others` gives the noise of the responses that have no level here."""
        levels, sizes, neighbours, pairs = np.split(vector, self._edges)
        noise, sharing = list(others), self.problem.sharing
        for level, value in zip(self.levels, np.exp(levels).tolist(), strict=True):
            for index in level.responses:
                noise[index] = replace(noise[index], **{level.part: value})
        variations = list(sharing.variations)
        for index, size in zip(self._varying, np.exp(sizes).tolist(), strict=True):
            variations[index] = replace(variations[index], size=size)
        correlation = sharing.correlation
        if len(pairs) and correlation is not None:
            root = np.eye(len(correlation))
            root[self._pairs] = pairs
            root /= np.linalg.norm(root, axis=1, keepdims=True)
            correlation = root @ root.T
        return tuple(noise), replace(
            sharing,
            variations=tuple(variations),
            correlation=correlation,
            autocorrelation=float(np.tanh(neighbours[0]))
            if len(neighbours)
            else sharing.autocorrelation,
        )

    def penalty(self, vector: Array) -> float:
        """In deviance, and worth about one degree of freedom each.

        It keeps a variation off 0 and a correlation off 1, where few runs would often put them
        and the intervals would be too narrow (Chung et al. 2013).
        """
        levels, sizes, neighbours, pairs = np.split(vector, self._edges)
        anchors = np.array([each.anchor for each in self.levels])
        rows = np.bincount(self._pairs[0], pairs**2)
        return float(
            (((levels - anchors) / _LEVEL_LEEWAY) ** 2).sum()
            + 2 * np.log(np.cosh(sizes - self._centers)).sum()
            + (neighbours**2).sum() / _STRONGEST**2
            + np.log1p(rows).sum()
        )
