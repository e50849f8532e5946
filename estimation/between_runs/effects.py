"""What the residuals show beyond noise: runs that differ, a drift, or a model that departs.

Each explanation adds columns to the linearized fit, and the one that the residuals support best
is taken first. A systematic one must also stand out from the scatter between the runs.
"""

from dataclasses import dataclass, replace

import numpy as np

from estimation.between_runs.regression import Regression, f_tail
from estimation.between_runs.suspects import Suspects
from estimation.likelihood.recognition import is_exact
from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from simulators.model import Array

ALARM = 0.01  # a warning that comes by chance in one fit of twenty is soon ignored
_STEPS = 5
_SHORTLIST = 3
_NO_SCATTER = 0.2  # a p-value above which the runs count as agreeing
_BEYOND_SCATTER = 0.02
_ONE_SLIP = 0.8  # of a column's gain, which a single value must give to be blamed instead


@dataclass(frozen=True)
class Drift:
    suspect: str
    per_run: float  # a share
    p_value: float


@dataclass(frozen=True, kw_only=True)
class RunEffects:
    """`net` is the regression that allows for the variation and the drift, if there is any."""

    varying: tuple[str, ...] = ()
    variation_p_value: float = 1.0
    inflation: float = 1.0  # the mean square between the runs, over the overall one
    oddest_run: int = 0
    drift: Drift | None = None
    departure_p_value: float | None = None
    net: Regression | None = None


@dataclass(frozen=True)
class _Trial:
    suspect: int
    after: Regression
    p_value: float  # allowing for the others that were tried
    tried: float
    column: Array | None = None  # None where each run has its own


def run_effects(problem: FitProblem, point: Point, weighting: Weighting, known: bool) -> RunEffects:
    """With noise that is `known`, residuals that are smaller than it show nothing."""
    found, model = RunEffects(), Regression.of(problem, point, weighting, known)
    if model.dof < 3 or is_exact(problem, point):
        return found
    suspects = Suspects.of(problem, point, weighting)
    for _ in range(_STEPS):
        by_run = _best_by_run(model, suspects)
        drift = _best_column(model, suspects.drifts) if found.drift is None else None
        trials = [each for each in (drift, _best_column(model, suspects.departures)) if each]
        best = min(trials, key=lambda each: each.p_value, default=None)
        if best and best.p_value < ALARM and (slip := _slip(model, best)):
            model = slip
        elif best and best.p_value < ALARM and _stands_out(model, best, by_run, suspects):
            if best is not drift:
                return replace(found, departure_p_value=best.p_value)
            assert best.column is not None
            named = Drift(
                suspects.names[best.suspect], model.coefficient(best.column), best.p_value
            )
            model, found = best.after, replace(found, drift=named, net=best.after)
        elif by_run and by_run.p_value < ALARM:
            if slip := _slip(model, by_run):
                model = slip
                continue
            if p_value := _beyond_replicates(model, by_run, suspects):
                return replace(found, departure_p_value=p_value)
            model, found = by_run.after, _with_variation(found, model, by_run, suspects)
        else:
            break
    return found


def _best_by_run(model: Regression, suspects: Suspects) -> _Trial | None:
    if not suspects.several_samples:
        return None
    trials, tried = [], _distinct(suspects.columns)
    for index in np.argsort(-model.by_run_gains(suspects.columns))[:_SHORTLIST].tolist():
        # What all the runs have in common is no variation.
        before = model.with_columns(suspects.columns[:, [index]])
        after = model.with_each_run(suspects.columns[:, index])
        if after.dof >= 2 and after.dof < before.dof:
            trials.append(_Trial(index, after, min(after.p_value(before) * tried, 1.0), tried))
    return min(trials, key=lambda each: (each.p_value, each.after.squares), default=None)


def _best_column(model: Regression, columns: Array) -> _Trial | None:
    left = model.unexplained(columns)
    lengths = np.linalg.norm(left, axis=0)
    usable = np.flatnonzero(lengths > 1e-3 * np.linalg.norm(columns, axis=0))
    if not len(usable) or model.dof < 3:
        return None
    units = left[:, usable] / lengths[usable]
    index, tried = int(usable[np.abs(model.residuals @ units).argmax()]), _distinct(units)
    after = model.with_columns(columns[:, [index]])
    return _Trial(index, after, min(after.p_value(model) * tried, 1.0), tried, columns[:, index])


def _distinct(columns: Array) -> float:
    """About how many independent tests these columns amount to."""
    units = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    count = columns.shape[1]
    return float(min(2 * count**2 / max(((units.T @ units) ** 2).sum(), 1.0), count))


def _slip(model: Regression, trial: _Trial) -> Regression | None:
    """The model without its worst value, if that alone accounts for most of the `trial`."""
    without = model.without_worst()
    gains = [model.squares - each.squares for each in (without, trial.after)]
    return without if gains[0] > _ONE_SLIP * gains[1] else None


def _stands_out(
    model: Regression, trial: _Trial, by_run: _Trial | None, suspects: Suspects
) -> bool:
    assert trial.column is not None
    if by_run is None:
        return True
    rest = _best_by_run(trial.after, suspects)
    if rest and trial.p_value < by_run.p_value:
        within = by_run.after.with_columns(trial.column[:, None])
        if within.dof < by_run.after.dof and within.p_value(by_run.after) * trial.tried < ALARM:
            return True
    if rest is None:
        return False
    before = trial.after.with_columns(suspects.columns[:, [rest.suspect]])
    dof = before.dof - rest.after.dof
    if dof >= 2 and rest.p_value > _NO_SCATTER * rest.tried / (1 + _NO_SCATTER * (rest.tried - 1)):
        return True
    ratio = (model.squares - trial.after.squares) / ((before.squares - rest.after.squares) / dof)
    return f_tail(ratio, 1, dof) * min(trial.tried, 2) < _BEYOND_SCATTER


def _beyond_replicates(model: Regression, trial: _Trial, suspects: Suspects) -> float | None:
    """The p-value, if runs at the same settings agree far better than the model with them."""
    column = suspects.columns[:, trial.suspect]
    before, means = (
        model.with_columns(column[:, None]),
        model.with_each_group(column, suspects.alike),
    )
    dof = (before.dof - means.dof, means.dof - trial.after.dof)
    if min(dof) < 1:
        return None
    within = max((means.squares - trial.after.squares) / dof[1], trial.after.variance)
    p_value = f_tail((before.squares - means.squares) / dof[0] / within, *dof)
    return p_value if p_value < _BEYOND_SCATTER else None


def _with_variation(
    found: RunEffects, model: Regression, trial: _Trial, suspects: Suspects
) -> RunEffects:
    after = trial.after
    if not found.varying:
        between = (model.squares - after.squares) / (model.dof - after.dof)
        found = replace(
            found,
            variation_p_value=trial.p_value,
            inflation=between / model.variance,
            oddest_run=int(
                np.bincount(model.runs, (model.residuals - after.residuals) ** 2).argmax()
            ),
        )
    return replace(found, varying=(*found.varying, suspects.names[trial.suspect]), net=after)
