"""Several specs on the same data, ranked by AICc."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from campaigns.results.fit import FitResult
from campaigns.results.plain import plain
from estimation.inference import adequacy
from simulators.errors import InputError
from simulators.findings import Finding, WithFindings, gravest_first, reported

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Comparison(WithFindings):
    """Several models fitted to the same data.

    Attributes:
        fits: Each model's fit, by the name of its spec.
        findings: What to know before trusting the ranks, the gravest first.
        notices: What was converted or skipped in the data.
    """

    _ranked: Sequence[Mapping[str, Any]]
    fits: Mapping[str, FitResult]
    findings: Sequence[Finding]
    notices: Sequence[str]

    @property
    def models(self) -> "pd.DataFrame":
        """The best first: spec, parameter_count, rss, aicc, its delta to the best, and weight."""
        import pandas as pd

        return pd.DataFrame(plain(self._ranked))

    def to_dict(self) -> dict[str, Any]:
        """Returns what `seqdoe compare --json` prints."""
        summary = {"models": self._ranked, **reported(self.findings), "notices": self.notices}
        return dict(plain(summary))

    def __repr__(self) -> str:
        return "\n".join([self.models.to_string(index=False), *self.warnings])


def shares_of(result: FitResult) -> list[str]:
    problem = result._fit.problem
    return sorted(problem.responses[index] for index in problem.sharing.shares)


def compare_fits(results: Mapping[str, FitResult]) -> Comparison:
    if len(results) < 2:
        raise InputError("A comparison needs two or more different specs. Name another.")
    tables = {
        name: {
            response: np.sort(column[~np.isnan(column)]).tolist()
            for response, column in zip(
                each._setup.layout.responses, each._fit.problem.measured.T, strict=False
            )
        }
        for name, each in results.items()
    }
    dependencies = {name: set(each._setup.spec.fit.dependencies) for name, each in results.items()}
    first, *others = results
    for name in others:
        if tables[name] != tables[first]:
            raise InputError(
                f"{first} and {name} do not fit the same measurements, so their AICc cannot be "
                "compared. Give both the same responses, in the same units."
            )
        if dependencies[name] != dependencies[first]:
            raise InputError(
                f"{first} and {name} fit different combinations of the responses, so their AICc "
                "cannot be compared. Give both the same fit.dependencies."
            )
        if shares_of(results[name]) != shares_of(results[first]):
            raise InputError(
                f"{first} and {name} do not take the same responses as shares of a total, so their "
                "AICc cannot be compared. Give both the same noise.shares."
            )
    scores = {n: adequacy.aicc(r._fit) if r.converged else None for n, r in results.items()}
    values = np.array([np.inf if score is None else score for score in scores.values()])
    leader = list(results.values())[int(values.argmin())]
    with np.errstate(invalid="ignore"):
        excess = (values - values.min()) / adequacy.overdispersion(leader._fit)
        weights = np.exp(-excess / 2) / np.exp(-excess / 2).sum()
    models = [
        {
            "spec": name,
            "parameter_count": len(result._fit.values),
            "rss": result.rss,
            "aicc": scores[name],
            "delta": excess[index],
            "weight": weights[index],
        }
        for index, (name, result) in enumerate(results.items())
    ]
    findings = [f.about(f"{name}: ") for name, each in results.items() for f in each.findings]
    findings += [
        Finding(
            "no-model-ranking",
            f"{name} has no AICc: its fit failed, or the measurements are too few.",
        )
        for name, score in scores.items()
        if score is None
    ]
    ranked = [models[index] for index in np.argsort(values, kind="stable")]
    return Comparison(ranked, results, gravest_first(findings), results[first].notices)
