"""From the unit that a table gives to the one that the spec declares."""

import re
from functools import lru_cache

from campaigns.tables.table import Column
from campaigns.tables.times import is_format
from simulators.errors import InputError
from simulators.units.convert import conversion, is_gauge, is_unit
from simulators.units.notation import parse_unit, plain

Scale = tuple[float, float]  # factor and offset
AS_IS: Scale = (1.0, 0.0)

_FACTOR = re.compile(
    r"(?<![\w^.-])[x×*]? ?(?:10(?:\^|\*\*|-\d|0)|1(?:\.0)?e[+-]?\d)", re.IGNORECASE
)


@lru_cache(maxsize=1024)
def converts(unit: str, target: str | None) -> bool:
    if not target:
        return False
    try:
        conversion(unit, target)
    except InputError:
        return False
    return True


@lru_cache(maxsize=1024)
def scale_of(unit: str | None, column: Column) -> Scale:
    """The conversion for values given in `unit`. The error is a clause and a remedy."""
    if unit is None or column.kind == "label" or column.role == "input" or is_format(unit):
        return AS_IS
    name = column.name
    if is_gauge(unit) and plain(unit) != plain(column.unit or ""):
        raise InputError(
            f"'{unit}' is a gauge pressure. Add the pressure of the room, and give {name} as an "
            "absolute pressure."
        )
    if column.unit:
        try:
            factor, offset = conversion(unit, column.unit)
        except InputError as error:
            raise InputError(
                f"{error}. Give {name} in {column.unit}, or in a unit of the same dimension."
                + ("" if is_unit(unit) else f' To keep the numbers, declare unit = "{unit}".')
            ) from None
        return factor, 0.0 if column.difference else offset
    ratio = parse_unit(unit, common_only=True)
    if _FACTOR.search(plain(unit)):
        raise InputError(
            f"'{unit}' holds a factor, and {name} has no unit in the spec. Give the values "
            "without a factor."
        )
    if ratio and not ratio.dimension and ratio.size != 1:
        raise InputError(
            f"{name} has no unit in the spec, so it may be meant in {unit} or as a fraction. "
            f'Declare unit = "{unit}" to keep the numbers, or unit = "1" to make them fractions.'
        )
    return AS_IS


def rescale(value: float, scale: Scale) -> float:
    """Without the dust of the arithmetic, so that 648.15 K is 375 °C and lies on the bound."""
    if scale == AS_IS:
        return value
    factor, offset = scale
    return round(value * factor + offset, 10) if offset else float(f"{value * factor:.15g}")
