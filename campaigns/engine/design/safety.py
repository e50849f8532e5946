"""The limits on predictions, with the margin that the present uncertainty calls for."""

from dataclasses import replace

from campaigns.engine.design.basis import DesignBasis
from campaigns.engine.setup import Setup
from doe.region.limits import Limits
from doe.region.trajectory import trajectory_checks
from simulators.findings import Finding
from simulators.lab import VirtualLab


def limits_of(setup: Setup, basis: DesignBasis, lab: VirtualLab | None) -> Limits | None:
    """With a `lab`, they are judged by its true model."""
    if not setup.graph.limit_labels:
        return None
    checks = trajectory_checks(setup.layout.axis, setup.layout.factors)
    labels, linearization = tuple(setup.graph.limit_labels), basis.linearization
    if lab:
        return Limits(labels, lab.predict, None, checks, (lab.model, lab.truth))
    limits = Limits(
        labels, linearization.predict, None, checks, (setup.model, linearization.values)
    )
    if setup.spec.design.safety == 0.5 or not basis.covariance:
        return limits
    quantile = basis.quantile(setup.spec.design.safety)
    return replace(limits, spread=basis.covariance.root * quantile)


def findings(setup: Setup, basis: DesignBasis) -> list[Finding]:
    if not setup.graph.limit_labels:
        return []
    if basis.covariance is None and (setup.spec.design.safety > 0.5 or not basis.fit):
        ground = "estimates" if basis.fit else "guesses"
        return [
            Finding(
                "no-safety-margin",
                f"There is no uncertainty estimate yet, so the limits are kept only at the "
                f"{ground}, with no safety margin. Check these runs yourself.",
            )
        ]
    if basis.covariance and basis.covariance.singular:
        return [
            Finding(
                "no-safety-margin",
                "The safety margin of the limits cannot allow for the parameters that the data do "
                "not determine yet. Check these runs yourself.",
            )
        ]
    return []
