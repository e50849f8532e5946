"""Unit conversion."""

import math
import re
from contextlib import suppress

from simulators.errors import InputError
from simulators.units.notation import parse_unit, plain, unlabelled
from simulators.units.symbols import AMOUNT, ENERGY

GAS_CONSTANT = 8.31446261815324  # J/(mol K), exact in the SI

_BOLTZMANN = 1.380649e-23  # J/K, exact in the SI
_CELSIUS = (1.0, 273.15)
_FAHRENHEIT = (5 / 9, 459.67 * 5 / 9)
_RANKINE = (5 / 9, 0.0)
_TO_KELVIN = {
    **dict.fromkeys(["k", "kelvin"], (1.0, 0.0)),
    **dict.fromkeys(["c", "oc", "celsius", "centigrade"], _CELSIUS),
    **dict.fromkeys(["f", "of", "fahrenheit"], _FAHRENHEIT),
    "rankine": _RANKINE,
}
_DEGREES = re.compile(r"^(°|deg(rees?)?[._]?)")
_GAUGE = re.compile(r"(m?bar|psi|[kM]?Pa|atm)[ _-]?\(?(g|ga|gauge|ü)\)?", re.IGNORECASE)


def to_kelvin(unit: str) -> tuple[float, float] | None:
    """The scale and offset that give kelvin, or None if `unit` is not a temperature."""
    scale, degrees = _DEGREES.subn("", plain(unit).replace(" ", "").lower())
    return _RANKINE if degrees and scale == "r" else _TO_KELVIN.get(scale)


def gas_constant(unit: str) -> float | None:
    """R in `unit` per kelvin, or None if `unit` cannot be that of an activation energy."""
    if kelvin := to_kelvin(unit):
        return None if kelvin[1] else 1 / kelvin[0]
    if (energy := parse_unit(unit)) is None:
        return None
    if energy.dimension == ENERGY:
        return _BOLTZMANN / energy.size
    per_amount = {**ENERGY, **dict.fromkeys(AMOUNT, -1)}
    return GAS_CONSTANT / energy.size if energy.dimension == per_amount else None


def is_gauge(unit: str) -> bool:
    """Whether `unit` is a pressure above that of the room, such as barg."""
    return _GAUGE.fullmatch(plain(unit)) is not None


def is_unit(text: str, common_only: bool = False) -> bool:
    """Whether `text` spells a unit. `common_only` leaves out the rare ones, which are slow."""
    return bool(to_kelvin(text) or is_gauge(text) or parse_unit(text, common_only))


def conversion(source: str, target: str) -> tuple[float, float]:
    """The scale and offset that turn a value in `source` into one in `target`.

    Either may say what is weighed or counted, as mgCu/gZn does. If both do, they must agree.
    """
    try:
        return _conversion(source, target)
    except InputError:
        (old, old_labels), (new, new_labels) = unlabelled(source), unlabelled(target)
        agree = old_labels == new_labels or not (old_labels and new_labels)
        if agree and (old_labels or new_labels):
            with suppress(InputError):
                return _conversion(old, new)
        raise


def _conversion(source: str, target: str) -> tuple[float, float]:
    if plain(source) == plain(target):
        return 1.0, 0.0
    old_scale, new_scale = to_kelvin(source), to_kelvin(target)
    if old_scale and new_scale:
        return old_scale[0] / new_scale[0], (old_scale[1] - new_scale[1]) / new_scale[0]
    for unit in (source, target):
        if is_gauge(unit):
            raise InputError(
                f"'{unit}' is a gauge pressure, which depends on the pressure of the room"
            )
        if not is_unit(unit):
            if source.replace(" ", "") == target.replace(" ", ""):
                return 1.0, 0.0
            raise InputError(f"the unit '{unit}' is not known")
    if not (old_scale or new_scale):
        old, new = parse_unit(source), parse_unit(target)
        assert old and new
        same_basis = not (old.basis and new.basis) or old.basis & new.basis
        # 1/s may count turns or radians, so rad/s has no one value in it.
        same_angle = {old.angle, new.angle} != {"radian", None}
        if old.dimension == new.dimension and same_basis and same_angle:
            scale = old.size / new.size
            short = float(f"{scale:.6g}")  # so that two spellings of one unit give exactly 1
            return short if math.isclose(scale, short, rel_tol=1e-14) else scale, 0.0
    raise InputError(f"'{source}' cannot be converted to '{target}'")
