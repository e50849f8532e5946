"""Warnings as values: a stable code for programs, and a message for people."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

# The gravest first. A released code keeps its meaning, and docs/findings.md lists each.
Code = Literal[
    # There is no result.
    "fit-failed",
    "campaigns-failed",
    "check-failed",
    "no-feasible-conditions",
    # A run may be unsafe.
    "limit-at-risk",
    "no-safety-margin",
    "constraint-broken",
    # The input is probably not what was meant.
    "celsius-in-exponent",
    "looks-logged",
    "outside-range",
    "clock-times",
    "unit-in-title",
    "energy-too-large",
    "share-as-percent",
    "far-from-prediction",
    "dilution-assumed",
    "unused-name",
    # The estimates may be wrong.
    "dependent-responses",
    "undetermined",
    "ambiguous-optimum",
    "lack-of-fit",
    "drift",
    "better-rival",
    "branch-unassured",
    "integral-bias",
    "too-few-data",
    # The error bars may be wrong.
    "no-error-bars",
    "run-variation",
    "runs-unreplicated",
    "autocorrelation",
    "shares",
    "model-untested",
    "residual-pattern",
    "noise-kind",
    "unequal-scatter",
    "outlier",
    "copied-values",
    "unmeasurable-value",
    "rough-intervals",
    "extrapolation",
    "unconfirmed-optimum",
    # The result rests on a stand-in, or is less than was asked for.
    "solve-failed",
    "earlier-fit-failed",
    "profile-failed",
    "unidentifiable",
    "provisional-values",
    "noise-assumed",
    "vanishing-response",
    "no-model-ranking",
    "no-efficiency-bound",
    "criterion-replaced",
    "integral-inefficient",
    "finished-directly",
    "no-true-value",
    "spike-unlikely",
    "batch-enlarged",
    "over-budget",
    "run-set-aside",
]
CODES: tuple[Code, ...] = get_args(Code)


@dataclass(frozen=True, eq=False)
class Finding(Mapping[str, Any]):
    """One warning. It reads as `finding.code`, or like its JSON as `finding["code"]`.

    Attributes:
        code: What kind of trouble it is. It stays the same in later releases.
        message: What was found, and what to do about it. The wording may change.
    """

    code: Code
    message: str

    @property
    def labelled(self) -> str:
        """The message, then the code by which to look it up in the manual."""
        return f"{self.message} [{self.code}]"

    def about(self, subject: str) -> "Finding":
        """Returns the same, with `subject` before its message."""
        return Finding(self.code, subject + self.message)

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __hash__(self) -> int:
        return hash((self.code, self.message))


def gravest_first(findings: Iterable[Mapping[str, Any]]) -> list[Finding]:
    """Each once. They may come from JSON."""
    distinct = dict.fromkeys(Finding(each["code"], each["message"]) for each in findings)
    return sorted(distinct, key=lambda each: CODES.index(each.code))


def reported(findings: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The `warnings` and `findings` of a result's JSON."""
    ordered = gravest_first(findings)
    return {"warnings": [each.message for each in ordered], "findings": list(map(dict, ordered))}


class WithFindings:
    """For a class that has `findings`."""

    @property
    def warnings(self) -> list[str]:
        """The message of each of `findings`, the gravest first."""
        findings: Sequence[Finding] = self.findings  # type: ignore[attr-defined]
        return [each.message for each in findings]
