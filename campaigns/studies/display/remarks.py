"""The sentences around a study's tables."""

from campaigns.studies.display.tables import Summary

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


def troubles(study: Summary) -> list[str]:
    """Failures first."""
    failures, others, total = [], list(study["warnings"]), study["replicate_count"]
    for arm in study["arms"]:
        summary, name = arm["summary"], f"Arm {arm['label']}: " if arm["settings"] else ""
        for each in summary["failures"][:_SHOWN_MESSAGES]:
            failures.append(
                f"{name}{each['count']} of {total} campaigns failed, the first with seed "
                f"{each['seed']}. {each['message']}"
            )
        if summary["failed"]:
            failures.append(
                f"{name}The {summary['failed']} failed campaign(s) count against medians, coverage "
                "and ranks, but cannot enter the bias or the RMS error."
            )
        for parameter, each in summary["parameters"].items():
            if count := round(each["no_interval"]["value"] * total) - summary["failed"]:
                others.append(
                    f"{name}{parameter} ended undetermined, on a bound or without an interval in "
                    f"{count} campaign(s), which count as misses in its coverage."
                )
        if count := summary["with_failed_fits"]:
            others.append(f"{name}{count} campaign(s) went on from the guesses after a fit failed.")
        for each in summary["warnings"][:_SHOWN_MESSAGES]:
            others.append(f"{name}In {each['count']} of {total} campaigns: {each['message']}")
    return [*failures, *others]
