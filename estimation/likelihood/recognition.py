"""Shared errors that the data show, although nobody has stated them."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from simulators.model import Array
from simulators.noise import Noise
from simulators.scatter.neighbours import Chain

_STEADY = 1e-3  # of a total: a scatter of the sum that is no more than rounding
_COARSEST = 0.02  # likewise, however few digits the values have
_CANCELLED = 0.25  # the sum's scatter, as a share of what independent errors would give it
_LONG = 16  # samples, below which a smooth misfit cannot be told from carried errors
_ALARM = 2e-3
_INADEQUATE = 2.0  # residuals of so many stated sigmas are the model's, and not the noise's
_WEAKEST = 0.1  # an autocorrelation that is worth allowing for


def is_exact(problem: FitProblem, point: Point) -> bool:
    """Whether the residuals are only rounding, so that they show nothing."""
    errors = np.where(problem.quantified, np.abs(point.residuals), 0.0)
    return bool((errors <= max(1e-5, 100 * problem.model.accuracy) * problem.magnitudes).all())


def undeclared_shares(problem: FitProblem, point: Point) -> tuple[int, ...]:
    """The most responses whose sum is the same in every sample, although each one scatters."""
    real = len(problem.responses) - problem.prior_count
    columns = [i for i in range(real) if problem.quantified[:, i].sum() >= 3]
    if len(columns) < 2 or is_exact(problem, point):
        return ()
    left_out = len(columns) - 2 if len(columns) <= 6 else 3 if len(columns) <= 10 else 1
    for count in range(len(columns), len(columns) - left_out - 1, -1):
        for members in combinations(columns, count):
            if _are_shares(problem, point, members):
                return members
    return ()


def _are_shares(problem: FitProblem, point: Point, members: tuple[int, ...]) -> bool:
    sums = _totals(problem, members)
    if len(sums) < 3 or (scatter := sums.std(ddof=1)) > _COARSEST * abs(sums.mean()):
        return False
    rows = _complete(problem, members)
    data, residuals = problem.observed[rows][:, members], point.residuals[rows][:, members]
    rounding = 2 * np.linalg.norm(_roundings(data)) / np.sqrt(len(rows))
    independent = np.linalg.norm(residuals * problem.quantified[rows][:, members])
    steady = scatter <= max(_STEADY * abs(sums.mean()), rounding)
    cancelled = scatter < _CANCELLED * independent / np.sqrt(len(rows))
    return bool(steady and cancelled and np.ptp(data, axis=0).all())


def noise_with_shares(problem: FitProblem) -> tuple[Noise, ...]:
    """That of a share is no smaller than its digits and the sums allow, and by default is mixed:
    a peak's error grows with its area."""
    noise, members = list(problem.noise), problem.sharing.shares
    if not members:
        return problem.noise
    excess, own = 0.0, _complete(problem, members)
    if len(own) > 2 and (sums := _totals(problem, members)).std() <= _STEADY * abs(sums.mean()):
        explained = (_roundings(problem.observed[own][:, members]) ** 2).sum(axis=1).mean()
        excess = max(float(sums.var(ddof=1) - 2 * explained), 0.0) / len(members)
    for index in members:
        if not noise[index].kind_stated:
            noise[index] = replace(noise[index], kind="mixed")
        if len(values := problem.observed[problem.quantified[:, index], index]):
            finest = float(_roundings(values[:, None]).min())
            noise[index] = replace(noise[index], rounding=float(np.sqrt(finest**2 + excess)))
    return tuple(noise)


def carried_over(problem: FitProblem, point: Point, weighting: Weighting) -> float:
    """The correlation of neighbouring residuals, if it is beyond doubt; or else 0.

    What a run's own parameters or a cubic could explain is taken out first, since a model that is
    slightly off, or a run that went a little faster, gives smooth residuals too.
    """
    runs, cells = problem.runs, weighting.cells
    if runs.positions is None or np.bincount(runs.run_of_row).max() < _LONG:
        return 0.0
    residuals = (point.residuals * cells).ravel()
    scaled = point.sensitivities * problem.typical_sizes(point.values) * cells[:, :, None]
    rows, sums = scaled.reshape(len(residuals), -1), np.zeros(4)
    for series in Chain.of(runs, cells > 0).series():
        if len(series) >= _LONG:
            own = np.linalg.svd(rows[series], full_matrices=False)[0][:, :3]
            cubic = np.vander(np.linspace(-1, 1, len(series)), 4)
            basis = np.linalg.qr(np.hstack([cubic, own]))[0]
            left = residuals[series] - basis @ (residuals[series] @ basis)
            by_chance = -(basis[1:] * basis[:-1]).sum()
            sums += [left[1:] @ left[:-1], left @ left, by_chance, len(series) - basis.shape[1]]
    products, squares, by_chance, dof = sums
    if not 0 < squares < _INADEQUATE**2 * dof or is_exact(problem, point):
        return 0.0
    found = products / squares - by_chance / dof
    return float(min(found, 0.99)) if found > _WEAKEST and ndtr(-found * dof**0.5) < _ALARM else 0.0


def _complete(problem: FitProblem, members: tuple[int, ...]) -> np.ndarray:
    """The rows in which all were measured. One below its limit is a small one."""
    above = problem.sides is not None and (problem.sides[:, members] > 0).any(axis=1)
    return np.flatnonzero(problem.present[:, members].all(axis=1) & ~np.asarray(above))


def _totals(problem: FitProblem, members: tuple[int, ...]) -> Array:
    data = np.where(problem.censored, problem.observed / 2, problem.observed)
    return np.asarray(data[_complete(problem, members)][:, members].sum(axis=1))


def _roundings(data: Array) -> Array:
    """The error that each value has from its column's decimals, or its significant digits."""
    sizes = np.abs(data)
    leading = np.floor(np.log10(np.where(sizes > 0, sizes, 1.0)))
    digits = np.full(data.shape, 9.0)
    for count in range(8, -1, -1):
        scaled = sizes * 10 ** (count - leading)
        digits[np.abs(scaled - np.round(scaled)) <= 1e-12 * scaled] = count
    by_decimals = np.where(sizes > 0, leading - digits, 0.0).min(axis=0)
    by_digits = np.where(sizes > 0, leading - digits.max(axis=0), -np.inf)
    return np.asarray(10 ** np.maximum(by_decimals, by_digits) / np.sqrt(12))
