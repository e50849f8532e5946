"""The rows of D that runs would add, and their slopes, for many runs of one shape at once.

A variation between runs is a nuisance parameter with one prior row. Its best value makes the
information least, so the slopes of that value drop out of those of the information.
"""

from dataclasses import dataclass

import numpy as np

from doe.merits.linearization import Linearization, projection
from simulators.model import Array, Prediction, Runs
from simulators.noise import weights
from simulators.scatter.censoring import expected_share
from simulators.scatter.neighbours import Chain


@dataclass(frozen=True)
class CandidateRows:
    """The information of a run is whiteᵀ white. Its slope is dualᵀ (slope of `moving`), twice."""

    white: Array  # (runs, rows of D, shared parameters)
    moving: Array  # (runs, samples, responses, shared parameters, 1 + directions)
    dual: Array  # (runs, samples, responses, shared parameters)

    @classmethod
    def of(
        cls, linearization: Linearization, prediction: Prediction, runs: Runs, *, slopes: bool
    ) -> "CandidateRows":
        sharing, count = linearization.sharing, runs.count
        rows = _within_samples(linearization, prediction, slopes)
        white, links = rows[..., 0], None
        if sharing.autocorrelation:
            links = Chain.of(runs, np.ones(rows.shape[:2], dtype=bool)).links(
                sharing.autocorrelation
            )
            failed = ~np.isfinite(white)  # which must not spread to the next run
            white = np.where(failed, np.nan, links.innovations(np.where(failed, 0.0, white)))
        cells = len(white) // count * white.shape[1]
        white, rows = white.reshape(count, cells, -1), rows.reshape(count, -1, *rows.shape[1:])
        if (varying := len(sharing.variations)) or not linearization.all_shared:
            kept = np.append(linearization.shared, np.zeros(varying, dtype=bool))
            prior = np.eye(len(kept))[len(linearization.values) :]
            white = np.concatenate([white, np.tile(prior, (count, 1, 1))], axis=1)
            taking_out = projection(white, kept)
            white, rows = white @ taking_out, taking_out.mT[:, None, None] @ rows
        dual = white[:, :cells].reshape(-1, *rows.shape[2:4])
        if links and slopes:
            dual = links.innovations_backwards(np.nan_to_num(dual))
        return cls(white, rows, dual.reshape(rows.shape[:4]))


def weighted(linearization: Linearization, jet: Array, columns: Array) -> Array:
    """`columns` over the noise of the values in `jet`, whose layout they have."""
    noise, values, moves = linearization.noise, jet[:, :, 0, 0], jet[:, :, 0, 1:]
    scale = weights(noise, values)
    by_value = -((np.array([each.fraction for each in noise]) * scale) ** 2) * values  # of ln scale
    if (limits := linearization.limits) is not None:
        depths = np.clip(
            np.nan_to_num((limits - values) * np.where(scale > 0, scale, 1.0)), -40, 40
        )
        share, slope = expected_share(depths)
        by_value = by_value + slope / (2 * share) * (depths * by_value - scale)
        scale = scale * np.sqrt(share)
    rows: Array = columns * np.where(np.isfinite(values), scale, np.nan)[:, :, None, None]
    if moves.size and by_value.any():  # the weight moves with the prediction
        rows[..., 1:] += rows[..., :1] * (by_value[:, :, None] * moves)[:, :, None]
    if (zones := linearization.dead_zones) is not None:
        squares = np.maximum(values**2 + zones**2, 1e-300)
        share = np.where(zones > 0, values**2 / squares, 1.0)
        rises = (2 * values * zones**2 / squares / squares)[:, :, None] * jet[:, :, 0]
        rises[..., 0] = 0.0
        rows = rows * share[:, :, None, None] + rows[..., :1] * rises[:, :, None]
    return rows


def _within_samples(linearization: Linearization, prediction: Prediction, slopes: bool) -> Array:
    """(rows, responses, parameters + variations, 1 + directions)"""
    sharing = linearization.sharing
    jet = prediction.jet[:, : len(linearization.noise), :, : None if slopes else 1]
    columns = jet[:, :, 1:]
    if sharing.shares:
        members = np.isin(np.arange(jet.shape[1]), sharing.shares)[:, None, None]
        columns = np.concatenate([columns, jet[:, :, :1] * members], axis=2)
    rows = weighted(linearization, jet, columns)
    if sharing.correlation is not None:
        mixing = np.linalg.inv(np.linalg.cholesky(sharing.correlation))
        rows = (mixing @ rows.reshape(*rows.shape[:2], -1)).reshape(rows.shape)
    return _without(rows[:, :, :-1], rows[:, :, -1]) if sharing.shares else rows


def _without(rows: Array, lost: Array) -> Array:
    """With each sample's direction `lost`, (rows, responses, 1 + directions), projected out."""
    unit = lost / np.maximum(np.linalg.norm(lost[..., 0], axis=1), 1e-150)[:, None, None]
    along = np.einsum("nr,nrpd->npd", unit[..., 0], rows)
    turning = unit[..., 1:] - unit[..., :1] * (unit[..., :1] * unit[..., 1:]).sum(1, keepdims=True)
    along[..., 1:] += np.einsum("nrd,nrp->npd", turning, rows[..., 0])
    result = rows - unit[:, :, None, :1] * along[:, None]
    result[..., 1:] -= turning[:, :, None] * along[:, None, :, :1]
    return np.asarray(result)
