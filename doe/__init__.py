"""A model, what is known and an operating region in; the next runs out."""

from doe.criteria import Criterion, Frame
from doe.optimizers import Optimizer
from doe.surface import Surface, Survey

__all__ = ["Criterion", "Frame", "Optimizer", "Surface", "Survey"]
