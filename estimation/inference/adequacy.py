"""Whether the model describes the data: tests, residual diagnostics and AICc."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, stdtr

from estimation.fit import Fit
from estimation.inference.residuals import Residuals
from estimation.likelihood.components import Components
from estimation.likelihood.generalized import Generalized
from simulators.model import Array


@dataclass(frozen=True)
class TestResult:
    """A small `p_value` speaks against the model."""

    statistic: float
    dof: tuple[int, ...]
    p_value: float


@dataclass(frozen=True)
class ResidualSummary:
    """One response's residuals. A p-value is None where there are too few to tell."""

    count: int
    mean: float
    rms: float
    pattern_p_value: float | None  # too few changes of sign along `pattern_along`
    pattern_along: int | None  # a setting, or past them the axis, then the prediction
    spread_p_value: float | None  # the scatter grows or shrinks with the prediction
    outlier_rows: tuple[int, ...]


def chi_square_test(fit: Fit, residuals: Residuals) -> TestResult | None:
    """S/σ² against χ²(ν), if the noise is known."""
    if not fit.spread.noise_known or residuals.dof < 1:
        return None
    statistic = float((residuals.scaled**2).sum())
    return TestResult(statistic, (residuals.dof,), float(chdtrc(residuals.dof, statistic)))


def variance_ratio_test(fit: Fit, response: int, sigma: float, count: int) -> TestResult | None:
    """s²/s_e² against F(ν, n - 1), with s_e = `sigma` from `count` separate replicates."""
    residuals = Residuals.of(fit)
    dof = round(float(residuals.freedom[:, response].sum()))
    if dof < 1:
        return None
    noise = fit.noise[response]
    level = noise.fraction if noise.kind == "relative" else noise.absolute
    squares = (residuals.scaled[:, response] ** 2).sum()
    statistic = float(squares / dof * (level / sigma) ** 2)
    return TestResult(statistic, (dof, count - 1), float(fdtrc(dof, count - 1, statistic)))


def lack_of_fit_test(fit: Fit, residuals: Residuals) -> TestResult | None:
    """The misfit of the means of replicates against the scatter within them."""
    problem, conditions = fit.problem, _conditions(fit)
    if any(each.per_run for each in problem.declared):
        conditions = np.column_stack([conditions, problem.runs.run_of_row])
    group = np.unique(conditions, axis=0, return_inverse=True)[1].ravel()
    scaled, counted = residuals.scaled, residuals.counted & problem.quantified
    # A known starting value, copied into every run, is no replicate.
    counted &= (scaled != 0) | fit.tested_point.sensitivities.any(axis=2)
    cell = (group[:, None] * scaled.shape[1] + np.arange(scaled.shape[1]))[counted]
    sizes, sums = np.bincount(cell), np.bincount(cell, scaled[counted])
    means = sums / np.maximum(sizes, 1)
    pure, misfit = ((scaled[counted] - means[cell]) ** 2).sum(), (sizes * means**2).sum()
    pure_dof = len(cell) - int(np.count_nonzero(sizes))
    misfit_dof = int(np.count_nonzero(sizes)) - fit.spread.covariance.rank
    if lost := np.count_nonzero(fit.optimum.weighting.cells) - fit.optimum.weighting.worth.sum():
        share = lost / len(cell)  # shares are one fewer in each sample
        pure_dof, misfit_dof = (
            round(pure_dof * (1 - share)),
            round(misfit_dof - share * np.count_nonzero(sizes)),
        )
    if min(pure_dof, misfit_dof) < 1 or pure <= 1e-20 * misfit:
        return None
    statistic = float(misfit / misfit_dof / (pure / pure_dof))
    p_value = float(fdtrc(misfit_dof, pure_dof, statistic))
    return TestResult(statistic, (misfit_dof, pure_dof), p_value)


def aicc(fit: Fit) -> float | None:
    """Akaike's criterion, corrected for small samples. Estimated noise levels are counted."""
    problem, objective = fit.problem, fit.descent.objective.name
    count = int(problem.present.sum())
    if objective == "unweighted":
        levels = 1
    elif (mixing := fit.optimum.weighting.mixing) is not None:
        width = mixing.shape[1]
        levels, count = width * (width + 1) // 2, width * int(problem.present.all(axis=1).sum())
    elif isinstance(general := fit.descent.objective, Generalized):
        levels = len(Components.around(problem, general.first).start())
        count = round(fit.optimum.weighting.worth.sum() + problem.censored.sum())
    else:
        used = zip(problem.noise, problem.ever_measured, strict=True)
        levels = sum(1 + (n.kind == "mixed") for n, measured in used if measured and not n.known)
    size = len(fit.values) + levels
    if count - size - 1 <= 0:
        return None
    return fit.optimum.deviance + 2 * size + 2 * size * (size + 1) / (count - size - 1)


