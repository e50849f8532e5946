"""The safety margin of a limit, written once for arrays and for compiled formulas."""

from typing import Any

import numpy as np

from simulators.model import Array

_STEEPEST = 12.0  # in the logarithm; beyond it the bound grows only in step with the uncertainty
_SLIGHT = 1e-5


def upper_margin(margin: Any, length: Any, ceiling: Any, *, floor: Any, functions: Any) -> Any:
    """The room below the `ceiling` that is left by f exp(length / f), for f = ceiling - margin.

    That is ln f + t se(ln f) ≤ ln(ceiling), for `length` = t se(f). Without a positive ceiling it
    is margin - length. `functions` has `exp`, `log` and `if_positive(test, one, other)`.
    """
    choose = functions.if_positive
    top, value = choose(ceiling, ceiling, 1.0), ceiling - margin
    rise = length / (choose(value, value, 0.0) + floor * top + 1e-100 * top)
    rise = choose(rise - _STEEPEST, _STEEPEST, choose(rise - _SLIGHT, rise, _SLIGHT))
    room = margin - length * (functions.exp(rise) - 1) / rise
    # Far over the limit, the logarithm keeps a search well scaled.
    softened = choose(room, room, -top * functions.log(1 - choose(room, 0.0, room) / top))
    return choose(ceiling, softened, margin - length)


def allowed_length(margin: Array, ceiling: Array, floor: float) -> Array:
    """The `length` at which `upper_margin` leaves no room; negative above the ceiling."""
    value = np.maximum(ceiling - margin, 0.0) + (floor + 1e-100) * np.abs(ceiling) + 1e-300
    on_logarithm = value * np.log1p(np.maximum(margin / value, -0.999))
    lengths = np.maximum(on_logarithm, np.minimum(margin, margin * _STEEPEST / np.expm1(_STEEPEST)))
    return np.where(ceiling > 0, lengths, margin)
