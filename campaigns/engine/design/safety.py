"""The limits on predictions, with the margin that the present uncertainty calls for."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtri

from campaigns.engine.design.basis import DesignBasis, at_estimates
from campaigns.engine.design.regions import region_of
from campaigns.engine.setup import Setup
from campaigns.engine.stages import plausible_others
from campaigns.spec.rivals import MAIN
from doe.merits.linearization import Linearization
from doe.region.box import Region
from doe.region.joint_limits import joined
from doe.region.limits import Limits
from doe.region.trajectory import Moments, trajectory_checks
from doe.search.sampling import even_points
from estimation.inference.prediction import new_run_parameters
from simulators.events.additions import AdditionTimes
from simulators.findings import Finding
from simulators.lab import VirtualLab
from simulators.model import Array, Model, Order, Prediction, Runs
from simulators.ordered import RUN_ORDER, at_order


def limits_of(setup: Setup, basis: DesignBasis, lab: VirtualLab | None) -> Limits | None:
    """They hold for every plausible model. With a `lab`, they are judged by its true one."""
    if not setup.whole.graph.limit_labels:
        return None
    return through_the_batch(setup, basis, partial(_of_all, setup, basis, lab))


def through_the_batch(
    setup: Setup, basis: DesignBasis, at: Callable[[int], Limits | None]
) -> Limits | None:
    """Those `at` the order of its first run and of its last, since any of them may be either."""
    drifts = any(each.system.ordered for each in (setup.whole, *setup.whole.rivals.values()))
    orders = sorted({basis.upcoming, basis.upcoming + (basis.batch - 1) * drifts})
    parts = {f"{RUN_ORDER} = {order}": own for order in orders if (own := at(order))}
    return joined(parts) if parts else None


def _of_all(setup: Setup, basis: DesignBasis, lab: VirtualLab | None, order: int) -> Limits | None:
    own = basis.linearization.as_run(order)
    if lab:
        lab = replace(lab, model=at_order(lab.model, order))
        timing = own.values if setup.model_name == MAIN else setup.whole.guess
        return limits_by(setup.whole, lab.predict, lab.model, lab.truth, timing)
    models = [(setup, replace(basis, linearization=own))]
    for other, fit in plausible_others(setup, basis.rival_fits):
        linearization = at_estimates(other, fit, order)
        covariance = new_run_parameters(fit)[1]
        models.append(
            (other, replace(basis, linearization=linearization, fit=fit, covariance=covariance))
        )
    parts = {each.model_name: _of_one(each, at) for each, at in models if each.graph.limit_labels}
    return joined(parts) if parts else None


def _of_one(setup: Setup, basis: DesignBasis) -> Limits:
    linearization, safety = basis.linearization, setup.spec.design.safety
    if safety == 0.5 or not (basis.covariance or linearization.sharing.variations):
        return limits_at(setup, linearization)
    root = basis.covariance.root if basis.covariance else np.empty((len(linearization.values), 0))
    return with_margin(setup, linearization, root * basis.quantile(safety))


def limits_at(setup: Setup, linearization: Linearization) -> Limits:
    """With no margin."""
    limits = limits_by(setup, linearization.predict, linearization.model, linearization.values)
    return replace(limits, predict_along=linearization.predict_along)


def limits_by(
    setup: Setup,
    predict: Callable[[Runs, Order], Prediction],
    model: Model,
    values: Array,
    timing: Array | None = None,
) -> Limits:
    """As `predict` has them, which is the `model` at those `values`.

    If that is not the setup's own model, `timing` has the values that time the additions.
    """
    graph, axis = setup.graph, setup.layout.axis
    checks, final = trajectory_checks(axis, setup.layout.factors), np.array(graph.limit_is_final)
    limits = Limits(tuple(graph.limit_labels), predict, checks=checks, source=(model, values))
    if axis is None or axis.last is None or checks is None:
        return limits
    limits = replace(limits, final=final, end=axis.last)
    if final.all():
        return replace(limits, checks=checks[-1:])
    if not setup.system.additions:
        return limits
    times = AdditionTimes(graph, axis.last)
    moments = Moments(
        partial(times, values if timing is None else timing), times.count, axis.start, axis.last
    )
    return replace(limits, moments=moments)


def with_margin(
    setup: Setup,
    linearization: Linearization,
    spread: Array,
    region: Region | None = None,
    safety: float | None = None,
) -> Limits:
    """For that `spread` of the parameters, and for how the run itself may go."""
    model, region = linearization.model, region or region_of(setup)
    quantile = ndtri(safety or setup.spec.design.safety)
    varying = quantile * np.eye(len(linearization.sharing.variations))
    limits = limits_at(setup, linearization)
    runs = region.runs(even_points(8 if model.costly else 32, region.dimension))
    floor = 1e3 * model.accuracy if model.costly else 0.0
    with np.errstate(all="ignore"):
        margins = limits.margins(runs).reshape(runs.count, -1, len(limits.labels))
        ceilings = setup.constraints.ceilings(runs.settings)[:, None, :, 0]
        negative = ((ceilings > 0) & (ceilings - margins < -(floor + 1e-12) * ceilings)).any(
            axis=(0, 1)
        )
    return replace(
        limits,
        spread=block_diag(spread, varying) if varying.size else spread,
        ceilings=setup.constraints.ceilings,
        positive=np.asarray((ceilings > 0).any(axis=(0, 1)) & ~negative),
        floor=floor,
    )


def findings(setup: Setup, basis: DesignBasis, *, stepping: bool) -> list[Finding]:
    if not setup.graph.limit_labels:
        return []
    if stepping:
        text = (
            "There are no error bars to rest a safety margin on yet, so designed runs start at the "
            "mildest and step outwards, with a margin from weak priors about the guesses."
        )
    elif basis.covariance is None and (setup.spec.design.safety > 0.5 or not basis.fit):
        text = (
            "There is no uncertainty estimate yet, so the limits are kept only at the "
            f"{'estimates' if basis.fit else 'guesses'}, with no safety margin."
        )
    elif basis.covariance and basis.covariance.singular:
        text = (
            "The safety margin of the limits cannot allow for the parameters that the data do not "
            "determine yet."
        )
    else:
        return []
    return [Finding("no-safety-margin", f"{text} Check these runs yourself.")]
