"""What a user must be told about the residuals of a fit."""

from collections.abc import Sequence

import numpy as np

from estimation.between_runs.effects import ALARM
from estimation.fit import Fit
from estimation.inference import adequacy
from estimation.inference.residuals import Residuals
from simulators.errors import listed
from simulators.findings import Finding

_MISFIT = 0.03  # with the test of a trend, a right model is then blamed in under 5% of fits


def about_residuals(fit: Fit, condition_names: Sequence[str], rows: Sequence[str]) -> list[Finding]:
    """`condition_names` are those of the settings and the axis; `rows` say where each row is.

    Neither the model nor a typo is blamed for what runs that differ or drift account for.
    """
    if not fit.converged:
        return []
    gross, orders = Residuals.of(fit), [*condition_names, "the prediction"]
    findings = [*_lack_of_fit(fit, gross), *_about_each_response(fit, gross, orders, rows)]
    if (net := gross.net_of_run_effects(fit)) is not gross:
        left = [*_lack_of_fit(fit, net), *_about_each_response(fit, net, orders, rows)]
        findings = [each for each in left if any(each.code == other.code for other in findings)]
    p_value = fit.run_effects.departure_p_value
    if p_value is not None and not any(each.code == "lack-of-fit" for each in findings):
        findings.append(
            Finding(
                "lack-of-fit",
                "The model misses the data in a way that follows the conditions (F test, p = "
                f"{p_value:.2g}). The intervals hold only if the model is right.",
            )
        )
    return findings


def _lack_of_fit(fit: Fit, residuals: Residuals) -> list[Finding]:
    findings = []
    if (test := adequacy.chi_square_test(fit, residuals)) and test.p_value < 0.05:
        ratio = np.sqrt(test.statistic / test.dof[0])
        findings.append(
            Finding(
                "lack-of-fit",
                f"The residuals are {ratio:.3g} times the stated sigma (chi-square test, p = "
                f"{test.p_value:.2g}). Either the model is inadequate, or sigma is too small and "
                "so are the error bars. Leave sigma out to have it estimated.",
            )
        )
    if (test := adequacy.lack_of_fit_test(fit, residuals)) and test.p_value < _MISFIT:
        findings.append(
            Finding(
                "lack-of-fit",
                "The model misses the data by more than replicates differ (lack-of-fit test, p = "
                f"{test.p_value:.2g}). The intervals hold only if the model is right.",
            )
        )
    return findings


def _about_each_response(
    fit: Fit, residuals: Residuals, orders: Sequence[str], rows: Sequence[str]
) -> list[Finding]:
    """One warning of each kind, however many responses share it."""
    summaries = [
        adequacy.summarize_residuals(fit, residuals, index) for index in range(len(fit.noise))
    ]
    alarm = ALARM / max(sum(each.pattern_p_value is not None for each in summaries), 1)
    patterned, uneven, outliers = [], [], []
    for name, noise, summary in zip(fit.problem.responses, fit.noise, summaries, strict=True):
        pattern, spread = summary.pattern_p_value, summary.spread_p_value
        if pattern is not None and pattern < alarm and summary.pattern_along is not None:
            patterned.append(f"{name} along {orders[summary.pattern_along]} (p = {pattern:.2g})")
        if spread is not None and spread < alarm:
            uneven.append(f"{name} ({noise.kind}, p = {spread:.2g})")
        outliers += [f"{name} at {rows[row]}" for row in summary.outlier_rows]
    findings = []
    if patterned:
        findings.append(
            Finding(
                "residual-pattern",
                f"The residuals follow a pattern, by the runs test: {_some(patterned)}. The model "
                "may lack something, and the intervals may be too narrow.",
            )
        )
    if uneven:
        findings.append(
            Finding(
                "noise-kind",
                f"The scatter does not match the kind of noise assumed for {_some(uneven)}. Try "
                'another in [responses], such as noise = "mixed".',
            )
        )
    if outliers:
        verb = "lie" if len(outliers) > 1 else "lies"
        findings.append(
            Finding("outlier", f"{_some(outliers)} {verb} far from the fit. Check for a typo.")
        )
    return findings


def _some(items: Sequence[str]) -> str:
    return listed(items if len(items) <= 6 else [*items[:5], f"{len(items) - 5} more"])
