"""Predictions from a fit, with their uncertainty."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from estimation.fit import LEVEL, Fit
from simulators.information import Covariance
from simulators.model import Array, Order, Runs
from simulators.noise import deviations
from simulators.scatter.errors import Errors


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
    return averaging(fit) @ fit.values, fit.covariance and _of_new_run(fit, fit.covariance)


def predict(fit: Fit, runs: Runs, like: int | None = None) -> Bands:
    """Per-run parameters are those of the fitted run at index `like`, or else of a new run."""
    problem, whole = fit.problem, fit.spread.covariance
    if like is None:
        mapping, covariance = averaging(fit), _of_new_run(fit, whole)
    else:
        own = problem.index_by_run[like]
        mapping = np.eye(len(fit.values))[own]
        covariance = Covariance(whole.root[own], whole.null[own], whole.norms[own])
    count, values = len(problem.responses), mapping @ fit.values
    prediction = problem.model.predict(values, runs, Order.SENSITIVITIES)
    mean, gradients = prediction.values[:, :count], prediction.sensitivities[:, :count]
    with np.errstate(all="ignore"):
        multiples, ratios = fit.reach(gradients @ mapping)
        errors = ratios * covariance.std_errors(gradients)
        errors = errors if fit.covariance else np.full_like(mean, np.inf)
        sharing, loadings = fit.optimum.weighting.sharing, None
        if sharing.variations:
            real = slice(count - problem.prior_count)
            loadings = sharing.loadings(problem.model, values, runs, prediction, real)[..., 0]
            loadings = np.pad(loadings, [(0, 0), (0, problem.prior_count), (0, 0)])
        noise = Errors(sharing, runs, mean, deviations(fit.noise, mean), loadings).marginal()
    noise[:, ~(problem.ever_measured | np.array([each.known for each in fit.noise]))] = np.inf
    of_mean, of_noise = multiples * errors, fit.quantile() * noise
    if doubt := fit.spread.weight_uncertainty:
        dof = np.minimum(doubt.response_dof, 1e9)
        if not all(each.known for each in sharing.variations):
            dof = np.minimum(dof, max(problem.runs.count - 2, 1))
        of_noise = noise * stdtrit(dof, (1 + LEVEL) / 2)
    return Bands(mean, errors, of_mean, np.hypot(of_mean, of_noise))


def errors_of(
    fit: Fit, gradients: Array, probability: float = (1 + LEVEL) / 2
) -> tuple[Array, Array]:
    """The standard errors of a new run's quantities, and how many of them that one-sided
    `probability` takes. The `gradients` are by the declared parameters."""
    with np.errstate(all="ignore"):
        multiples, ratios = fit.reach(gradients @ averaging(fit), probability)
        errors = ratios * _of_new_run(fit, fit.spread.covariance).std_errors(gradients)
    return np.where(bool(fit.covariance) | ~gradients.any(axis=-1), errors, np.inf), multiples


def _of_new_run(fit: Fit, covariance: Covariance) -> Covariance:
    problem, means = fit.problem, averaging(fit)
    per_run = np.array([each.per_run for each in problem.declared])
    if not per_run.any():
        return covariance
    scatter = fit.values[problem.index_by_run].std(axis=0, ddof=min(problem.runs.count - 1, 1))
    root = np.hstack([means @ covariance.root, np.diag(scatter)[:, per_run]])
    return Covariance(root, means @ covariance.null, means @ covariance.norms)


def averaging(fit: Fit) -> Array:
    """(declared, parameters): each declared parameter as the mean of its copies."""
    problem = fit.problem
    if len(problem.declared) == len(fit.values):
        return np.eye(len(fit.values))
    means = np.zeros((len(problem.declared), len(fit.values)))
    np.add.at(means, (np.arange(len(means)), problem.index_by_run), 1 / problem.runs.count)
    return means
