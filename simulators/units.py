"""Unit conversion. Pint is slow to import, so the common units are handled without it."""

import re
from functools import cache
from typing import Any

from simulators.errors import InputError

GAS_CONSTANT = 8.31446261815324  # J/(mol K), exact in the SI

_JOULES_PER_MOLE = {"J/mol": 1.0, "kJ/mol": 1e3, "cal/mol": 4.184, "kcal/mol": 4184.0}
_CELSIUS = (1.0, 273.15)
_FAHRENHEIT = (5 / 9, 459.67 * 5 / 9)
_RANKINE = (5 / 9, 0.0)
_TO_KELVIN = {
    **dict.fromkeys(["k", "kelvin", "degk", "°k"], (1.0, 0.0)),
    **dict.fromkeys(["degc", "°c", "ºc", "℃", "c", "celsius", "degree_celsius"], _CELSIUS),
    **dict.fromkeys(["degf", "°f", "ºf", "f", "fahrenheit", "degree_fahrenheit"], _FAHRENHEIT),
    **dict.fromkeys(["degr", "°r", "rankine", "degree_rankine"], _RANKINE),
}


def to_kelvin(unit: str) -> tuple[float, float] | None:
    """The scale and offset that give kelvin, or None if `unit` is not a temperature."""
    return _TO_KELVIN.get(unit.replace(" ", "").lower())


def gas_constant(unit: str) -> float | None:
    """R in `unit` per kelvin, or None if `unit` cannot be that of an activation energy."""
    if unit in _JOULES_PER_MOLE:
        return GAS_CONSTANT / _JOULES_PER_MOLE[unit]
    if kelvin := to_kelvin(unit):
        return None if kelvin[1] else 1 / kelvin[0]
    quantity = _quantity(1.0, unit)
    if quantity is None:
        return None
    for per_amount in (quantity, quantity * _registry().avogadro_constant):
        if per_amount.check("[energy]/[substance]"):
            return GAS_CONSTANT / float(per_amount.to("J/mol").magnitude)
    return None


def conversion(source: str, target: str) -> tuple[float, float]:
    """The scale and offset that turn a value in `source` into one in `target`."""
    if source.replace(" ", "") == target.replace(" ", ""):
        return 1.0, 0.0
    old, new = to_kelvin(source), to_kelvin(target)
    if old and new:
        return old[0] / new[0], (old[1] - new[1]) / new[0]
    one_old, one_new = _quantity(1.0, source), _quantity(1.0, target)
    for unit, quantity in ((source, one_old), (target, one_new)):
        if quantity is None:
            raise InputError(f"the unit '{unit}' is not known")
    if old or new or one_old.dimensionality != one_new.dimensionality:
        raise InputError(f"'{source}' cannot be converted to '{target}'")
    return float(one_old.to(one_new.units).magnitude), 0.0


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _quantity(value: float, unit: str) -> Any:
    # Pint evaluates powers as Python integers, so a tower of them would never finish.
    if len(unit) > 80 or re.search(r"(\*\*|\^)[^a-zA-Z]*(\*\*|\^|\d{3})", unit):
        return None
    try:
        return _registry().Quantity(value, _registry().parse_units(unit))
    except Exception:  # Pint's parser raises a dozen unrelated types for text that is not a unit
        return None
