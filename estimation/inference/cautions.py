"""What a user must be told about a fit, in plain words."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from estimation.between_runs.effects import ALARM
from estimation.fit import Fit
from estimation.inference.identifiability import assess
from estimation.inference.reparameterized import arrhenius_summaries
from estimation.inference.shared_errors import about_shared_errors
from estimation.likelihood.objectives import residual_freedom
from simulators.errors import listed
from simulators.findings import Finding

_AS_GOOD = 3.84  # χ²(1) at 95%, in deviance
_REASONS = {
    "undetermined": "no effect that other values could not make up for",
    "at bound": "on a bound, so no error bar applies",
    "poorly determined": "the 95% interval is wider than the value",
}
_RUNAWAY = "the fit keeps improving, ever more slightly, toward infinity"


def about_estimates(fit: Fit) -> list[Finding]:
    if fit.optimum.stationarity.unresponsive:
        return [
            Finding(
                "fit-failed",
                "The fit failed: at these values no parameter changes the predictions. Give "
                "guesses at which the model comes nearer to the data (check their units), or "
                "measure where the parameters matter.",
            )
        ]
    if not fit.converged:
        return [
            Finding(
                "fit-failed",
                f"The fit did not converge in {fit.evaluations} evaluations, so these values are "
                "not estimates. Give better guesses or bounds, fix a parameter, or set "
                'fit.search = "global".',
            )
        ]
    if not fit.spread.measurable:
        return [
            Finding(
                "no-error-bars",
                "No measurement is left over to estimate the noise, so there are no error bars. "
                "Add runs, or give each response's sigma.",
            ),
            *fit.spread.findings,
        ]
    about_noise = [*fit.spread.findings, *_relative_noise(fit), *_copied_values(fit)]
    about_noise += [*_unequal_scatter(fit), *about_shared_errors(fit)]
    return [*_undetermined(fit), *_rivals(fit), *about_noise]


def _undetermined(fit: Fit) -> list[Finding]:
    by_reason: dict[str, list[str]] = {}
    for index, (name, estimate) in enumerate(fit.parameters.items()):
        if estimate.status != "determined":
            runaway = index in fit.optimum.stationarity.runaway
            by_reason.setdefault(_RUNAWAY if runaway else _REASONS[estimate.status], []).append(
                name
            )
    lacking = [name for name, each in fit.parameters.items() if each.status != "determined"]
    if not lacking:
        return []
    details = "; ".join(
        f"{', '.join(names)}: {reason}" if len(by_reason) > 1 else reason
        for reason, names in by_reason.items()
    )
    return [
        Finding(
            "undetermined",
            f"The data do not determine {listed(lacking)} ({details}). {_remedy(fit, lacking)}",
        )
    ]


def _remedy(fit: Fit, lacking: Sequence[str]) -> str:
    sentences, runs = [], "runs at other conditions"
    if known := [
        f"k*({each.prefactor})"
        for each in arrhenius_summaries(fit)
        if each.prefactor in lacking and each.rate_constant.status == "determined"
    ]:
        sentences.append(
            f"They do determine {listed(known)}, where k* is the rate constant at the reference "
            "temperature."
        )
        runs = "runs over a wider range of temperature"
    found = assess(fit)
    if found.estimable and found.to_fix:
        subset = listed(found.estimable) if len(found.estimable) <= 8 else "the rest"
        sentences.append(f"With {listed(found.to_fix)} fixed, {subset} can be estimated.")
    advice = f"Add {runs}; profile intervals show which values the data still allow."
    return " ".join([*sentences, advice])


def _unequal_scatter(fit: Fit) -> list[Finding]:
    """By Bartlett's test, where one noise level stands for all the responses."""
    problem, point, weighting = fit.problem, fit.tested_point, fit.optimum.weighting
    if fit.descent.objective.name != "unweighted":
        return []
    if any(each.known or each.kind != "constant" for each in problem.noise):
        return []
    dof = residual_freedom(problem, point, weighting).sum(axis=0)
    squares = (point.residuals**2).sum(axis=0)
    used = (dof > 2) & (squares > 0)
    if used.sum() < 2 or squares.sum() < 1e-10 * (problem.observed**2).sum():
        return []
    dof, variances, count = dof[used], squares[used] / dof[used], int(used.sum())
    statistic = dof @ np.log(dof @ variances / dof.sum() / variances)
    statistic /= 1 + ((1 / dof).sum() - 1 / dof.sum()) / (3 * (count - 1))
    if chdtrc(count - 1, statistic) > ALARM:
        return []
    names = np.array(problem.responses)[used]
    return [
        Finding(
            "unequal-scatter",
            f"{names[variances.argmax()]} scatters "
            f"{np.sqrt(variances.max() / variances.min()):.2g} times as much as "
            f"{names[variances.argmin()]}, but an unweighted fit takes them as equal, so some "
            'error bars may be too small. Set fit.objective = "weighted".',
        )
    ]


def _rivals(fit: Fit) -> list[Finding]:
    for rival in fit.rivals:
        names = fit.disagreements(rival.point.values)
        if names and rival.deviance < fit.optimum.deviance + _AS_GOOD:
            values = dict(zip(fit.problem.names, rival.point.values, strict=True))
            shown = ", ".join(f"{name} = {values[name]:.4g}" for name in names)
            return [
                Finding(
                    "ambiguous-optimum",
                    "The estimates are ambiguous: another optimum fits about as well, with "
                    f"{shown}. The intervals describe only the one shown. Set bounds that rule "
                    "one out, or measure something that tells them apart.",
                )
            ]
    return []


def _relative_noise(fit: Fit) -> list[Finding]:
    point, problem = fit.optimum.point, fit.problem
    impossible = (np.sign(problem.observed) != np.sign(point.predicted)) & problem.quantified
    return [
        Finding(
            "noise-kind",
            f"{name} has relative noise, but {count} of its measurements or predictions are zero "
            f"or of the wrong sign, which distorts the weights. Set responses.{name}.noise = "
            '"mixed".',
        )
        for name, noise, count in zip(
            problem.responses, fit.noise, impossible.sum(axis=0), strict=True
        )
        if noise.kind == "relative" and count and not noise.rounding
    ]


def _copied_values(fit: Fit) -> list[Finding]:
    """Such as the known starting concentrations, typed in as if they had been measured."""
    point, estimated = fit.tested_point, [not each.known for each in fit.problem.noise]
    exact = (point.residuals == 0) & ~point.sensitivities.any(axis=2)
    count = int((exact & (fit.optimum.weighting.cells > 0))[:, estimated].sum())
    if count < 0.15 * max(int(fit.problem.present.sum()) - len(fit.values), 1):
        return []
    return [
        Finding(
            "copied-values",
            f"{count} measurement(s) equal what the model gives whatever the parameters, as known "
            "starting values do. They make the noise and the error bars look smaller than they "
            "are. Empty those cells, unless they were really measured.",
        )
    ]
