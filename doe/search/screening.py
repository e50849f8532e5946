"""The first look at a region: which points are allowed, and if none is, why."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.linalg import qr

from doe.region.box import Region
from doe.search.polish import nearest_feasible
from doe.search.sampling import even_points, varied_points
from doe.search.surface import Surface, Survey, Tally
from simulators.errors import ComputationError, InputError, listed
from simulators.model import Array, Runs
from simulators.symbolic.constraints import Constraints

_OVERSAMPLING = 4  # constraints on the settings alone cost next to nothing to check
_ENOUGH = 12
_HOPELESS = 12  # starts in a row that reach no feasible point


class LimitConflictError(InputError):
    """No run keeps the limits, as the present values of the parameters have them."""


def screen(
    surface: Surface, rng: np.random.Generator, density: int = 1
) -> tuple[Surface, Survey, Runs, int]:
    """The surface with its constraints scaled, and a survey with some feasible points in it.

    Also returns the surveyed runs, and how many of them at the front are the same at every design.
    """
    region = surface.region
    plain, even, oversampling = _even_part(region, surface.constraints, surface.costly, density)
    count = (96 if surface.costly else 320) * np.clip(
        region.dimension / 4, 0.25 if surface.costly else 0.75, 3
    )
    if surface.costly and region.discrete.sum() > 1:  # no gradient leads from one level to another
        count *= 3
    count = int(count)
    varied = region.snap(varied_points(region, int(count * oversampling), rng))
    if plain.equalities.any():
        varied = _onto_equalities(plain, varied)
    points = _distinct(np.vstack([even, region.canonical(_allowed(plain, varied)[:count])]))
    if len(points) < _ENOUGH and plain.labels:
        starts = np.vstack([points, varied[:256], region.snap(even_points(256, region.dimension))])
        points = _rescued(plain, plain.survey(_distinct(starts)), max(count // 2, _HOPELESS))
        even = points[:0]

    runs = region.runs(points)
    if surface.limits and surface.limits.checks is not None:
        _refuse_if_broken_at_the_start(surface, plain, points, runs)
    surface, survey = _scaled(surface, plain, points, runs)
    if survey.feasible.sum() < min(_ENOUGH, len(points)):
        points, even = _rescued(surface, survey, 4 if surface.costly else 16), points[:0]
        runs = region.runs(points)
        survey = surface.survey(points, runs=runs)
    return surface, survey, runs, len(even)


def _scaled(surface: Surface, plain: Surface, points: Array, runs: Runs) -> tuple[Surface, Survey]:
    survey = surface.survey(points, runs=runs)
    surface = replace(surface, scales={**_scales(surface, survey), **plain.scales})
    if surface.limits is None:
        return surface, surface.survey(points, runs=runs)
    return surface, _rescaled(surface, survey)


def _refuse_if_broken_at_the_start(
    surface: Surface, plain: Surface, points: Array, runs: Runs
) -> None:
    """The start of a run takes no solve, so it is searched before the rest of the axis."""
    assert surface.limits and surface.limits.checks is not None
    limits = surface.limits.at_start()
    start, survey = _scaled(replace(surface, limits=limits, tally=Tally()), plain, points, runs)
    if not survey.feasible.any():
        _rescued(start, survey, _HOPELESS)


@lru_cache(maxsize=8)
def _even_part(
    region: Region, constraints: Constraints, costly: bool, density: int
) -> tuple[Surface, Array, float]:
    """The surface of the constraints alone, its even points, and the draws that one takes."""
    count = (32 if costly else 192) * density
    points = region.snap(
        even_points(count * (_OVERSAMPLING if constraints.labels else 1), region.dimension)
    )
    if region.dimension and not region.movable.any():  # a list of runs is screened whole
        points = region.corners(_longest_list(costly), np.random.default_rng(0))
        count = len(points)
    plain = Surface(region, constraints, None, 0.0, costly)
    plain = replace(plain, scales=_scales(plain, plain.survey(points)))
    if plain.equalities.any():
        points = _onto_equalities(plain, points)
    allowed = _allowed(plain, points)
    oversampling = min(len(points) / max(len(allowed), 1), _OVERSAMPLING)
    return plain, _distinct(region.canonical(allowed[:count])), oversampling


def _longest_list(costly: bool) -> int:
    return 2000 if costly else 20_000


def _onto_equalities(surface: Surface, points: Array) -> Array:
    """Solves for one coordinate per equality, which keeps even points even on a flat set."""
    region, equalities = surface.region, surface.equalities
    slopes = surface.survey(points[:64], slopes=True).margin_slopes
    assert slopes is not None
    typical = slopes[:, equalities].mean(axis=0) * region.movable
    if not typical.any():
        return points
    # Of two equally good coordinates, one without a step can meet an equality exactly.
    pivots = qr(typical * np.where(region.stepped, 1e-3, 1), mode="r", pivoting=True)[1]
    pivots = pivots[: np.linalg.matrix_rank(typical)]
    for _ in range(8):
        survey = surface.survey(points, slopes=True)
        assert survey.margin_slopes is not None
        misses = np.nan_to_num(survey.margins[:, equalities, None], posinf=0.0, neginf=0.0)
        inverse = np.linalg.pinv(survey.margin_slopes[:, equalities][:, :, pivots])
        points = points.copy()
        points[:, pivots] = (points[:, pivots] - (inverse @ misses)[:, :, 0]).clip(0, 1)
        if not (np.abs(misses) > 1e-12)[(points[:, pivots] % 1).all(axis=1)].any():
            break
    return region.snap(points)


def _allowed(surface: Surface, points: Array) -> Array:
    return points[surface.survey(points).feasible]


def _distinct(points: Array) -> Array:
    fingerprints = (points * np.sqrt(np.arange(2, 2 + points.shape[1]) + np.pi)).sum(axis=1)
    return np.asarray(points[np.sort(np.unique(fingerprints, return_index=True)[1])])


def _scales(surface: Surface, survey: Survey) -> dict[str, float]:
    """The median size of each constraint's margin."""
    labels, scales = np.array(surface.labels), {}
    for label in dict.fromkeys(surface.labels):
        sizes = np.abs(survey.margins[:, labels == label])
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        scales[label] = float(np.median(sizes)) if len(sizes) else 1.0
    return scales


