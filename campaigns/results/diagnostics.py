"""The parts of a fit's summary that go beyond its estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from campaigns.engine.setup import Setup
from estimation import Fit
from estimation.inference import adequacy
from estimation.inference.identifiability import assess
from estimation.inference.intervals import joint_radius_squared
from estimation.inference.reparameterized import arrhenius_summaries, fitted_coordinates
from estimation.inference.residuals import Residuals
from estimation.likelihood.determinant import Determinant
from estimation.search.descent import Optimum
from simulators.findings import Finding
from simulators.model import Array
from simulators.progress import stage


@stage("Checking the fit")
def of_fit(setup: Setup, fit: Fit) -> dict[str, Any]:
    names, objective = fit.problem.names, fit.descent.objective
    responses, residuals = setup.layout.responses, Residuals.of(fit)
    summary: dict[str, Any] = {
        "noise": {
            name: {"noise": each.kind, "sigma": each.sigma, "known": each.known}
            if each.known or (fit.spread.measurable and measured)
            else {"noise": each.kind, "sigma": None, "known": False}
            for name, each, measured in zip(
                responses, fit.noise, fit.problem.ever_measured, strict=False
            )
        },
        "shared_errors": _shared_errors(fit),
        "censored": int(fit.problem.censored.sum()),
        "correlations": _matrix(names, fit.correlations(np.eye(len(names)))),
        "joint_radius_squared": joint_radius_squared(fit, len(names)),
        "reparameterized": _reparameterized(fit),
        "identifiability": assess(fit),
        "tests": {
            "chi_square": adequacy.chi_square_test(fit, residuals),
            "lack_of_fit": adequacy.lack_of_fit_test(fit, residuals),
            "variance_ratio": _variance_ratios(setup, fit),
        },
        "residuals": {
            name: _residuals(fit, residuals, index) for index, name in enumerate(responses)
        },
        "aicc": adequacy.aicc(fit) if fit.converged else None,
        "optima": [_optimum(fit, each) for each in (fit.optimum, *fit.rivals)],
        "evaluations": fit.evaluations,
    }
    for name, column in setup.layout.sigma_columns.items():
        summary["noise"][name]["column"] = column
    if isinstance(objective, Determinant):
        summary["determinant"] = objective.value(fit.problem, fit.optimum.point)
    return summary


def trace(fit: Fit) -> list[dict[str, Any]]:
    """Each step from the winning start."""
    return [
        {"rss": rss, "parameters": dict(zip(fit.problem.names, values.tolist(), strict=True))}
        for values, rss in fit.optimum.trace
    ]


def replicate_findings(setup: Setup, fit: Fit) -> list[Finding]:
    return [
        Finding(
            "lack-of-fit",
            f"The residual variance of {name} is {test.statistic:.3g} times that of its replicates "
            f"(F test, p = {test.p_value:.2g}). The model is probably inadequate.",
        )
        for name, test in _variance_ratios(setup, fit).items()
        if test and test.p_value < 0.05 and fit.converged
    ]


def _variance_ratios(setup: Setup, fit: Fit) -> dict[str, adequacy.TestResult | None]:
    return {
        name: adequacy.variance_ratio_test(fit, index, each.replicates.sigma, each.replicates.count)
        for index, (name, each) in enumerate(setup.spec.responses.items())
        if each.replicates
    }


def _shared_errors(fit: Fit) -> dict[str, Any]:
    """As the fit used them: stated or estimated."""
    sharing, names = fit.optimum.weighting.sharing, fit.problem.responses
    sizes = {
        key: {
            each.name: {"value": each.size, "known": each.known}
            for each in sharing.variations
            if bool(each.settings) == (key == "run_sd")
        }
        for key in ("run_cv", "run_sd")
    }
    neighbours = {"value": sharing.autocorrelation, "known": not sharing.estimates_autocorrelation}
    correlation, scatter = sharing.correlation, None
    if fit.allowance:
        ratios, dof = fit.allowance.scatter(np.eye(len(fit.values)))
        scatter = {
            name: {"ratio": ratio, "dof": own}
            for name, ratio, own in zip(fit.problem.names, ratios, dof, strict=True)
            if np.isfinite(own)
        }
    return sizes | {
        "shares": [names[index] for index in sharing.shares],
        "correlation": None
        if correlation is None
        else _matrix(names[: len(correlation)], correlation),
        "autocorrelation": neighbours if sharing.autocorrelation else None,
        "between_runs": scatter,
    }


def _reparameterized(fit: Fit) -> dict[str, Any] | None:
    if not fit.descent.pairs:
        return None
    estimates, gradients = fitted_coordinates(fit)
    return {
        "form": fit.descent.form,
        "parameters": estimates,
        "correlations": _matrix(list(estimates), fit.correlations(gradients)),
        "arrhenius": arrhenius_summaries(fit),
    }


def _residuals(fit: Fit, residuals: Residuals, response: int) -> dict[str, Any]:
    summary = adequacy.summarize_residuals(fit, residuals, response)
    return {
        "count": summary.count,
        "mean": summary.mean,
        "rms": summary.rms,
        "pattern_p_value": summary.pattern_p_value,
        "spread_p_value": summary.spread_p_value,
        "outliers": len(summary.outlier_rows),
    }


def _optimum(fit: Fit, optimum: Optimum) -> dict[str, Any]:
    return {
        "parameters": dict(zip(fit.problem.names, optimum.point.values, strict=True)),
        "rss": (optimum.point.residuals**2).sum(),
        "deviance": optimum.deviance,
    }


def _matrix(names: Sequence[str], values: Array) -> dict[str, dict[str, float]]:
    rows = zip(names, values.tolist(), strict=True)
    return {name: dict(zip(names, row, strict=True)) for name, row in rows}
