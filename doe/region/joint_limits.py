"""Limits with margins of their own, and those of several models as one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from doe.region.limits import Limits
from simulators.model import Array, Order, Prediction, Runs


def stretched(limits: Limits, factors: Mapping[str, float]) -> Limits:
    """With each safety margin so many times as wide, by the limit's label."""
    return replace(limits, stretches=np.array([factors[label] for label in limits.labels]))


def joined(by_model: Mapping[str, Limits]) -> Limits:
    """The parameters of all the models stand side by side. The first keeps its labels."""
    parts = list(by_model.values())
    if len(parts) == 1:
        return parts[0]
    spreads = [np.empty((0, 0)) if each.spread is None else each.spread for each in parts]
    rows, uncertain = np.cumsum([0, *_sizes(parts)]), any(map(len, spreads))

    def predict(runs: Runs, order: Order) -> Prediction:
        jets = [each.predict(runs, order).jet[:, -len(each.labels) :] for each in parts]
        counts = [len(each) for each in spreads] if uncertain else [j.shape[2] - 1 for j in jets]
        columns = np.cumsum([0, *counts])
        width = 1 if order is Order.VALUES else 1 + columns[-1]
        whole = np.zeros((len(jets[0]), rows[-1], width, jets[0].shape[3]))
        for index, jet in enumerate(jets):
            own, block = whole[:, rows[index] : rows[index + 1]], columns[index : index + 2] + 1
            own[:, :, 0] = jet[:, :, 0]
            own[:, :, slice(*block)] = jet[:, :, 1 : 1 + counts[index]]
        return Prediction(whole)

    def ceilings(settings: Array) -> Array:
        shapes = [(len(settings), size, 1 + settings.shape[1]) for size in _sizes(parts)]
        pairs = zip(parts, shapes, strict=True)
        return np.hstack([p.ceilings(settings) if p.ceilings else np.zeros(s) for p, s in pairs])

    others = list(by_model.items())[1:]
    return replace(
        max(parts, key=lambda each: len(each.column_labels) / len(each.labels)),
        labels=(*parts[0].labels, *(f"{own} by '{n}'" for n, p in others for own in p.labels)),
        predict=predict,
        predict_along=None,
        source=None,
        spread=block_diag(*(each for each in spreads if len(each))) if uncertain else None,
        ceilings=ceilings,
        positive=np.concatenate([each.on_logarithm for each in parts]),
        stretches=np.concatenate([np.resize(p.stretches, len(p.labels)) for p in parts]),
        final=np.concatenate(
            [np.resize(False if p.final is None else p.final, len(p.labels)) for p in parts]
        ),
        floor=max(each.floor for each in parts),
    )


def _sizes(parts: list[Limits]) -> list[int]:
    return [len(each.labels) for each in parts]
