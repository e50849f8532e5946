"""Curves fitted to one response of one run. Each is linear in the data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import eigh

from simulators.model import Array

EXACT_WEIGHT = 1e4  # on the squared residual of an exact initial value, against the largest other

_MAX_DEGREE = 15
_MAX_KNOTS = 80
_SPLINE_DEGREE = 5
_PENALTIES = np.geomspace(1e-4, 1e5, 37)
# An integral averages noise but adds up bias, so the best curve for it is a rougher one than the
# best curve to look at.
_UNDERSMOOTHING = 30.0


@dataclass(frozen=True)
class Samples:
    """Positions are fractions of the run's span. An exact initial value is the first sample."""

    positions: Array
    values: Array
    weights: Array  # on the squared residuals

    @property
    def distinct(self) -> int:
        return len(np.unique(self.positions))


@dataclass(frozen=True)
class Smoother:
    """The curve is basis(positions) @ coefficients, with coefficients = `matrix` @ values."""

    basis: Callable[[Array], Array]  # (2, positions, coefficients): the values, then the slopes
    matrix: Array
    complexity: int  # the degree, or the number of knots


def polynomial(samples: Samples, degree: int | None) -> Smoother:
    """Forsythe's orthogonal polynomials. With no `degree`, the one of least residual variance."""
    x, weights, count = 2 * samples.positions - 1, samples.weights, len(samples.values)
    # Past 2√N a polynomial swings between evenly spaced samples.
    highest = degree or min(samples.distinct - 2, round(2 * samples.distinct**0.5), _MAX_DEGREE)
    first = 1 / np.sqrt(weights.sum())
    columns, steps = [np.zeros(count), np.full(count, first)], [(0.0, 0.0)]
    for _ in range(highest):
        center = weights @ (x * columns[-1] ** 2)
        following = (x - center) * columns[-1] - steps[-1][1] * columns[-2]
        steps.append((center, np.sqrt(weights @ following**2)))
        columns.append(following / steps[-1][1])
    table = np.array(columns[1:])
    if degree is None:
        fits = np.cumsum(table * (table @ (weights * samples.values))[:, None], axis=0)
        variances = (samples.values - fits) ** 2 @ weights / (count - 1 - np.arange(len(fits)))
        degree = 2 + int(np.argmin(variances[2:]))

    def basis(positions: Array) -> Array:
        terms = np.zeros((degree + 2, 2, len(positions)))
        terms[1, 0] = first
        for k, (center, norm) in enumerate(steps[1 : degree + 1], start=1):
            terms[k + 1] = (2 * positions - 1 - center) * terms[k] - steps[k - 1][1] * terms[k - 1]
            terms[k + 1, 1] += 2 * terms[k, 0]
            terms[k + 1] /= norm
        return terms[1:].transpose(1, 2, 0)

    return Smoother(basis, table[: degree + 1] * weights, degree)


def regression_spline(samples: Samples, knots: Array) -> Smoother | None:
    """A cubic with these interior knots; None if the samples do not determine it."""
    basis = _b_splines(np.concatenate([[0.0], knots, [1.0]]), 3)
    roots = np.sqrt(samples.weights)
    design = basis(samples.positions, 0) * roots[:, None]
    if np.linalg.matrix_rank(design, rtol=1e-9) < design.shape[1]:
        return None
    return Smoother(_with_slopes(basis), np.linalg.pinv(design) * roots, len(knots))


def smoothing_spline(samples: Samples) -> Smoother:
    """A quintic with a penalty on its third derivative, set by generalized cross-validation."""
    basis, modes, shapes, shares = _spline_modes(tuple(samples.positions), tuple(samples.weights))
    penalty = _PENALTIES[_cross_validate(samples, shapes, shares)[0]] / _UNDERSMOOTHING
    matrix = (modes / (shares + penalty * (1 - shares))) @ (shapes.T * samples.weights)
    return Smoother(basis, matrix, len(modes) - _SPLINE_DEGREE - 1)


