"""What a user must be told about a fit, in plain words."""

from collections.abc import Sequence

import numpy as np

from estimation import adequacy
from estimation.fit import Fit
from estimation.identifiability import assess
from simulators.errors import listed

_ALARM = 0.01  # a warning that comes by chance in one fit of twenty is soon ignored
_AS_GOOD = 3.84  # χ²(1) at 95%, in deviance


def about_estimates(fit: Fit) -> list[str]:
    if fit.optimum.stationarity.unresponsive:
        return [
            "The fit failed: at these values no parameter changes the predictions. Give guesses "
            "at which the model comes nearer to the data."
        ]
    if not fit.converged:
        return [
            f"The fit did not converge in {fit.evaluations} evaluations, so these values are "
            "not estimates. Give better guesses or bounds, fix a parameter, or set "
            'fit.search = "global".'
        ]
    if not fit.spread.measurable:
        return [
            "No measurement is left over to estimate the noise, so there are no error bars. "
            "Add runs, or give each response's sigma.",
            *fit.spread.warnings,
        ]
    return [*_undetermined(fit), *_rivals(fit), *fit.spread.warnings, *_relative_noise(fit)]


def about_residuals(fit: Fit, condition_names: Sequence[str], rows: Sequence[str]) -> list[str]:
    """`condition_names` are those of the settings and the axis; `rows` say where each row is."""
    if not fit.converged:
        return []
    warnings = []
    if (test := adequacy.chi_square_test(fit)) and test.p_value < 0.05:
        ratio = np.sqrt(test.statistic / test.dof[0])
        warnings.append(
            f"The residuals are {ratio:.3g} times the stated sigma (chi-square test, p = "
            f"{test.p_value:.2g}). Either the model is inadequate, or sigma is too small and so "
            "are the error bars. Leave sigma out to have it estimated."
        )
    if (test := adequacy.lack_of_fit_test(fit)) and test.p_value < 0.05:
        warnings.append(
            "The model misses the data by more than replicates differ (lack-of-fit test, p = "
            f"{test.p_value:.2g}). The intervals hold only if the model is right."
        )
    orders = [*condition_names, "the prediction"]
    for index, name in enumerate(fit.problem.responses):
        summary = adequacy.summarize_residuals(fit, index)
        if summary.pattern_along is not None and _alarming(summary.pattern_p_value):
            warnings.append(
                f"The residuals of {name} follow a pattern along {orders[summary.pattern_along]} "
                f"(runs test, p = {summary.pattern_p_value:.2g}). The model may lack something, "
                "and the intervals may be too narrow."
            )
        if _alarming(summary.spread_p_value):
            warnings.append(
                f"The scatter of {name} does not match {fit.noise[index].kind} noise (p = "
                f"{summary.spread_p_value:.2g}). Try another responses.{name}.noise, such as "
                '"mixed".'
            )
        if outliers := [rows[row] for row in summary.outlier_rows]:
            more = [f"{len(outliers) - 3} more"] if len(outliers) > 3 else []
            warnings.append(
                f"{name} lies far from the fit at {listed(outliers[:3] + more)}. Check for a typo."
            )
    return warnings


def _alarming(p_value: float | None) -> bool:
    return p_value is not None and p_value < _ALARM


def _undetermined(fit: Fit) -> list[str]:
    by_status: dict[str, list[str]] = {}
    for name, estimate in fit.parameters.items():
        by_status.setdefault(estimate.status, []).append(name)
    lacking = [name for name, each in fit.parameters.items() if each.status != "determined"]
    if not lacking:
        return []
    reasons = {
        "undetermined": "no effect that other values could not make up for",
        "at bound": "on a bound, so no error bar applies",
        "poorly determined": "the 95% interval is wider than the value",
    }
    details = "; ".join(
        f"{', '.join(by_status[status])}: {reason}"
        for status, reason in reasons.items()
        if status in by_status
    )
    estimable = assess(fit).estimable
    remedy = "Add runs at other conditions, or simplify the model."
    if estimable and len(estimable) < len(fit.values):
        remedy = f"{listed(estimable)} can be estimated if the rest are fixed; or add runs."
    return [f"The data do not determine {listed(lacking)} ({details}). {remedy}"]


def _rivals(fit: Fit) -> list[str]:
    for rival in fit.rivals:
        names = fit.disagreements(rival.point.values)
        if names and rival.deviance < fit.optimum.deviance + _AS_GOOD:
            values = dict(zip(fit.problem.names, rival.point.values, strict=True))
            shown = ", ".join(f"{name} = {values[name]:.4g}" for name in names)
            return [
                f"The estimates are ambiguous: another optimum fits about as well, with {shown}. "
                "The intervals describe only the one shown. Set bounds that rule one out, or "
                "measure something that tells them apart."
            ]
    return []


def _relative_noise(fit: Fit) -> list[str]:
    point, problem = fit.optimum.point, fit.problem
    impossible = (np.sign(problem.observed) != np.sign(point.predicted)) & problem.present
    return [
        f"{name} has relative noise, but {count} of its measurements or predictions are zero or "
        f'of the wrong sign, which distorts the weights. Set responses.{name}.noise = "mixed".'
        for name, noise, count in zip(
            problem.responses, fit.noise, impossible.sum(axis=0), strict=True
        )
        if noise.kind == "relative" and count
    ]
