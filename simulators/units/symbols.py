"""The size and dimension of each unit symbol. Pint is slow to import, so it is asked last."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any


@dataclass(frozen=True)
class Unit:
    """`size` is in SI base units. `basis` tells mol% from wt%, which have the same dimension."""

    size: float = 1.0
    dimension: Mapping[str, float] = field(default_factory=dict)
    basis: Mapping[str, float] | None = None

    def __mul__(self, other: "Unit") -> "Unit":
        powers = {
            name: round(self.dimension.get(name, 0) + other.dimension.get(name, 0), 9)
            for name in {*self.dimension, *other.dimension}
        }
        dimension = {name: power for name, power in powers.items() if power}
        basis = None if dimension else self.basis or other.basis or self.dimension or None
        return Unit(self.size * other.size, dimension, basis)

    def __pow__(self, power: float) -> "Unit":
        dimension = {name: own * power for name, own in self.dimension.items()}
        return Unit(self.size**power, dimension, self.basis)


AMOUNT, MASS, VOLUME = {"substance": 1}, {"mass": 1}, {"length": 3}
ENERGY = {"mass": 1, "length": 2, "time": -2}
_PRESSURE = {"mass": 1, "length": -1, "time": -2}
_TIME = {"time": 1}
_PREFIXES = {"n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1, "k": 1e3, "M": 1e6}
_PREFIXED = {
    "m": Unit(1, {"length": 1}),
    "g": Unit(1e-3, MASS),
    "s": Unit(1, _TIME),
    "mol": Unit(1, AMOUNT),
    "L": Unit(1e-3, VOLUME),
    "l": Unit(1e-3, VOLUME),
    "M": Unit(1e3, {"substance": 1, "length": -3}),
    "Pa": Unit(1, _PRESSURE),
    "bar": Unit(1e5, _PRESSURE),
    "J": Unit(1, ENERGY),
    "cal": Unit(4.184, ENERGY),
}
_SYMBOLS = {
    **{
        prefix + symbol: Unit(size) * unit
        for symbol, unit in _PREFIXED.items()
        for prefix, size in _PREFIXES.items()
        if prefix != "M" or symbol in ("Pa", "J")  # or MM and ML, in capitals, would be mega
    },
    **_PREFIXED,
    "K": Unit(1, {"temperature": 1}),
}
# These mean one thing in any letter case, which mPa and mM do not.
_ANY_CASE = {
    spelling: unit
    for spellings, unit in [
        ("sec secs second seconds", Unit(1, _TIME)),
        ("min mins minute minutes", Unit(60, _TIME)),
        ("h hr hrs hour hours", Unit(3600, _TIME)),
        ("d day days", Unit(86400, _TIME)),
        ("rpm", Unit(1 / 60, {"time": -1})),  # Pint counts radians, and gives 2 pi times this
        ("hz", Unit(1, {"time": -1})),
        ("atm", Unit(101325, _PRESSURE)),
        ("bar bars bara", _SYMBOLS["bar"]),
        ("torr", Unit(101325 / 760, _PRESSURE)),
        ("mmhg", Unit(133.322387415, _PRESSURE)),
        ("psi psia", Unit(6894.757293168361, _PRESSURE)),
        ("mole moles", _SYMBOLS["mol"]),
        ("cc ml", _SYMBOLS["mL"]),
        ("°c degc", _SYMBOLS["K"]),  # within a compound unit, as in °C/min, it is a difference
        ("°f degf", Unit(5 / 9, {"temperature": 1})),
        ("% percent pct", Unit(0.01)),
        ("mol%", Unit(0.01, basis=AMOUNT)),
        ("wt%", Unit(0.01, basis=MASS)),
        ("vol%", Unit(0.01, basis=VOLUME)),
        ("ppm", Unit(1e-6)),
        ("ppmv", Unit(1e-6, basis=VOLUME)),
        ("ppmw", Unit(1e-6, basis=MASS)),
        ("ppb", Unit(1e-9)),
        ("fraction dimensionless", Unit()),
        *[
            (s.lower(), _SYMBOLS[s])
            for s in ("Pa", "kPa", "mbar", "mol", "mmol", "kmol", "kg", "kJ", "kcal")
        ],
    ]
    for spelling in spellings.split()
}


@lru_cache(maxsize=1024)
def look_up(symbol: str, common_only: bool = False) -> Unit | None:
    """The unit that one symbol stands for, or None."""
    if common := _SYMBOLS.get(symbol) or _ANY_CASE.get(symbol.lower()):
        return common
    # Pint would read these as mega-, where milli- with a capital is far more likely.
    if common_only or symbol in ("MM", "Mmol", "Mg", "Ms"):
        return None
    try:
        zero, one = (_registry().Quantity(x, symbol).to_base_units() for x in (0.0, 1.0))
    except Exception:  # Pint's parser raises a dozen unrelated types for text that is not a unit
        return None
    if zero.magnitude != 0:  # an offset or logarithmic scale
        return None
    dimension = {name.strip("[]"): float(power) for name, power in one.dimensionality.items()}
    return Unit(float(one.magnitude), dimension)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
