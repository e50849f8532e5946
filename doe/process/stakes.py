"""What errors in the parameters cost at an optimum, from its Lagrangian."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from doe.merits.decision import Stakes
from doe.merits.process import Objective
from doe.process.optimum import Optimum
from doe.search.polish import polish
from doe.search.single_run import diverse
from doe.search.surface import Surface
from simulators.model import Array, Mask, Order

_ACTIVE = 1e-4  # of a margin's typical size, or of a range
_REACHES = (_ACTIVE, 1e-3, 1e-2, 1e-1)
_LEVEL = 0.01  # a slope of the scaled objective that a finished search may leave
_STEP = 1e-3
_INWARDS = np.array([0.03, 0.1, 0.3, 1.0])
_OTHER_LEVELS = 4
_OTHER_HILLS = 2
_DISTINCT = 0.1


@dataclass(frozen=True)
class Lagrangian:
    """Of the surface's own scaled objective and margins, at a local optimum."""

    surface: Surface
    point: Array
    multipliers: Array  # by margin
    normals: Array  # (margins, coordinates)
    pressed: Mask  # the coordinates that an end of their range holds back

    @classmethod
    def at(cls, surface: Surface, point: Array) -> "Lagrangian":
        survey, movable = surface.survey(point[None], slopes=True), surface.region.movable
        assert survey.term_slopes is not None and survey.margin_slopes is not None
        normals, multipliers = survey.margin_slopes[0], np.zeros(len(surface.labels))
        two_sided = np.flatnonzero(surface.equalities)
        ends = np.flatnonzero(movable & (np.minimum(point, 1 - point) < _ACTIVE))
        inwards = np.eye(len(point))[ends] * np.sign(0.5 - point[ends, None])
        fall, unexplained = -survey.term_slopes[0, 0] * movable, np.inf
        # A search along a curved limit may end a little inside it, with a slope that it explains.
        for reach in _REACHES:
            near = np.flatnonzero((survey.margins[0] < reach) & normals.any(axis=1))
            table = np.vstack([normals[near], -normals[two_sided], inwards]) * movable
            own = nnls(table.T, fall)[0] if table.size else np.zeros(len(table))
            left = float(np.linalg.norm(fall - own @ table))
            if reach == _ACTIVE or left < unexplained / 2:
                active, prices, unexplained = near, own, left
            if unexplained < _LEVEL:
                break
        of_active, against, of_ends = np.split(prices, np.cumsum([len(active), len(two_sided)]))
        multipliers[active] += of_active
        multipliers[two_sided] -= against
        pressed = np.isin(np.arange(len(point)), ends[of_ends > 0])
        return cls(surface, point, multipliers, normals, pressed)

    @property
    def binding(self) -> set[str]:
        """The labels of the constraints that keep the objective from being better."""
        effects = np.abs(self.multipliers) * np.linalg.norm(self.normals, axis=1)
        return {
            label for label, own in zip(self.surface.labels, effects, strict=True) if own > 1e-6
        }

    def over(self, points: Array) -> tuple[Array, Array, Mask]:
        """Its values; their slopes by the coordinates; and which points the model can take."""
        survey = self.surface.survey(points, slopes=True)
        assert survey.term_slopes is not None and survey.margin_slopes is not None
        values = survey.terms[:, 0] + survey.margins @ self.multipliers
        slopes = survey.term_slopes[:, 0] + self.multipliers @ survey.margin_slopes
        others = np.where(self.multipliers == 0, survey.margins, 0.0)
        return values, slopes, np.asarray(np.isfinite(values) & (others > -_ACTIVE).all(axis=1))

    def by_parameter(self, points: Array, count: int) -> tuple[Array, Array]:
        """(points, `count`, 1 + coordinates): its sensitivities, and their slopes. Also each
        limit's share in them at the first point, (limits, all that its spread applies to)."""
        surface, runs = self.surface, self.surface.region.runs(points)
        assert isinstance(surface.merit, Objective)
        jets, shares = (
            surface.merit.jets(runs, Order.SLOPES)[:, 1 : 1 + count],
            np.zeros((0, count)),
        )
        if limits := surface.limits:
            own = self.multipliers[len(surface.constraints.labels) :]
            own = own / np.array([surface.scales[label] for label in limits.column_labels])
            parts = limits.jets(runs, Order.SLOPES)[:, own > 0, 1:] * own[own > 0, None, None]
            jets, shares = jets + parts[:, :, :count].sum(axis=1), parts[0, :, :, 0]
            shares = shares * np.resize(limits.stretches, len(own))[own > 0, None]
        slopes = surface.region.chain(points, jets[..., 1:])
        return np.nan_to_num(np.concatenate([jets[..., :1], slopes], axis=2)), shares