def _rescaled(surface: Surface, unscaled: Survey) -> Survey:
    margins = unscaled.margins / np.array([surface.scales[label] for label in surface.labels])
    violation = np.where(np.isfinite(unscaled.violation), surface.violation(margins), np.inf)
    return replace(unscaled, margins=margins, violation=violation)


def _rescued(surface: Surface, survey: Survey, count: int) -> Array:
    """The feasible points, and more that are found by moving others into a thin region."""
    solved = np.flatnonzero(np.isfinite(survey.violation))
    if not len(solved):
        raise ComputationError(
            "The model or a constraint has no finite value anywhere in the region. Check the "
            "guesses and the factor ranges."
        )
    outside = solved[survey.violation[solved] > 0]
    nearest = outside[np.argsort(survey.violation[outside])[: max(count // 4, 2)]]
    starts = survey.points[list(dict.fromkeys([*nearest, *outside]))[:count]]
    points = [survey.points[survey.feasible]]
    # The nearest starts and far ones alternate, since the region may have several parts.
    order = np.column_stack([np.arange(len(starts)), np.arange(len(starts))[::-1]]).ravel()
    for tried, start in enumerate(starts[order[: len(starts)]], 1):
        moved = nearest_feasible(surface, start)
        points.append(moved.points[moved.feasible])
        if tried >= _HOPELESS and not sum(map(len, points)):
            break
    if not sum(map(len, points)):
        raise _conflict(surface, survey.take(solved))
    return _distinct(np.vstack(points))


def _conflict(surface: Surface, survey: Survey) -> InputError:
    """Drops each constraint in turn that the conflict can do without."""
    labels = np.array(surface.labels)
    needed = list(dict.fromkeys(surface.labels))

    def can_meet(kept: list[str]) -> bool:
        columns = np.isin(labels, kept)
        violation = surface.violation(np.where(columns, survey.margins, 0.0))
        moved = (
            nearest_feasible(surface, survey.points[row], columns).margins
            for row in np.argsort(violation)[:3]
        )
        return not violation.all() or any(
            surface.violation(np.where(columns, margins, 0.0))[0] == 0 for margins in moved
        )

    for label in list(needed):
        if len(needed) > 1 and not can_meet(rest := [each for each in needed if each != label]):
            needed = rest
    message = (
        f"design.constraints: no run within the factor ranges satisfies "
        f"{listed(repr(each) for each in needed)}{' together' if len(needed) > 1 else ''}. "
        "Relax a constraint, or widen a range."
    )
    if surface.limits and set(needed) & set(surface.limits.labels):
        message += " A limit on a prediction is judged at the present parameter values"
        if surface.limits.spread is not None:
            message += ", with a margin for their uncertainty that a lower design.safety reduces"
        checks, axis = surface.limits.checks, surface.region.axis
        message += "." if checks is None else ", along the whole axis."
        if axis and checks is not None and len(checks) == 1:
            message += f" Every run breaks it already at the start, {axis.name} = {checks[0]:g}."
        if checks is not None and any(">" in label for label in needed):
            message += (
                " To keep only the samples above a level, give the response a detection_limit."
            )
        return LimitConflictError(message)
    return InputError(message)
