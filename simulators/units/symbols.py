"""The size and dimension of each unit symbol. Pint is slow to import, so it is asked last."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

from simulators.errors import ComputationError

Powers = frozenset[tuple[str, float]]


@dataclass(frozen=True)
class Unit:
    """`size` is in SI base units. `above` and `below` keep the dimensions that were multiplied."""

    size: float = 1.0
    dimension: Mapping[str, float] = field(default_factory=dict)
    above: frozenset[Powers] = frozenset()
    below: frozenset[Powers] = frozenset()
    angle: str | None = None  # "turn" or "radian", if it counts those

    @property
    def basis(self) -> frozenset[Powers]:
        """What cancels, which tells wt% from mol%, and g/(g*h) from mol/(mol*h)."""
        return self.above & self.below

    def __mul__(self, other: "Unit") -> "Unit":
        powers = {
            name: round(self.dimension.get(name, 0) + other.dimension.get(name, 0), 9)
            for name in {*self.dimension, *other.dimension}
        }
        return Unit(
            self.size * other.size,
            {name: power for name, power in powers.items() if power},
            self.above | other.above,
            self.below | other.below,
            self.angle or other.angle,
        )

    def __pow__(self, power: float) -> "Unit":
        dimension = {name: own * power for name, own in self.dimension.items()}
        above, below = (
            frozenset(frozenset((name, own * abs(power)) for name, own in each) for each in side)
            for side in (self.above, self.below)
        )
        if not (above or below) and dimension:  # a single symbol
            above = frozenset(
                [frozenset((n, own * abs(power)) for n, own in self.dimension.items())]
            )
        if power < 0:
            above, below = below, above
        return Unit(self.size**power, dimension, above, below, self.angle)


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _share(size: float, of: Mapping[str, float]) -> Unit:
    return Unit(size) * Unit(1, of) ** 1 * Unit(1, of) ** -1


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
        # Angles are counted in turns, so that 60 rpm is 1/s. Pint counts radians.
        ("rpm", Unit(1 / 60, {"time": -1}, angle="turn")),
        ("rps hz hertz", Unit(1, {"time": -1}, angle="turn")),
        ("rev revs revolution revolutions turn turns cycle cycles", Unit(angle="turn")),
        ("rad radian radians", Unit(1 / math.tau, angle="radian")),
        ("deg degree degrees °", Unit(1 / 360, angle="radian")),
        ("gr gm gram grams", _SYMBOLS["g"]),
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
        ("mol%", _share(0.01, AMOUNT)),
        ("wt%", _share(0.01, MASS)),
        ("vol%", _share(0.01, VOLUME)),
        ("ppm", Unit(1e-6)),
        ("ppmv", _share(1e-6, VOLUME)),
        ("ppmw", _share(1e-6, MASS)),
        ("ppb", Unit(1e-9)),
        ("fraction dimensionless", Unit()),
        *[
            (s.lower(), _SYMBOLS[s])
            for s in ("Pa", "kPa", "mbar", "mol", "mmol", "kmol", "kg", "kJ", "kcal")
        ],
    ]
    for spelling in spellings.split()
}
_RARE_PREFIXES = _PREFIXES | {"f": 1e-15, "p": 1e-12, "mc": 1e-6, "h": 100.0, "G": 1e9}
_PREFIXED_WORDS = ("sec", "secs", "mole", "moles", "mols", "gram", "grams", "Torr", "torr", "Hz")
# Pint has a meaning for most short words: gr is a grain, ppt a picopint, Nm a yarn count and mPas
# a millipascal. So it is asked only for the short symbols below, which mean the same in a lab.
_PINT_WITH_PREFIX = _words(
    "A Ah AU Bq C Ci Da eV F Gy kat liter liters litre litres meter meters metre metres N ohm P S "
    "St T U V W Wh Ω"
)
_PINT_ALONE = _words(
    "a amp amu at BTU Btu cmHg degK degR dyn dyne Eh erg feet floz foot ft gal ha hp in inch inHg "
    "kgf ksi lb lbf lbs LMH lux lx mile oz slm slpm t volt watt week yard yd year yr Å"
)
_SPELLED_OUT = 5  # letters, from which on a symbol is a name


@lru_cache(maxsize=1024)
def look_up(symbol: str, common_only: bool = False) -> Unit | None:
    """The unit that one symbol stands for, or None."""
    if common := _SYMBOLS.get(symbol) or _ANY_CASE.get(symbol.lower()):
        return common
    if common_only:
        return None
    if symbol in _PINT_ALONE or symbol in _PINT_WITH_PREFIX:
        return _from_pint(symbol)
    for prefix, size in _RARE_PREFIXES.items():
        stem = symbol[len(prefix) :] if symbol.startswith(prefix) else ""
        if size > 1e3 and stem.lower().startswith(("m", "g", "s", "l")):
            continue  # MM and Mmol are milli- with a capital, sooner than mega-
        if stem in _PREFIXED or stem in _PREFIXED_WORDS or stem in _PINT_WITH_PREFIX:
            unit = look_up(stem.replace("mols", "mol"))
            return unit and Unit(size) * unit
    return _from_pint(symbol) if len(symbol) >= _SPELLED_OUT else None


def _from_pint(symbol: str) -> Unit | None:
    registry = _registry()
    try:
        prefix = registry.parse_unit_name(symbol)[0][0]
        zero, one = (registry.Quantity(x, symbol).to_base_units() for x in (0.0, 1.0))
    except Exception:  # Pint's parser raises a dozen unrelated types for text that is not a unit
        return None
    if not symbol.startswith(prefix) and symbol not in _PINT_ALONE:
        return None  # a word that only starts with the letter of a prefix
    # An offset, a logarithm or an angle. The square radian of a lux is none.
    if zero.magnitude != 0 or dict(one.unit_items()).get("radian") == 1:
        return None
    dimension = {name.strip("[]"): float(power) for name, power in one.dimensionality.items()}
    return Unit(float(one.magnitude), dimension)


@cache
def _registry() -> Any:
    try:
        import pint

        return pint.UnitRegistry()
    except Exception as error:  # an old Pint fails on new versions of its own dependencies
        raise ComputationError(
            f"Pint, which knows the rarer units, does not work ({type(error).__name__}: {error}). "
            "Run: pip install --upgrade pint"
        ) from error
