"""The numbers that a study reads off a campaign after each run."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy.special import gammaln

from campaigns.engine.loop import Assessment
from campaigns.engine.setup import Setup
from campaigns.spec.rivals import MAIN
from campaigns.studies.decisions import READINGS, DecisionScores
from campaigns.studies.predictions import PredictionScores
from campaigns.virtual.truth import Truth
from estimation import Fit
from estimation.inference.identifiability import assess
from estimation.inference.intervals import joint_radius_squared
from simulators.model import Array

Column = tuple[str, str]  # what is read, and of which quantity, pair or model; "" for the whole

_MOST_PAIRED = 20  # with more parameters than this, only the largest correlation is kept
_OF_EACH = ("estimate", "low", "high", "half_width")
_OF_PREDICTIONS = ("prediction_error", "prediction_coverage")
_OF_THE_WHOLE = (
    "run_count",
    "designed_runs",
    "violations",
    "fit_evaluations",
    "design_evaluations",
    "search_evaluations",
    "gain",
    "log10_volume",
    "largest_correlation",
    "largest_fitted_correlation",
    "condition_number",
    "fitted_condition_number",
)


class Readings:
    """A row has one number for each of `columns`, and NaN for what could not be read.

    Parameters that are fitted per run are left out, since each run has its own.
    """

    def __init__(self, setup: Setup, truth: Truth) -> None:
        shared = [each for each in setup.parameters if not each.per_run]
        self.parameters = [each.name for each in shared]
        per_run = [each.per_run for each in setup.parameters]
        derived = (
            zip(setup.derived.names, setup.derived(setup.guess)[1], strict=True)
            if setup.derived.names
            else ()
        )
        self.quantities = self.parameters + [n for n, slope in derived if not slope[per_run].any()]
        if setup.spec.deciding_probability:  # any of them may win
            names = (p.name for r in setup.rivals.values() for p in r.parameters if not p.per_run)
            self.quantities = list(dict.fromkeys([*self.quantities, *names]))
        paired = self.parameters if len(shared) <= _MOST_PAIRED else []
        self.pairs = [f"{one},{other}" for one, other in combinations(paired, 2)]
        self.models = [MAIN, *setup.rivals] if setup.rivals else []
        self._scores = PredictionScores(setup, truth.lab)
        self.decisions = DecisionScores(truth) if setup.spec.optimize else None
        self.responses = self._scores.responses
        self.columns: list[Column] = [
            *((what, "") for what in _OF_THE_WHOLE),
            *((what, name) for what in _OF_EACH for name in self.quantities),
            *((what, n) for what in ("correlation", "fitted_correlation") for n in self.pairs),
            *(("probability", name) for name in self.models),
            *((what, name) for what in _OF_PREDICTIONS for name in self.responses),
            *((what, "") for what in READINGS if self.decisions),
        ]
        self._sizes = np.array([abs(truth.values.get(p.name) or p.guess or 1.0) for p in shared])

    def row(self, assessment: Assessment, about_the_runs: Mapping[str, float | None]) -> Array:
        read: dict[Column, float | None] = {(k, ""): v for k, v in about_the_runs.items()}
        for name, each in assessment.progress.estimates.items():
            values = (each.estimate, *(each.interval or (None, None)), each.relative_half_width)
            read |= {(what, name): value for what, value in zip(_OF_EACH, values, strict=True)}
        read |= {("probability", n): p for n, p in (assessment.model_probabilities or {}).items()}
        if self.decisions:
            read |= {(what, ""): each for what, each in self.decisions.of(assessment).items()}
        if fit := assessment.fit:
            read["fit_evaluations", ""] = fit.evaluations
            if fit.converged and self.parameters and assessment.setup.model_name == MAIN:
                with np.errstate(all="ignore"):
                    read |= self._shape(fit)
            if fit.converged and self.responses:
                with np.errstate(all="ignore"):
                    for what, scores in zip(_OF_PREDICTIONS, self._scores.of(fit), strict=True):
                        read |= {(what, n): s for n, s in zip(self.responses, scores, strict=True)}
        return np.array([read.get(column) for column in self.columns], dtype=float)

    def _shape(self, fit: Fit) -> dict[Column, float]:
        """The confidence region's size and shape."""
        index = [fit.problem.names.index(name) for name in self.parameters]
        conditions = assess(fit)
        read = {
            ("log10_volume", ""): self._log10_volume(fit, index),
            ("condition_number", ""): conditions.condition_number,
            ("fitted_condition_number", ""): conditions.fitted_condition_number,
        }
        gradients = {
            "correlation": np.eye(len(fit.values)),
            "fitted_correlation": fit.coordinates.inverse_jacobian(fit.values),
        }
        upper = np.triu_indices(len(index), 1)
        for what, each in gradients.items() if len(index) > 1 else ():
            values = fit.correlations(each[index])[upper]
            read[f"largest_{what}", ""] = np.nan_to_num(np.abs(values), nan=1.0).max()
            read |= {(what, pair): value for pair, value in zip(self.pairs, values, strict=False)}
        return read

    def _log10_volume(self, fit: Fit, index: list[int]) -> float:
        """Of the 95% ellipsoid: (π r²)^(p/2) √det(V) / Γ(p/2 + 1).

        Each parameter is relative to its true value, and a prefactor is taken as ln A. That is
        the volume in (ln k*, E) too, so it does not depend on the fit's reparameterization.
        """
        if fit.covariance is None or any(not fit.parameters[n].interval for n in self.parameters):
            return np.inf
        prefactors = np.isin(index, [pair.prefactor for pair in fit.descent.pairs])
        sizes = np.where(prefactors, np.abs(fit.values[index]), self._sizes)
        root = fit.covariance.root[index] / sizes[:, None]
        if root.shape[1] < len(index) or not np.isfinite(root).all():
            return np.inf
        half, axes = len(index) / 2, np.linalg.svd(root, compute_uv=False)
        ball = half * np.log(np.pi * joint_radius_squared(fit, len(index))) - gammaln(half + 1)
        return float((ball + np.log(axes).sum()) / np.log(10))
