"""A model whose formulas use the order in which the runs are made."""

from dataclasses import dataclass, replace

import numpy as np

from simulators.model import Array, Model, Order, Prediction, Runs

RUN_ORDER = "run_order"


@dataclass(frozen=True)
class OrderedModel:
    """`inner` takes the order as its last setting. A run that has none is the `upcoming` one."""

    inner: Model
    upcoming: int = 1

    @property
    def accuracy(self) -> float:
        return self.inner.accuracy

    @property
    def costly(self) -> bool:
        return self.inner.costly

    def predict(self, parameters: Array, runs: Runs, order: Order) -> Prediction:
        given = np.zeros(runs.count) if runs.orders is None else runs.orders
        settings = np.column_stack([runs.settings, np.where(given > 0, given, self.upcoming)])
        jet = self.inner.predict(parameters, replace(runs, settings=settings), order).jet
        return Prediction(np.delete(jet, settings.shape[1], 3) if order is Order.SLOPES else jet)


def at_order(model: Model, upcoming: int) -> Model:
    if isinstance(model, OrderedModel) and model.upcoming != upcoming:
        return replace(model, upcoming=upcoming)
    return model


def in_step_with(model: Model, other: Model) -> Model:
    return at_order(model, other.upcoming) if isinstance(other, OrderedModel) else model


def in_turn(model: Model, runs: Runs) -> tuple[Runs, Model]:
    """Runs that have no order yet, as made one after the other; and the model after them."""
    if not isinstance(model, OrderedModel) or (runs.orders is not None and runs.orders.all()):
        return runs, model
    orders = model.upcoming + np.arange(float(runs.count))
    return replace(runs, orders=orders), at_order(model, model.upcoming + runs.count)
