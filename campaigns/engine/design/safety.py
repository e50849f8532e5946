"""The limits on predictions, with the margin that the present uncertainty calls for."""

from dataclasses import replace

from campaigns.engine.design.basis import Belief
from campaigns.engine.setup import Setup
from doe.region.limits import Limits
from doe.region.trajectory import trajectory_checks
from simulators.lab import VirtualLab


def limits_of(setup: Setup, belief: Belief, lab: VirtualLab | None) -> Limits | None:
    """With a `lab`, they are judged by its true model."""
    if not setup.graph.limit_labels:
        return None
    checks = trajectory_checks(setup.layout.axis, setup.layout.factors)
    labels, knowledge = tuple(setup.graph.limit_labels), belief.knowledge
    if lab:
        return Limits(labels, lab.predict, None, checks, (lab.model, lab.truth))
    limits = Limits(labels, knowledge.predict, None, checks, (setup.model, knowledge.values))
    if setup.spec.design.safety == 0.5 or not belief.covariance:
        return limits
    quantile = belief.quantile(setup.spec.design.safety)
    return replace(limits, spread=belief.covariance.root * quantile)


def warnings(setup: Setup, belief: Belief) -> list[str]:
    if not setup.graph.limit_labels:
        return []
    if belief.covariance is None and (setup.spec.design.safety > 0.5 or not belief.fit):
        basis = "estimates" if belief.fit else "guesses"
        return [
            f"There is no uncertainty estimate yet, so the limits are kept only at the "
            f"{basis}, with no safety margin. Check these runs yourself."
        ]
    if belief.covariance and belief.covariance.singular:
        return [
            "The safety margin of the limits cannot allow for the parameters that the data do "
            "not determine yet. Check these runs yourself."
        ]
    return []