def stakes_at(found: Optimum, root: Array) -> Stakes:
    """In the objective's own units, where the parameters' covariance has that `root`."""
    surface, point, count = found.surface, found.exact.points[0], len(root)
    assert isinstance(surface.merit, Objective)
    local, unit = Lagrangian.at(surface, point), 1 / abs(surface.merit.factor)
    jets, margins = local.by_parameter(point[None], count)
    margins, floors = _priced(surface, margins, root)
    rivals = [*_beyond_the_ends(local, root), *_other_optima(found, local, jets[0, :, 0])]
    return Stakes(
        margins=unit * margins,
        floors=unit * floors,
        shifts=np.sqrt(unit) * _shifts(local, jets[0, :, 1:], root),
        leads=unit * np.array([lead for lead, _ in rivals]).reshape(-1, count),
        gaps=unit * np.array([gap for _, gap in rivals]),
    )


def _priced(surface: Surface, margins: Array, root: Array) -> tuple[Array, Array]:
    """The gradients whose errors are the safety margins, and what else those margins hold."""
    count, spread = len(root), surface.limits.spread if surface.limits else None
    if spread is None:
        return margins[:, :count], np.zeros(len(margins))
    own, errors = margins[:, :count], np.linalg.norm(margins[:, :count] @ root, axis=1)
    lengths = np.linalg.norm(own @ spread[:count], axis=1)
    multiples = np.where(lengths > 0, lengths / np.maximum(errors, 1e-300), 1.0)
    return own * multiples[:, None], np.linalg.norm(margins[:, count:] @ spread[count:], axis=1)


def _shifts(local: Lagrangian, tilts: Array, root: Array) -> Array:
    """An error tilts the Lagrangian by b along a direction of curvature h, and b²/2h is lost."""
    region, point = local.surface.region, local.point
    free = np.flatnonzero(region.movable & ~local.pressed)
    if not len(free):
        return np.zeros((0, len(root)))
    steps = _STEP * np.where(point[free] < 0.5, 1, -1) * np.clip(20 * point[free], 1e-3, 1)
    slopes = local.over(np.vstack([point, point + steps[:, None] * np.eye(len(point))[free]]))[1]
    bends = (slopes[0] - slopes[1:])[:, free] / steps[:, None]
    held = local.normals[local.multipliers != 0][:, free]
    basis = null_space(held, rcond=1e-6) if len(held) else np.eye(len(free))
    curvatures, directions = np.linalg.eigh(basis.T @ (bends + bends.T) @ basis / 2)
    rows = (tilts[:, free] @ basis @ directions).T
    # Along a ridge the optimum moves no further than the range allows.
    curvatures = np.maximum(curvatures, np.linalg.norm(rows @ root, axis=1) + 1e-300)
    return np.asarray(rows / np.sqrt(2 * curvatures)[:, None])


def _beyond_the_ends(local: Lagrangian, root: Array) -> list[tuple[Array, float]]:
    """For each setting at an end of its range, the step inwards that is likeliest to be better."""
    point, found = local.point, []
    for index in np.flatnonzero(local.pressed):
        points = np.tile(point, (1 + len(_INWARDS), 1))
        points[1:, index] = _INWARDS if point[index] < 0.5 else 1 - _INWARDS
        values, _, usable = local.over(points)
        jets = local.by_parameter(points, len(root))[0][:, :, 0]
        gaps, leads = values[0] - values[1:], jets[0] - jets[1:]
        errors = np.linalg.norm(leads @ root, axis=1) + 1e-300
        regrets = np.where(
            usable[1:] & (gaps > 0), np.log(errors) - (gaps / errors) ** 2 / 2, -np.inf
        )
        if np.isfinite(regrets[best := regrets.argmax()]):
            found.append((leads[best], float(gaps[best])))
    return found


def _other_optima(found: Optimum, local: Lagrangian, own: Array) -> list[tuple[Array, float]]:
    """At other levels, and on other hills."""
    surface, region, best = found.surface, found.surface.region, float(found.exact.terms[0, 0])
    pool = surface.survey(found.pool.points[np.argsort(-found.pool.terms[:, 0])[:128]])
    starts = diverse(surface, pool, 0.0, 1 + _OTHER_HILLS)[1:]
    if len(levels := region.other_levels(local.point)):
        leaders = np.argsort(-surface.survey(levels).terms[:, 0])[: 1 + _OTHER_LEVELS]
        starts = np.vstack([levels[leaders], starts])
    known, rivals = region.canonical(local.point[None]), []
    for start in starts:
        end = polish(surface, region.canonical(start[None]), known=known)
        apart = np.abs(known - end.points) > np.where(region.discrete, 0.0, _DISTINCT)
        if end.feasible.all() and apart.any(axis=1).all():
            known = np.vstack([known, end.points])
            other = Lagrangian.at(surface, end.points[0]).by_parameter(end.points, len(own))[0]
            rivals.append((own - other[0, :, 0], max(best - float(end.terms[0, 0]), 0.0)))
    return rivals
