"""Equations in; predictions, exact sensitivities and noisy measurements out."""

from simulators.errors import ComputationError, InputError, SeqdoeError
from simulators.findings import Finding
from simulators.model import Model, Order, Prediction, Runs

__all__ = [
    "ComputationError",
    "Finding",
    "InputError",
    "Model",
    "Order",
    "Prediction",
    "Runs",
    "SeqdoeError",
]
