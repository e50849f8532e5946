"""A model, what is known and an operating region in; the next runs out."""

from doe.merits.criteria import Criterion, Frame
from doe.search.optimizers import Optimizer
from doe.search.surface import Surface, Survey

__all__ = ["Criterion", "Frame", "Optimizer", "Surface", "Survey"]
