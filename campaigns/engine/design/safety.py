"""The limits on predictions, with the margin that the present uncertainty calls for."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtri

from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.design.regions import region_of
from campaigns.engine.setup import Setup
from doe.merits.linearization import Linearization
from doe.region.limits import Limits
from doe.region.trajectory import trajectory_checks
from doe.search.sampling import even_points
from simulators.findings import Finding
from simulators.lab import VirtualLab
from simulators.model import Array
from simulators.ordered import in_step_with


def limits_of(setup: Setup, basis: DesignBasis, lab: VirtualLab | None) -> Limits | None:
    """With a `lab`, they are judged by its true model."""
    if not setup.graph.limit_labels:
        return None
    linearization, safety = basis.linearization, setup.spec.design.safety
    if lab:
        lab = replace(lab, model=in_step_with(lab.model, linearization.model))
        limits, source = limits_at(setup, linearization), (lab.model, lab.truth)
        return replace(limits, predict=lab.predict, predict_along=None, source=source)
    if safety == 0.5 or not (basis.covariance or linearization.sharing.variations):
        return limits_at(setup, linearization)
    root = basis.covariance.root if basis.covariance else np.empty((len(linearization.values), 0))
    return with_margin(setup, linearization, root * basis.quantile(safety))


def limits_at(setup: Setup, linearization: Linearization) -> Limits:
    """With no margin."""
    return Limits(
        tuple(setup.graph.limit_labels),
        linearization.predict,
        checks=trajectory_checks(setup.layout.axis, setup.layout.factors),
        source=(linearization.model, linearization.values),
        predict_along=linearization.predict_along,
    )


def with_margin(setup: Setup, linearization: Linearization, spread: Array) -> Limits:
    """For that `spread` of the parameters, and for how the run itself may go."""
    model, region = linearization.model, region_of(setup)
    varying = ndtri(setup.spec.design.safety) * np.eye(len(linearization.sharing.variations))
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
