"""The operating region, as a unit box: one coordinate per setting and per designed sample."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from simulators.errors import InputError
from simulators.language.variables import Axis, Factor, SampleWindow
from simulators.model import Array, Indices, Mask, Runs

_DIGITS = 12  # kept when decoding, so that 0.6 comes out as 0.6


class Region:
    """A point is a row of coordinates from 0 to 1.

    A factor with levels splits its coordinate into equal cells. Designed samples are at
    low + i × spacing + slack × (the i-th smallest of their coordinates), so any point is spaced.
    """

    def __init__(self, factors: Sequence[Factor], axis: Axis | None) -> None:
        self.factors, self.axis = tuple(factors), axis
        each_setting = [factor for factor in factors for _ in range(factor.width)]
        self.setting_count = len(each_setting)
        if axis and axis.samples is None:
            raise InputError(
                "axis.samples: a design needs the sample positions. Give a list, or "
                "{ count = 8, min = 1, max = 60 } to have them chosen."
            )
        self.window = axis.samples if axis and isinstance(axis.samples, SampleWindow) else None
        ranges = [_range(factor) for factor in each_setting]
        steps = [0.0 if f.levels else f.step or 0.0 for f in each_setting]
        if window := self.window:
            last = max(window.high - (window.count - 1) * window.spacing, window.low)
            ranges += window.stretches or [(window.low, last)] * window.count
            steps += [window.step] * window.count
        self.dimension = len(ranges)
        self.shared: Mask = np.array([factor.shared for factor in each_setting], dtype=bool)
        # Samples that each keep to a stretch of their own are in order as they are.
        self._sorts_samples = bool(self.window and not self.window.stretches)
        self._low, self._high = np.array(ranges, dtype=float).reshape(-1, 2).T
        self._span = self._high - self._low
        self._steps = np.array(steps)
        self._levels = {i: np.array(f.levels) for i, f in enumerate(each_setting) if f.levels}
        sizes = np.maximum(np.abs(self._low), np.abs(self._high))
        self._precision = 10.0 ** (_DIGITS - np.ceil(np.log10(np.where(sizes > 0, sizes, 1.0))))
        self.discrete: Mask = np.isin(np.arange(self.dimension), list(self._levels))
        self.movable: Mask = ~self.discrete & (self._span > 0)
        self.stepped: Mask = self.movable & (self._steps > 0)

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self._low, self._high

    def holding(self, settings: Array) -> "Region":
        """With the shared factors held where these `settings` have them."""
        factors, first = [], 0
        for factor in self.factors:
            own, first = settings[first : first + factor.width].tolist(), first + factor.width
            fixed = [Factor(factor.name, value, value) for value in own]
            factors += fixed if factor.shared else [factor]
        return Region(factors, self.axis)

    def runs(self, points: Array) -> Runs:
        values = self._values(points)
        settings = values[:, : self.setting_count]
        if self.axis is None:
            return Runs(settings, np.arange(len(points)))
        if self.window:
            offsets = self.window.spacing * np.arange(self.window.count) * self._sorts_samples
            samples = np.sort(values[:, self.setting_count :]) + offsets
            samples = np.round(samples * self._precision[-1]) / self._precision[-1]
            samples = np.clip(samples, self.window.low, self.window.high)
        else:
            samples = np.tile(np.array(self.axis.samples), (len(points), 1))
        run_of_row = np.repeat(np.arange(len(points)), samples.shape[1])
        return Runs(settings, run_of_row, samples.ravel(), movable=bool(self.window), rough=True)

    def chain(self, points: Array, slopes: Array) -> Array:
        """From (runs, quantities, settings + any designed samples) to slopes by the coordinates."""
        result = np.zeros((*slopes.shape[:2], self.dimension))
        result[:, :, : slopes.shape[2]] = slopes
        if self._sorts_samples and slopes.shape[2] == self.dimension:
            first = self.setting_count
            ranks = points[:, first:].argsort(kind="stable").argsort()
            result[:, :, first:] = np.take_along_axis(slopes[:, :, first:], ranks[:, None], axis=2)
        result *= self._span * self.movable
        return result

    def canonical(self, points: Array) -> Array:
        """The same runs, written so that near runs are near points."""
        result = points.copy()
        if self._sorts_samples:
            result[:, self.setting_count :].sort()
        for index, levels in self._levels.items():
            result[:, index] = (_cells(points[:, index], levels) + 0.5) / len(levels)
        result[:, ~(self.movable | self.discrete)] = 0
        return result

    def snap(self, points: Array, shifts: Array | float = 0.0) -> Array:
        """To the nearest multiple of each step, once moved by `shifts` steps."""
        return self._to_lattice(points, self._steps, shifts, self.stepped)

    def shorten(self, points: Array, digits: int, shifts: Array | float = 0.0) -> Array:
        """Round the coordinates that have no step to `digits` significant digits."""
        values = np.abs(self._low + points * self._span)
        sizes = np.clip(values, 1e-4 * self._span, 10 * self._span)
        units = 10.0 ** (np.ceil(np.log10(np.where(sizes > 0, sizes, 1.0))) - digits)
        return self._to_lattice(points, units, shifts, self.movable & ~self.stepped)

    def coarsen(self, points: Array) -> Array:
        """Round the coordinates that have no step to about a thousandth of their range."""
        units = 10.0 ** (np.floor(np.log10(np.where(self._span > 0, self._span, 1.0))) - 3)
        return self._to_lattice(points, units, 0.0, self.movable & ~self.stepped)

    def other_levels(self, point: Array) -> Array:
        """Every point that differs from `point` in one level."""
        blocks = [np.empty((0, self.dimension))]
        for index, levels in self._levels.items():
            blocks.append(np.tile(point, (len(levels), 1)))
            blocks[-1][:, index] = self.level_coordinates(index)
        return np.vstack(blocks)

    def level_coordinates(self, index: int) -> Array:
        return (np.arange(len(self._levels[index])) + 0.5) / len(self._levels[index])

    def corners(self, limit: int, rng: np.random.Generator) -> Array:
        """Each setting at its ends, or at every level; at random if that makes over `limit`."""
        choices = [
            self.level_coordinates(i)
            if self.discrete[i]
            else [0.0, 1.0][: 1 + int(self.movable[i])]
            for i in range(self.setting_count)
        ]
        if math.prod(map(len, choices)) <= limit:
            settings = np.array(list(product(*choices)))
        else:
            settings = np.column_stack([rng.choice(each, limit) for each in choices])
        return np.hstack([settings, np.zeros((len(settings), self.dimension - self.setting_count))])

    def lattice(self, limit: int) -> Array | None:
        """Every setting that can be made; None if there are over `limit`, or some have no step."""
        count = self.setting_count
        spans = np.where(self.stepped, self._span / np.where(self.stepped, self._steps, 1.0), 0.0)
        sizes = [len(self._levels.get(i, ())) or round(spans[i]) + 1 for i in range(count)]
        if not count or (self.movable & ~self.stepped)[:count].any() or math.prod(sizes) > limit:
            return None
        choices = [
            self.level_coordinates(index) if self.discrete[index] else np.linspace(0, 1, size)
            for index, size in enumerate(sizes)
        ]
        points = np.zeros((math.prod(sizes), self.dimension))
        points[:, :count] = np.stack(np.meshgrid(*choices), axis=-1).reshape(-1, count)
        return self._values(points)[:, :count]

    def with_even_samples(self, points: Array) -> Array:
        result = points.copy()
        even = np.linspace(1, 0, self.dimension - self.setting_count)
        result[:, self.setting_count :] = even if self._sorts_samples else even[::-1]
        return self.snap(result)

    def spread(self, settings: Array) -> Array:
        """Settings scaled by their ranges, so that distances between runs mean something."""
        low, span = self._low[: self.setting_count], self._span[: self.setting_count]
        return np.asarray((settings - low) / np.where(span > 0, span, np.inf))

    def profiles(self) -> list[slice]:
        """The coordinates of each factor that is a profile."""
        ends = np.cumsum([factor.width for factor in self.factors]).tolist()
        pairs = zip(self.factors, ends, strict=True)
        return [slice(end - factor.width, end) for factor, end in pairs if factor.is_profile]

    def _to_lattice(self, points: Array, units: Array, shifts: Array | float, mask: Mask) -> Array:
        if not mask.any():
            return points
        units, span = np.where(mask, units, 1.0), np.where(mask, self._span, 1.0)
        values = np.round((self._low + points * span) / units + shifts) * units
        return np.where(mask, np.clip((values - self._low) / span, 0, 1), points)

    def _values(self, points: Array) -> Array:
        values: Array = np.round((self._low + points * self._span) * self._precision)
        values /= self._precision
        values = np.minimum(np.maximum(values, self._low), self._high) + 0.0
        for index, levels in self._levels.items():
            values[:, index] = levels[_cells(points[:, index], levels)]
        return values


def _cells(coordinates: Array, levels: Array) -> Indices:
    return np.asarray(np.minimum(coordinates * len(levels), len(levels) - 1), dtype=np.intp)


def _range(factor: Factor) -> tuple[float, float]:
    """With a step, from the first to the last of its multiples."""
    if factor.levels:
        return min(factor.levels), max(factor.levels)
    if factor.low is None or factor.high is None:
        raise InputError(
            f"factors.{factor.name}: a design needs its range. Add min and max, or levels."
        )
    if not factor.step:
        return factor.low, factor.high
    first = np.ceil(factor.low / factor.step - 1e-9)
    last = np.floor(factor.high / factor.step + 1e-9)
    if first > last:
        raise InputError(
            f"factors.{factor.name}: no multiple of the step {factor.step:g} lies between min "
            "and max. Use a smaller step, or levels."
        )
    return float(f"{first * factor.step:.12g}"), float(f"{last * factor.step:.12g}")