def summarize_residuals(fit: Fit, residuals: Residuals, response: int) -> ResidualSummary:
    point, present = fit.tested_point, fit.problem.quantified[:, response]
    plain = point.residuals[present, response]
    scaled = residuals.studentized[:, response]
    rows = np.flatnonzero(np.isfinite(scaled) & (scaled != 0))
    scaled, predicted = scaled[rows], point.predicted[rows, response]
    mean, rms = (plain.mean(), np.sqrt((plain**2).mean())) if len(plain) else (np.nan, np.nan)
    exact = not rms > 1e-5 * fit.problem.magnitudes[response]  # what is left is rounding
    if len(rows) < 8 or residuals.dof < 4 or exact:
        return ResidualSummary(
            count=len(plain),
            mean=float(mean),
            rms=float(rms),
            pattern_p_value=None,
            pattern_along=None,
            spread_p_value=None,
            outlier_rows=(),
        )

    orders = np.column_stack([_conditions(fit)[rows], predicted])
    varying = [i for i, each in enumerate(orders.T) if len(np.unique(each)) > 2]
    patterns = {i: _runs_p_value(scaled, orders[:, i]) for i in varying}
    along = min(patterns, key=patterns.__getitem__, default=None)
    pattern = None if along is None else min(patterns[along] * len(patterns), 1.0)
    return ResidualSummary(
        count=len(plain),
        mean=float(mean),
        rms=float(rms),
        pattern_p_value=pattern,
        pattern_along=along,
        spread_p_value=_trend_p_value(np.abs(scaled), np.abs(predicted)),
        outlier_rows=tuple(rows[_outliers(scaled, fit, residuals, response)].tolist()),
    )


def _conditions(fit: Fit) -> Array:
    runs = fit.problem.runs
    settings = runs.settings[runs.run_of_row]
    return settings if runs.positions is None else np.column_stack([settings, runs.positions])


def _runs_p_value(residuals: Array, order: Array) -> float:
    """Wald and Wolfowitz's test, one-sided. Rows that tie in `order` are averaged."""
    group = np.unique(order, return_inverse=True)[1]
    signs = np.bincount(group, residuals) > 0
    count, positive = len(signs), int(signs.sum())
    mean = 2 * positive * (count - positive) / count + 1
    variance = (mean - 1) * (mean - 2) / (count - 1)
    if variance <= 0:
        return float(2.0 ** (1 - count)) if positive in (0, count) else 1.0
    runs = 1 + np.count_nonzero(np.diff(signs))
    return float(ndtr((runs + 0.5 - mean) / np.sqrt(variance)))


def _trend_p_value(sizes: Array, levels: Array) -> float | None:
    """By Spearman's rank correlation."""
    ranks = [np.searchsorted(np.sort(each), each) for each in (sizes, levels)]
    if not all(each.any() for each in ranks):
        return None
    correlation, dof = np.corrcoef(ranks[0], ranks[1])[0, 1], len(sizes) - 2
    statistic = abs(correlation) * np.sqrt(dof / max(1 - correlation**2, 1e-12))
    return float(2 * stdtr(dof, -statistic))


def _outliers(scaled: Array, fit: Fit, residuals: Residuals, response: int) -> np.ndarray:
    """At 1% over all the measurements (Bonferroni), each judged against the noise without it."""
    if fit.noise[response].known:
        tail = ndtr(-np.abs(scaled))
    else:
        dof = max(
            float(fit.optimum.weighting.by_level(residuals.freedom.sum(axis=0))[response]), 2.0
        )
        deleted = np.abs(scaled) * np.sqrt((dof - 1) / np.maximum(dof - scaled**2, 1e-9))
        tail = stdtr(dof - 1, -deleted)
    return np.asarray(2 * tail * fit.problem.present.sum() < 0.01)


def overdispersion(fit: Fit) -> float:
    """What to divide differences in deviance by: runs that differ scatter them beyond the noise."""
    return max(fit.run_effects.inflation, 1.0) if fit.allowance else 1.0