def scatter(samples: Samples) -> tuple[Array, float, float]:
    """A smooth fit at the samples, its weighted sum of squares, and that sum's freedom."""
    shapes, shares = _spline_modes(tuple(samples.positions), tuple(samples.weights))[2:]
    best, fits, kept = _cross_validate(samples, shapes, shares)
    freedom = len(samples.values) - (kept * (2 - kept)).sum(axis=1)
    trial = min(max(best, int(np.searchsorted(freedom, len(samples.values) / 3))), len(fits) - 1)
    squares = (samples.values - fits[trial]) ** 2 @ samples.weights
    return fits[trial], float(squares), float(freedom[trial])


def _cross_validate(samples: Samples, shapes: Array, shares: Array) -> tuple[int, Array, Array]:
    """The best of the penalties; and for each, the fit and how much of each mode it keeps."""
    gains = 1 / (shares + _PENALTIES[:, None] * (1 - shares))
    fits = (gains * (shapes.T @ (samples.weights * samples.values))) @ shapes.T
    squares = (samples.values - fits) ** 2 @ samples.weights
    return (
        int(np.argmin(squares / (len(samples.values) - gains @ shares) ** 2)),
        fits,
        gains * shares,
    )


@lru_cache(maxsize=32)
def _spline_modes(
    sampled: tuple[float, ...], weighted: tuple[float, ...]
) -> tuple[Callable[[Array], Array], Array, Array, Array]:
    """The Demmler-Reinsch basis, in which both the fit and the penalty are diagonal.

    Returns the B-splines, the modes in terms of them, the modes at the samples, and the share of
    each mode that the fit, and not the penalty, accounts for.
    """
    positions, weights = np.array(sampled), np.array(weighted)
    sites = np.unique([0.0, *positions, 1.0])
    picked = np.linspace(0, len(sites) - 1, min(len(sites), _MAX_KNOTS)).round().astype(int)
    knots = _spread_out(sites[picked])
    basis = _b_splines(knots, _SPLINE_DEGREE)
    # Samples are put close together where things happen fast, so there the curve may bend more.
    widths = np.diff(knots)
    spacing = np.convolve(np.pad(widths, 1, mode="edge"), np.ones(3) / 3, mode="valid")
    fractions, shares = np.polynomial.legendre.leggauss(3)
    nodes = knots[:-1, None] + widths[:, None] * (fractions + 1) / 2
    bends = basis(nodes.ravel(), 3) * np.sqrt(np.outer(widths * spacing**5, shares)).reshape(-1, 1)
    design = basis(positions, 0)
    fit = design.T @ (design * weights[:, None])
    total = fit + bends.T @ bends * np.median(weights) * len(positions) / len(knots)
    shares, modes = eigh(fit, total, check_finite=False)
    return _with_slopes(basis), modes, design @ modes, np.clip(shares, 0, 1)


def _spread_out(knots: Array) -> Array:
    """Without the knots that nearly repeat another, which would make the penalty singular."""
    gaps = np.diff(knots)
    padded = np.pad(gaps, 2, mode="edge")
    around = np.max([padded[shift : shift + len(gaps)] for shift in range(5)], axis=0)
    kept = knots[:-1][gaps > 0.02 * around]
    return np.concatenate([[0.0], kept[1:], [1.0]])


def _b_splines(knots: Array, degree: int) -> Callable[[Array, int], Array]:
    from scipy.interpolate import BSpline

    padded = np.pad(knots, degree, mode="edge")
    splines = BSpline.construct_fast(padded, np.eye(len(knots) + degree - 1), degree)
    return lambda positions, derivative: np.asarray(splines(positions, derivative), dtype=float)


def _with_slopes(basis: Callable[[Array, int], Array]) -> Callable[[Array], Array]:
    return lambda positions: np.stack([basis(positions, 0), basis(positions, 1)])
