"""Estimation by integral approximants (Ozsarfati 1973), whose search solves no ODE."""

from estimation.integral.estimator import IntegralEstimator
from estimation.integral.options import IntegralOptions

__all__ = ["IntegralEstimator", "IntegralOptions"]
