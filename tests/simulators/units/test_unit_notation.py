import math
import sys

import pint
import pytest

from simulators import ComputationError, InputError
from simulators.units import symbols
from simulators.units.convert import conversion, gas_constant


@pytest.mark.parametrize(
    ("source", "target", "scale"),
    [
        ("mol L-1", "mM", 1000),
        ("mol·L⁻¹", "M", 1),
        ("mol dm-3", "kmol/m^3", 1),
        ("µM", "uM", 1),
        ("µmol/g_cat/s", "mol/(min*g)", 6e-5),
        ("mol/g.min", "mol min^-1 g^-1", 1),
        ("J/mol K", "kJ/(mol*K)", 1e-3),
        ("L/(mol·s)", "M-1 s-1", 1),
        ("g/L", "kg/m3", 1),
        ("hr", "min", 60),
        ("KPa", "bar", 0.01),
        ("mol %", "%", 1),
        ("%", "1", 0.01),
        ("°C/min", "K/h", 60),
        ("rpm", "1/min", 1),
        ("bar^0.5", "hPa**(1/2)", 1000**0.5),
        ("10⁻⁵ mol/L", "M", 1e-5),
        ("inch", "cm", 2.54),
        ("a.u.", "a.u.", 1),
        ("rps", "rpm", 60),
        ("rad/s", "rpm", 30 / math.pi),
        ("rev/min", "Hz", 1 / 60),
        ("gr", "mg", 1000),
        ("wt%/min", "g/(g*h)", 0.6),
        ("mol/(mol*h)", "1/min", 1 / 60),
        ("pmol/mcg", "mol/g", 1e-6),
        ("mU/mL", "µM/min", 1),
        ("cP", "mPa s", 1),
        ("weeks", "d", 7),
        ("millilitres", "L", 1e-3),
        ("mgCu/gZn", "mg/g", 1),
        ("mmol H2/(g cat h)", "mol/(kg*h)", 1),
        ("mg(O2)/L", "g O2/L", 1e-3),
        ("mg-N/L", "g/m3", 1),
        ("µmol min-1 mg_protein^-1", "mmol/(min g)", 1),
    ],
)
def test_units_as_chemists_write_them(source, target, scale):
    assert conversion(source, target) == pytest.approx((scale, 0), rel=1e-14)


@pytest.mark.parametrize("celsius", ["°C", "℃", "º C", "deg C", "degC", "oC", "degree_Celsius"])
def test_celsius(celsius):
    assert conversion(celsius, "K") == (1, 273.15)


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("barg", "bar", "gauge"),
        ("kPa(g)", "kPa", "gauge"),
        ("wt%", "mol%", "cannot be converted"),
        ("g/g", "mol/mol", "cannot be converted"),
        ("mol/L", "atm", "cannot be converted"),
        ("m s", "ms", "cannot be converted"),
        ("wt%/min", "mol%/min", "cannot be converted"),
        ("g/(g*h)", "mol/(mol*h)", "cannot be converted"),
        ("mL/h/mL", "g/h/g", "cannot be converted"),
        ("rad/s", "1/s", "cannot be converted"),
        ("J/mol K", "J/mol", "cannot be converted"),
        ("mg N/L", "mg NO3/L", "not known"),
        ("mL(STP)/min", "mL/min", "not known"),
        ("mPas", "Pa", "not known"),
        ("ppt", "mL", "not known"),
        ("ton", "kg", "not known"),
        ("mpa", "bar", "not known"),
        ("sccm", "mL/min", "not known"),
        ("mol/(L", "M", "not known"),
        ("m**9**9**9", "m", "not known"),
        ("km^999999", "m", "not known"),
    ],
)
def test_what_cannot_be_converted(source, target, message):
    with pytest.raises(InputError, match=message):
        conversion(source, target)


def test_the_built_in_symbols_agree_with_pint():
    registry = symbols._registry()
    compared = 0
    for symbol, unit in (symbols._SYMBOLS | symbols._ANY_CASE).items():
        spelling = {"pa": "Pa", "mmhg": "mmHg", "hz": "Hz"}.get(symbol, symbol)
        try:
            theirs = registry.Quantity(1, spelling).to_base_units()
        except (pint.PintError, AssertionError, TypeError):
            continue
        # Pint means other things by these.
        if symbol.isalpha() and unit.angle is None and symbol not in ("pct", "gr", "gm"):
            assert unit.size == pytest.approx(theirs.magnitude, rel=1e-12), symbol
            assert unit.dimension == {k[1:-1]: v for k, v in theirs.dimensionality.items()}
            compared += 1
    assert compared > 80


def test_every_short_symbol_that_pint_is_asked_for_is_known_to_it():
    for symbol in symbols._PINT_ALONE | symbols._PINT_WITH_PREFIX:
        assert symbols.look_up(symbol), symbol


def test_a_broken_pint_is_not_an_unknown_unit(monkeypatch):
    monkeypatch.setitem(sys.modules, "pint", None)
    symbols._registry.cache_clear()
    with pytest.raises(ComputationError, match=r"Pint.*does not work.*pip install"):
        conversion("furlong", "m")


def test_the_gas_constant_has_its_codata_values():
    assert gas_constant("kJ mol⁻¹") == pytest.approx(8.314462618e-3)
    assert gas_constant("eV") == pytest.approx(8.617333262e-5)
    assert gas_constant("bar") is None
