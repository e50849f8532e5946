"""Numbers with as many digits as they deserve."""

import math
from collections.abc import Sequence
from typing import Any

MISSING = "-"


def number(value: Any, digits: int = 4) -> str:
    """Also takes text, None and lists."""
    if value is None:
        return MISSING
    if isinstance(value, str):
        return value
    if isinstance(value, Sequence):
        return ", ".join(number(each, digits) for each in value)
    if isinstance(value, int):
        return str(value)
    if 10**digits <= abs(value) < 1e6:
        return f"{float(f'{value:.{digits}g}'):.0f}"
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def digits_for(value: float | None, error: float | None) -> int:
    """Enough to show the second digit of the error."""
    if not (value and error):
        return 4 if error is None else 10
    return min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2, 3), 10)


def interval(ends: Sequence[float | None] | None, digits: int = 4) -> str:
    if not ends or all(end is None for end in ends):
        return MISSING
    return " to ".join("open" if end is None else number(end, digits) for end in ends)


def percent(share: float | None) -> str:
    if share is None:
        return MISSING
    return f"{number(100 * share, 3)}%" if abs(share) < 100 else "over 10000%"


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name
