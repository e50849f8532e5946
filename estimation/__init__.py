"""Model and data in; estimates, uncertainty and diagnostics out."""

from estimation.direct import DirectEstimator, Estimator
from estimation.fit import Estimate, Fit
from estimation.problem import FitProblem

__all__ = ["DirectEstimator", "Estimate", "Estimator", "Fit", "FitProblem"]
