"""The criterion, computed along lines and over planes of the region through one run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaigns.data.runs import Layout, Run
from campaigns.numbers import with_unit
from campaigns.report.subject import Choice
from doe.search.sampling import even_points
from simulators.language.variables import SampleWindow
from simulators.model import Array, Mask, Runs

_SCREENED = 400
_NEAR = 0.02  # of a factor's range


@dataclass(frozen=True)
class Direction:
    """`index` is among a run's settings, followed by its sample positions."""

    label: str
    index: int
    low: float
    high: float
    levels: tuple[float, ...] = ()
    level_names: tuple[str, ...] = ()
    whole: bool = True  # a factor, and not one step of a profile or one sample

    def grid(self, count: int) -> Array:
        return np.array(self.levels) if self.levels else np.linspace(self.low, self.high, count)


@dataclass(frozen=True)
class Scores:
    values: Array
    allowed: Mask


class Slicer:
    """Through the first chosen run, with the others made; or else through the best of a sample."""

    def __init__(self, choice: Choice) -> None:
        self._choice, self.setup = choice, choice.designer.setup
        self._width = len(self.setup.layout.setting_names)
        self.directions = self._directions()
        self.center = self.point(choice.runs[0]) if choice.runs else self._best()

    @property
    def has_slices(self) -> bool:
        """Not if the allowed runs are a list, or lie on a surface that a slice would miss."""
        listed = self.setup.spec.design.candidates is not None
        return not (listed or any(self.setup.constraints.equalities))

    def point(self, run: Run) -> Array:
        return np.concatenate([run.settings, [] if run.positions is None else run.positions])

    def along(self, directions: Sequence[Direction], count: int) -> tuple[list[Array], Array]:
        """Each direction's grid, and the points of their product."""
        grids = np.meshgrid(*(each.grid(count) for each in directions))
        points = np.tile(self.center, (grids[0].size, 1))
        for direction, grid in zip(directions, grids, strict=True):
            points[:, direction.index] = grid.ravel()
        return list(grids), points

    def measured_in(self, x: Direction, y: Direction) -> Array:
        """(runs, 2). One from another plane could seem to break a constraint that it keeps."""
        settings = self.setup.layout.stack(self._choice.basis.measured)[0].settings
        near = np.ones(len(settings), dtype=bool)
        for each in (d for d in self.directions if d.index < self._width):
            values, span = settings[:, each.index], 0 if each.levels else each.high - each.low
            if each in (x, y):
                near &= (each.low <= values) & (values <= each.high)
            else:
                near &= np.abs(values - self.center[each.index]) <= _NEAR * span
        return np.unique(settings[near][:, [x.index, y.index]], axis=0)

    def scores(self, points: Array) -> Scores:
        choice, layout = self._choice, self.setup.layout
        samples = list(np.sort(points[:, self._width :])) if layout.axis else None
        runs = Runs.of(np.ascontiguousarray(points[:, : self._width]), samples)
        runs, spaced = replace(runs, rough=True), np.ones(len(points), dtype=bool)
        if layout.axis and isinstance(layout.axis.samples, SampleWindow):
            runs = replace(runs, movable=True)
            gaps = np.diff(np.sort(points[:, self._width :]))
            spaced &= (gaps >= 0.999 * layout.axis.samples.spacing).all(axis=1)
        values, allowed = choice.designer.landscape(choice.basis, runs, choice.runs[1:])
        return Scores(np.where(np.isfinite(values), values, np.nan), allowed & spaced)

    def sample(self) -> Array:
        """Points from throughout the region, on any equality constraints."""
        region = self._choice.designer.region
        runs = region.runs(even_points(_SCREENED, region.dimension))
        settings = runs.settings
        if self.setup.spec.design.candidates is None and not self.has_slices:
            settings = self._projected(settings)
        samples = np.empty(0) if runs.positions is None else runs.positions
        return np.unique(np.hstack([settings, samples.reshape(runs.count, -1)]), axis=0)

    def _projected(self, settings: Array) -> Array:
        """By Newton's method, with the least move relative to each factor's range."""
        constraints, equal = self.setup.constraints, np.array(self.setup.constraints.equalities)
        low, high = settings.min(axis=0), settings.max(axis=0)
        free = [not f.levels for f in self.setup.layout.factors for _ in range(f.width)]
        spans = (high - low) * free
        for _ in range(40):
            slopes = np.nan_to_num(constraints.slopes(settings)[:, equal] * spans)
            margins = np.nan_to_num(constraints.margins(settings)[:, equal, None])
            settings = np.clip(
                settings - (np.linalg.pinv(slopes) @ margins)[..., 0] * spans, low, high
            )
        return settings

    def _best(self) -> Array:
        scores = self.scores(points := self.sample())
        usable = scores.allowed & np.isfinite(scores.values)
        return np.asarray(points[np.where(usable, scores.values, -np.inf).argmax()])

    def _directions(self) -> list[Direction]:
        layout, found = self.setup.layout, directions_of(self.setup.layout)
        if (axis := layout.axis) and isinstance(window := axis.samples, SampleWindow):
            runs = self._choice.runs
            for sample in range(len(runs[0].measured) if runs else window.count):
                label = f"{with_unit(axis.name, axis.unit)}, sample {sample + 1}"
                found.append(
                    Direction(label, self._width + sample, window.low, window.high, whole=False)
                )
        return found


def directions_of(layout: Layout) -> list[Direction]:
    """One for each setting that can vary."""
    found = []
    for factor in layout.factors:
        low = min(factor.levels, default=-np.inf if factor.low is None else factor.low)
        high = max(factor.levels, default=np.inf if factor.high is None else factor.high)
        for step in range(factor.width if low < high else 0):
            label = with_unit(factor.name, factor.unit) + f", step {step + 1}" * (factor.width > 1)
            index, names = layout.slices[factor.name].start + step, factor.level_names
            found.append(
                Direction(
                    label,
                    index,
                    low=low,
                    high=high,
                    levels=factor.levels,
                    level_names=names,
                    whole=factor.width == 1,
                )
            )
    return found
