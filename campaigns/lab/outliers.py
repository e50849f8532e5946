"""Measurements that lie far from what the other runs predict."""

from collections.abc import Sequence

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.fitting import fit_runs
from campaigns.engine.seeds import Purpose, generator
from campaigns.engine.setup import Setup
from campaigns.numbers import number
from estimation import Fit
from estimation.inference.prediction import predict
from simulators.errors import SeqdoeError
from simulators.findings import Finding
from simulators.model import Order

_FALSE_ALARMS = 1e-3  # per sound run
_GROSS = 8  # standard deviations, for a value that is also out by a factor of ten
_WILD = 100  # times the prediction, when that has no error bar


def outliers(setup: Setup, earlier: Sequence[Run], new: Sequence[Run], seed: int) -> list[Finding]:
    """`new` runs are judged by the `earlier` ones; or if those tell too little, by each other."""
    fit = _fitted(setup, earlier, seed) if new else None
    if len(new) > 1 and not (fit and fit.covariance and not fit.covariance.singular):
        odd = _oddest(setup, new)
        others = [*earlier, *(run for run in new if run is not odd)]
        fit, new = _fitted(setup, others, seed), [odd]
    return [each for run in new for each in _far_from_prediction(setup, fit, run)] if fit else []


def _fitted(setup: Setup, runs: Sequence[Run], seed: int) -> Fit | None:
    try:
        fit = fit_runs(setup, runs, generator(seed, Purpose.FIT)) if runs else None
    except SeqdoeError:  # too few runs; any other failure shows in the refit that follows
        return None
    return fit if fit and fit.converged else None


def _oddest(setup: Setup, runs: Sequence[Run]) -> Run:
    """The run whose ratio to the guessed model is least like the others'."""
    conditions, measured = setup.layout.stack(runs)
    with np.errstate(all="ignore"):
        guessed = setup.model.predict(setup.guess, conditions, Order.VALUES).values
        ratios = np.log(np.abs(measured / guessed[:, : measured.shape[1]]))
    usual = [np.median(finite) if len(finite := c[np.isfinite(c)]) else 0.0 for c in ratios.T]
    oddness = np.where(np.isfinite(ratios), np.abs(ratios - usual), 0.0)
    scores = [oddness[rows].mean(axis=0).max() for rows in conditions.row_slices()]
    return runs[int(np.argmax(scores))]


def _far_from_prediction(setup: Setup, fit: Fit, run: Run) -> list[Finding]:
    bands, count = predict(fit, setup.layout.stack([run])[0]), len(setup.noise)
    mean, present = bands.mean[:, :count], ~np.isnan(run.measured)
    if not np.isfinite(mean[present]).all():
        return [
            Finding(
                "solve-failed",
                f"Run {run.label}: the model has no value there. Check the settings and units.",
            )
        ]
    largest = np.abs(fit.problem.observed[:, :count]).max(axis=0)
    with np.errstate(all="ignore"):
        deviation = bands.measurement_half_width[:, :count] / fit.quantile() + 1e-6 * largest
        errors, ratios = np.abs(run.measured - mean), np.abs(run.measured / mean)
        # With few degrees of freedom, Student's t is so wide that it would pass a wrong unit.
        far = errors > fit.quantile(1 - _FALSE_ALARMS / 2 / present.sum()) * deviation
        far |= (errors > _GROSS * deviation) & ((ratios > 10) | (ratios < 0.1))
        far |= (errors > _WILD * np.maximum(np.abs(mean), largest)) & (largest > 0)
        far &= ~(run.cells[1] * (mean - run.measured) > 0)  # it lies beyond its limit, as predicted
    findings = []
    for index, name in enumerate(setup.layout.responses):
        if len(rows := np.flatnonzero(far[:, index])):
            row = int(rows[errors[rows, index].argmax()])
            more = f" So are {len(rows) - 1} more of its values." if len(rows) > 1 else ""
            findings.append(
                Finding(
                    "far-from-prediction",
                    f"{run.place(row).capitalize()}: {name} = {number(run.measured[row, index])} "
                    f"is far from the predicted {number(mean[row, index])}.{more} Check the "
                    "values and their units; `seqdoe tell --correct` replaces them.",
                )
            )
    return findings
