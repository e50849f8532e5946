"""Several specs on the same data, ranked by AICc."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from campaigns.results.fit import FitResult
from campaigns.results.plain import plain
from estimation.inference import adequacy
from simulators.errors import InputError
from simulators.findings import Finding, reported


def compare_fits(results: Mapping[str, FitResult]) -> dict[str, Any]:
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
    scores = {n: adequacy.aicc(r._fit) if r.converged else None for n, r in results.items()}
    values = np.array([np.inf if score is None else score for score in scores.values()])
    with np.errstate(invalid="ignore"):
        excess = values - values.min()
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
    return dict(plain({"models": ranked, **reported(findings), "notices": results[first].notices}))
