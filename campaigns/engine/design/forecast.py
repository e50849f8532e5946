"""The precision to expect once planned runs are measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from campaigns.data.runs import Run
from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.setup import Setup
from doe.merits.linearization import Linearization
from estimation import Fit
from estimation.between_runs.sandwich import Replication
from simulators.information import Covariance
from simulators.model import Array


@dataclass(frozen=True)
class Expected:
    """The error and the relative 95% half-width are None while the noise is of unknown size."""

    value: float
    std_error: float | None
    relative_half_width: float | None


@dataclass(frozen=True)
class Forecast:
    """`log_det_relative` has the sensitivities multiplied by the parameters."""

    log_det: float | None
    log_det_relative: float | None
    precision: dict[str, Expected]


def forecast(
    setup: Setup, basis: DesignBasis, runs: Sequence[Run], repeats: Sequence[float] | None = None
) -> Forecast:
    """Each run may be repeated any number of times, whole or not."""
    linearization = basis.linearization
    with np.errstate(all="ignore"):
        if runs and repeats is None:
            linearization = linearization.after(setup.layout.stack(runs)[0])
        count = float(linearization.rows.any(axis=1).sum())
        if linearization.sharing.shares:  # each sample has one fewer
            count -= sum(len(each.run_of_row) for each, _ in linearization.history)
        for run, times in zip(runs, repeats or (), strict=False):
            rows = linearization.afresh().after(setup.layout.stack([run])[0]).rows
            linearization = replace(
                linearization, rows=np.vstack([linearization.rows, np.sqrt(times) * rows])
            )
            count += times * rows.any(axis=1).sum()
        if not np.isfinite(linearization.rows).all():
            return Forecast(None, None, {})
        covariance = Covariance.from_rows(linearization.rows, setup.model.accuracy)
        shared = linearization.values[linearization.shared]
        named = quantities(setup, linearization)
        values, gradients = map(np.array, zip(*named.values(), strict=True))
        errors = covariance.std_errors(gradients)
        dof = max(count - covariance.rank, 1)
        stated = all(each.known for each in linearization.noise)
        widths = (ndtri(0.975) if stated else stdtrit(dof, 0.975)) * errors
        if basis.fit and basis.fit.allowance and linearization.history and covariance.rank:
            ratios, multiples = _between_runs(basis.fit, linearization, covariance, gradients)
            errors, widths = errors * np.maximum(ratios, 1), np.maximum(widths, errors * multiples)
        widths = widths / np.abs(values)
        log_det = covariance.log_det_information()
        relative = log_det + 2 * float(np.log(np.abs(shared)).sum())
    precision = {
        name: Expected(value, error, width) if basis.noise_known else Expected(value, None, None)
        for name, value, error, width in zip(
            named, values.tolist(), errors.tolist(), widths.tolist(), strict=True
        )
    }
    log_dets = [each if np.isfinite(each) else None for each in (log_det, relative)]
    return Forecast(log_dets[0], log_dets[1], precision)


def quantities(setup: Setup, linearization: Linearization) -> dict[str, tuple[float, Array]]:
    """The value and the gradient of each shared parameter and each derived quantity."""
    shared = linearization.values[linearization.shared]
    derived, gradients = setup.derived(linearization.values)
    gradients = np.vstack([np.eye(len(shared)), gradients[:, linearization.shared]])
    pairs = zip([*shared.tolist(), *derived.tolist()], gradients, strict=True)
    return dict(zip([*linearization.names, *setup.derived.names], pairs, strict=True))


def _between_runs(
    fit: Fit, linearization: Linearization, covariance: Covariance, gradients: Array
) -> tuple[Array, Array]:
    """The errors and the half-widths that the runs' scatter will give, in ordinary errors.

    The scatter is taken to stay as it is, and further runs add to its degrees of freedom.
    """
    assert fit.allowance is not None
    whole = np.zeros((len(gradients), len(fit.values)))
    whole[:, [not each.per_run for each in fit.problem.parameters]] = gradients
    ratios = fit.allowance.scatter(whole)[0]
    if not all(each.known for each in fit.problem.sharing.variations):
        ratios = np.maximum(ratios, 1.0)
    blocks = [block @ covariance.root for block in linearization.blocks()]
    along = gradients @ covariance.root
    units = np.nan_to_num(along / np.linalg.norm(along, axis=1, keepdims=True))
    dof = Replication.of(blocks, covariance.rank).shares(units)[2]
    return ratios, ratios * stdtrit(np.clip(dof, 1, 1e9), 0.975)
