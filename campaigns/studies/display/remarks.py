"""The sentences around a study's tables."""

from campaigns.studies.display.tables import Summary
from simulators.findings import Finding, gravest_first

_FEW = 20
_SHOWN_MESSAGES = 3


def preamble(study: Summary) -> str:
    keys = ", ".join(study["arms"][0]["settings"])
    arms = f" for each {keys}" if keys else ""
    caution = " So few campaigns say little." if study["replicate_count"] < _FEW else ""
    return (
        f"{study['replicate_count']} simulated campaign(s){arms}. Errors are relative to the "
        f"truth. In brackets: the 95% Monte Carlo interval.{caution}"
    )


def troubles(study: Summary) -> list[Finding]:
    """Those of the study as a whole, and of each arm's campaigns."""
    found, total = list(study["findings"]), study["replicate_count"]
    for arm in study["arms"]:
        summary, name = arm["summary"], f"Arm {arm['label']}: " if arm["settings"] else ""
        for each in summary["failures"][:_SHOWN_MESSAGES]:
            found.append(
                Finding(
                    "campaigns-failed",
                    f"{name}{each['count']} of {total} campaigns failed, the first with seed "
                    f"{each['seed']}. {each['message']}",
                )
            )
        if summary["failed"]:
            found.append(
                Finding(
                    "campaigns-failed",
                    f"{name}The {summary['failed']} failed campaign(s) count against medians, "
                    "coverage and ranks, but cannot enter the bias or the RMS error.",
                )
            )
        for parameter, each in summary["parameters"].items():
            if count := round(each["no_interval"]["value"] * total) - summary["failed"]:
                found.append(
                    Finding(
                        "undetermined",
                        f"{name}{parameter} ended undetermined, on a bound or without an interval "
                        f"in {count} campaign(s), which count as misses in its coverage.",
                    )
                )
        if count := summary["with_failed_fits"]:
            found.append(
                Finding(
                    "earlier-fit-failed",
                    f"{name}{count} campaign(s) went on from the guesses after a fit failed.",
                )
            )
        for each, finding in zip(summary["warnings"], summary["findings"], strict=True):
            subject = f"{name}In {each['count']} of {total} campaigns: "
            found.append(Finding(**finding).about(subject))
    return gravest_first(found)
