"""Predictions from a fit, with their uncertainty."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from estimation.fit import LEVEL, Fit
from simulators.information import Covariance
from simulators.model import Array, Order, Runs
from simulators.noise import deviations


@dataclass(frozen=True)
class Bands:
    """Each is (rows, responses). Half-widths are at 95%, and inf where the data do not tell."""

    mean: Array
    std_error: Array
    mean_half_width: Array
    measurement_half_width: Array


def new_run_parameters(fit: Fit) -> tuple[Array, Covariance | None]:
    """The declared parameters of a run not yet made, and their covariance.

    A per-run parameter is taken as a new draw from the values that it has had.
    """
    problem, averaging = fit.problem, _averaging(fit)
    per_run = np.array([each.per_run for each in problem.declared])
    if not per_run.any():
        return fit.values, fit.covariance
    values = averaging @ fit.values
    if (covariance := fit.covariance) is None:
        return values, None
    scatter = fit.values[problem.index_by_run].std(axis=0, ddof=min(problem.runs.count - 1, 1))
    root = np.hstack([averaging @ covariance.root, np.diag(scatter)[:, per_run]])
    return values, Covariance(root, averaging @ covariance.null, averaging @ covariance.norms)


def predict(fit: Fit, runs: Runs, like: int | None = None) -> Bands:
    """Per-run parameters are those of the fitted run at index `like`, or else of a new run."""
    if like is None:
        (values, covariance), mapping = new_run_parameters(fit), _averaging(fit)
    else:
        own = fit.problem.index_by_run[like]
        values, mapping = fit.values[own], np.eye(len(fit.values))[own]
        whole = fit.covariance
        covariance = whole and Covariance(whole.root[own], whole.null[own], whole.norms[own])
    count = len(fit.problem.responses)
    prediction = fit.problem.model.predict(values, runs, Order.SENSITIVITIES)
    mean = prediction.values[:, :count]
    with np.errstate(all="ignore"):
        errors = np.full_like(mean, np.inf)
        if covariance is not None:
            errors = covariance.std_errors(prediction.sensitivities[:, :count])
        noise = deviations(fit.noise, mean)
    unmeasured = ~(fit.problem.ever_measured | np.array([each.known for each in fit.noise]))
    noise[:, unmeasured] = np.inf
    of_mean, of_noise = fit.quantile() * errors, fit.quantile() * noise
    if doubt := fit.spread.weight_uncertainty:
        of_mean = errors * fit.multiples(prediction.sensitivities[:, :count] @ mapping)
        of_noise = noise * stdtrit(np.minimum(doubt.response_dof, 1e9), (1 + LEVEL) / 2)
    return Bands(mean, errors, of_mean, np.hypot(of_mean, of_noise))


def _averaging(fit: Fit) -> Array:
    """(declared, parameters): each declared parameter as the mean of its copies."""
    problem = fit.problem
    averaging = np.zeros((len(problem.declared), len(fit.values)))
    np.add.at(averaging, (np.arange(len(averaging)), problem.index_by_run), 1 / problem.runs.count)
    return averaging
