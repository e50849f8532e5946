"""A mistake in a spec is refused with its place and its remedy."""

import pytest

from campaigns import InputError, Problem, examples
from campaigns.spec.source import parse_overrides

ETHYLENE = examples.spec_path("ethylene").read_text()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("[factors]", "[factor]", "factor: .*'factors'"),
        ("guess = 0.5", "gues = 0.5", r"parameters\.alpha\.gues: .*'guess'"),
        ("guess = 0.5", 'guess = "0.5"', r"alpha\.guess: write a number, without quotes"),
        ("guess = 0.5", "guess = nan", r"alpha\.guess: .*finite"),
        ("guess = 3000", "guess = -1", r"parameters\.A0: .*outside min and max"),
        ("min = 40, max = 90", "min = 90, max = 40", r"factors\.T: min is above max"),
        ("xE**alpha", "xE**alfa", r"responses\.rate: .*'alfa'.*'alpha'"),
        ("xE**alpha", "__import__('os')", r"responses\.rate: .*not allowed"),
        (', unit = "cal/mol"', "", "needs the unit of E"),
        ('noise = "relative" }', 'noise = "relativ" }', r"rate\.noise: .*'relative'"),
        ('noise = "relative" }', 'noise = "mixed", sigma = 1 }', r"\[absolute, fraction\]"),
        ("beta = {", "T = {", r"factors\.T: \[parameters\] has this name"),
        ("xE + xH <= 1", "xE + xH", r"design\.constraints: .*compare two sides"),
        ("T = 45, xE", "T = 45, xe2", r"design\.initial\[1\].*xE"),
        ("T = 53, xE = 0.30,", "T = 53,", r"design\.initial\[2\].*xE"),
        ("max_runs = 24", "max_runs = 0", r"stop\.max_runs: "),
        ("max_runs = 24", "precision = { Ea = 0.1 }", r"stop\.precision: 'Ea'.*'E'"),
        ("max_runs = 24", "max_runs = 24\nmax_runs = 3", "line 33.*twice"),
        ('title = "', "title = ", "not valid TOML.*line 1"),
    ],
)
def test_a_mistake_is_placed(tmp_path, old, new, expected):
    assert old in ETHYLENE
    (tmp_path / "my.toml").write_text(ETHYLENE.replace(old, new, 1))
    with pytest.raises(InputError, match=f"(?s)my.toml.*{expected}"):
        Problem(tmp_path / "my.toml")


def test_an_unknown_example_gets_the_nearest_name():
    with pytest.raises(InputError, match="'ethylene'"):
        Problem("etylene")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_from_a_windows_editor_loads(tmp_path, encoding):
    text = ETHYLENE.replace("degC", "°C").replace("\n", "\r\n")
    (tmp_path / "my.toml").write_bytes(text.encode(encoding))
    assert Problem(tmp_path / "my.toml").check()["factors"]["T"]["unit"] == "°C"


def test_an_override_is_a_toml_value_or_a_bare_word():
    settings = ["a.b=1e3", "a.c=log", "a.d=[1, 2]", "a.e={ E = 0.1 }", "a.f=false", "a.g=x <= 1"]
    assert list(parse_overrides(settings).values()) == [
        1e3,
        "log",
        [1, 2],
        {"E": 0.1},
        False,
        "x <= 1",
    ]
    with pytest.raises(InputError, match=r"table\.key=value"):
        parse_overrides(["stop.max_runs"])


def test_the_word_true_is_a_value_of_simulation_limits():
    problem = Problem("ethylene", parse_overrides(["simulation.limits=true"]))
    assert problem.simulate().to_dict()["violations"] == 0


def test_check_warns_of_an_exponential_in_celsius_and_of_an_unused_parameter():
    written = "A0*exp(-E/(1.987*T)) * xE**alpha * xH"
    warnings = " ".join(
        Problem("ethylene", {"responses.rate.equation": written}).check()["warnings"]
    )
    assert "absolute temperature" in warnings
    assert "No response depends on beta" in warnings
    converted = {
        "responses.rate.equation": "A0*exp(-E/(1.987*(T + 273.15))) * xE**alpha * xH**beta"
    }
    assert not Problem("ethylene", converted).check()["warnings"]
