"""What a user must be told about errors that the samples of a run have in common."""

import numpy as np

from estimation.between_runs.sandwich import FEWEST_DOF
from estimation.fit import Fit
from estimation.likelihood.recognition import carried_over, undeclared_shares
from estimation.likelihood.weighting import Weighting
from simulators.errors import listed
from simulators.findings import Finding
from simulators.model import Array

_STATE_IT = "give run_cv to the parameters that vary"


def about_shared_errors(fit: Fit) -> list[Finding]:
    with np.errstate(all="ignore"):
        return [*_variation(fit), *_unreplicated(fit), *_drift(fit), *_shares(fit), *_carried(fit)]


def run_freedom(fit: Fit, gradients: Array) -> Array:
    """The degrees of freedom that tell how well runs repeat; inf where none are needed."""
    variations = fit.problem.sharing.variations
    if fit.allowance is None or (variations and all(each.known for each in variations)):
        return np.full(gradients.shape[:-1], np.inf)
    return fit.allowance.freedom(gradients)


def _variation(fit: Fit) -> list[Finding]:
    effects, problem = fit.run_effects, fit.problem
    if not effects.varying:
        return []
    label = problem.run_labels[effects.oddest_run] if problem.run_labels else effects.oddest_run + 1
    beyond = "the stated variation" if problem.sharing.variations else "the noise of their samples"
    stated = {each.name for each in problem.sharing.variations if not each.known}
    names = [name.partition("[")[0] for name in effects.varying if name in problem.names]
    wanted = [name for name in dict.fromkeys(names) if name not in stated]
    remedy = 'write it as a parameter with fixed = true and run_cv = "estimate"'
    if wanted:
        remedy = f'set run_cv = "estimate" for {listed(wanted)}'
    effect = "The intervals allow for that as far as the runs show it"
    if problem.sharing.identical_runs:
        effect = 'The intervals are too narrow, since noise.runs = "identical"'
    return [
        Finding(
            "run-variation",
            f"The runs differ by more than {beyond} (p = {effects.variation_p_value:.2g}), as if "
            f"{listed(effects.varying)} varied from run to run; run {label} differs most. "
            f"{effect}. To have the weights and the design follow it, {remedy}. Repeating a run "
            "tells this from a model that misses how the conditions act.",
        )
    ]


def _unreplicated(fit: Fit) -> list[Finding]:
    dof = run_freedom(fit, np.eye(len(fit.values)))
    names = [
        each.name
        for each, own in zip(fit.problem.parameters, dof, strict=True)
        if own < FEWEST_DOF and not each.per_run and fit.parameters[each.name].interval
    ]
    if not names:
        return []
    which = listed(names) if len(names) <= 6 else f"{len(names)} parameters"
    state = f"the error bars of {which} assume that a repeated run would differ only by its noise"
    if fit.problem.sharing.variations or fit.run_effects.varying:
        state = f"the error bars of {which} are rough"
    return [
        Finding(
            "runs-unreplicated",
            f"There are too few runs to tell how well they repeat, so {state}, and no precision "
            f'stop rests on them. Add runs, {_STATE_IT}, or set noise.runs = "identical".',
        )
    ]


def _drift(fit: Fit) -> list[Finding]:
    if (drift := fit.run_effects.drift) is None:
        return []
    target = drift.suspect if drift.suspect in fit.problem.names else "the rate"
    return [
        Finding(
            "drift",
            f"The results change with the order of the runs (p = {drift.p_value:.2g}), as if "
            f"{drift.suspect} {'fell' if drift.per_run < 0 else 'rose'} by about "
            f"{100 * abs(drift.per_run):.2g}% a run. The intervals do not allow for that. Look for "
            f"an ageing catalyst, stock or detector, or multiply {target} by "
            "exp(drift*(run_order - 1)) with a new parameter drift.",
        )
    ]


def _shares(fit: Fit) -> list[Finding]:
    problem = fit.problem
    if problem.sharing.shares and problem.sharing.shares_are == "stated":
        return []
    if fit.descent.objective.name == "determinant":  # it has a test of its own
        return []
    members = problem.sharing.shares or undeclared_shares(problem, fit.tested_point)
    if not members:
        return []
    names = [problem.responses[index] for index in members]
    written = f"shares = {names}".replace("'", '"')
    action = f"They were fitted as such. To confirm that, add [noise] with {written}."
    if not problem.sharing.shares:
        action = (
            "They were fitted as independent, so the intervals may be too narrow. Add [noise] "
            f'with {written}, and use fit.objective = "weighted".'
        )
        if problem.sharing.shares_are == "stated" and not problem.sharing.identical_runs:
            return []  # the spec says that there are none
    return [
        Finding(
            "shares",
            f"{listed(names)} add up to the same total in every sample, as area% does, so their "
            f"errors are not independent. {action}",
        )
    ]


def _carried(fit: Fit) -> list[Finding]:
    problem, point, sharing = fit.problem, fit.tested_point, fit.optimum.weighting.sharing
    if problem.sharing.autocorrelation_is == "recognized":
        found, action = (
            sharing.autocorrelation,
            (
                "The fit and its intervals allow for that. If the instrument is the cause, state "
                f"noise.autocorrelation = {sharing.autocorrelation:.2f}; a model that is slightly "
                "wrong can look the same."
            ),
        )
    elif problem.sharing.autocorrelation or problem.sharing.autocorrelation_is == "estimated":
        return []
    else:
        found = carried_over(problem, point, Weighting.of(problem, fit.noise, point.predicted))
        action = (
            "The fit takes them as independent, so its intervals may be too narrow. Set "
            'noise.autocorrelation = "estimate", with fit.objective = "weighted".'
        )
    message = f"Neighbouring samples share their errors (correlation {found:.2f}). {action}"
    return [Finding("autocorrelation", message)] if found else []
