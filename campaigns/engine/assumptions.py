"""What a model takes for granted where its spec is silent, and every result should say."""

from campaigns.engine.setup import Setup
from campaigns.spec.scheme import Scheme
from simulators.errors import listed
from simulators.findings import Finding
from simulators.language.arrhenius import celsius_findings
from simulators.symbolic.switches import bending_guards


def about_model(setup: Setup) -> list[Finding]:
    system, findings = setup.system, celsius_findings(setup.system)
    dilutes = any(each.volume.tree != 0 for each in system.additions)
    if dilutes and (names := Scheme(setup.spec).left_undiluted()):
        findings.append(
            Finding(
                "dilution-assumed",
                f"Additions were taken not to dilute {listed(names)}, which no reaction names. "
                f"Give states.{names[0]} diluted = true if it is a concentration, and else "
                "diluted = false.",
            )
        )
    if (system.at_start or system.at_end) and (guards := bending_guards(setup.graph)):
        findings.append(
            Finding(
                "branch-unassured",
                f"{guards[0].source.place} has an abs, a min or a max of the axis. A boundary "
                "value problem has no events, so a stretch narrower than a twentieth of the axis "
                "may be missed.",
            )
        )
    return findings
