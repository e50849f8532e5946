"""Equations in; predictions, exact sensitivities and noisy measurements out."""

from simulators.errors import ComputationError, InputError, SeqdoeError
from simulators.model import Model, Order, Prediction, Runs

__all__ = [
    "ComputationError",
    "InputError",
    "Model",
    "Order",
    "Prediction",
    "Runs",
    "SeqdoeError",
]
