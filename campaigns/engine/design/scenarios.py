"""Plausible values of the parameters, for a robust design. They are the same at every call."""

import numpy as np
from scipy.special import ndtr, ndtri

from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.setup import Setup
from doe.search.sampling import even_points
from estimation import Fit
from simulators.model import Array

_EDGE = 1.96  # a worst case lies this many standard deviations out
_WIDEST_LOG = 2.0  # beyond this the linearized error of a logarithm means nothing


def scenarios_of(setup: Setup, basis: DesignBasis) -> Array | None:
    """(scenarios, parameters), from the fit or else the priors; None if there is neither."""
    design = setup.spec.design
    count = design.scenarios or (12 if setup.model.costly else 32)
    worst = design.robust == "worst-case"
    if basis.fit and basis.fit.covariance:
        values = _from_fit(basis.fit, count, worst)
    elif setup.priors:
        values = _from_priors(setup, basis.linearization.values, count, worst)
    else:
        return None
    bounds = np.array([(each.low, each.high) for each in setup.parameters])
    # A value clipped onto a bound, such as K = 0, would have a run spent on it alone.
    inside = ((bounds[:, 0] < values) & (values < bounds[:, 1])).all(axis=1)
    inside |= np.all([p.kind == "uniform" for p in setup.priors]) and not basis.fit
    kept = np.clip(values[inside], bounds[:, 0], bounds[:, 1])
    return np.unique(kept, axis=0) if len(kept) else basis.linearization.values[None]


def _draws(count: int, dimension: int, worst: bool) -> Array:
    """Even standard normal draws, in opposite pairs; for a worst case, a ball with its rim."""
    half = max(count // 2, 1)
    points = even_points(half, dimension)
    points[:, 0] = 0.5 + (np.arange(half) + 0.5) / half / 2
    draws = np.vstack([ndtri(points), -ndtri(points)])
    if not worst:
        return np.asarray(draws / draws.std(axis=0))
    axes = np.eye(dimension)[:half]
    rim = np.vstack([axes, -axes, draws[: half - len(axes)], -draws[: half - len(axes)]])
    radii = np.ones(len(rim))
    inner = np.arange(2 * len(axes), len(rim))
    ranks = np.tile(np.arange(1, len(inner) // 2 + 1), 2) / (len(inner) // 2 + 1)
    radii[inner] = ranks ** (1 / dimension)
    ball = _EDGE * radii[:, None] * rim / np.linalg.norm(rim, axis=1, keepdims=True)
    return np.vstack([ball, np.zeros(dimension)])


def _from_fit(fit: Fit, count: int, worst: bool) -> Array:
    """Drawn in logarithms and at the reference temperature, where the errors are nearly normal."""
    assert fit.covariance is not None
    coordinates = fit.descent.coordinates(fit.values)
    with np.errstate(all="ignore"):
        root = coordinates.inverse_jacobian(fit.values) @ fit.covariance.root
        spreads = np.linalg.norm(root, axis=1)
        root *= np.where(coordinates.logged, np.minimum(_WIDEST_LOG / spreads, 1), 1)[:, None]
        positions = coordinates.forward(fit.values) + _draws(count, root.shape[1], worst) @ root.T
        values = np.array([coordinates.backward(each) for each in positions])
    return np.asarray(values[:, fit.problem.index_by_run].mean(axis=1))


def _from_priors(setup: Setup, values: Array, count: int, worst: bool) -> Array:
    draws = _draws(count, len(setup.priors), worst)
    stretch = np.linalg.norm(draws, axis=1) / np.maximum(np.abs(draws).max(axis=1), 1e-300)
    to_box = draws * stretch[:, None] / _EDGE
    shares = to_box if worst else 2 * ndtr(draws) - 1
    result = np.tile(values, (len(draws), 1))
    for column, prior in enumerate(setup.priors):
        steps = np.sqrt(3) * shares[:, column] if prior.kind == "uniform" else draws[:, column]
        drawn = prior.center + prior.deviation * steps
        low, high = prior.center + np.sqrt(3) * prior.deviation * np.array([-1, 1])
        if worst and prior.kind == "uniform" and low > 0:  # a rate's low end needs as many
            drawn = low * (high / low) ** ((shares[:, column] + 1) / 2)
        result[:, prior.index] = np.exp(drawn) if prior.kind == "lognormal" else drawn
    return result
