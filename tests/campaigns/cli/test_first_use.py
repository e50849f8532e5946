"""The command line, as a newcomer meets it."""

import json
import re
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from campaigns import Problem
from campaigns.cli.app import app
from campaigns.cli.show.terminal import table

SPEC = """
[parameters]
A = { guess = 1e4, min = 0 }
E = { guess = 30, min = 0, unit = "kJ/mol" }

[factors]
T = { min = 20, max = 90, unit = "degC" }

[responses]
rate = { equation = "arrhenius(A, E, T)", noise = "relative" }
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spec.toml").write_text(SPEC)
    Path("runs.csv").write_text("T,rate\n20,0.046\n40,0.097\n60,0.2\n90,0.48\n")


def seqdoe(line, status=0):
    result = CliRunner().invoke(app, [*line.split(" "), "--json"])
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


def test_fit_and_predict_take_a_campaign():
    seqdoe("init lab --from spec.toml")
    assert "no estimates yet" in seqdoe("fit lab", 2)["error"]
    seqdoe("tell lab runs.csv")
    seqdoe("tell lab T=50 rate=5")
    seqdoe("exclude lab 5")
    assert seqdoe("fit lab")["rss"] == pytest.approx(seqdoe("fit spec.toml runs.csv")["rss"])
    own, other = (seqdoe(f"predict {each} --at T=50") for each in ("lab", "spec.toml runs.csv"))
    bands = [each["predictions"][0]["rate"]["interval"] for each in (own, other)]
    assert bands[0] == pytest.approx(bands[1])
    assert "seqdoe export lab" in seqdoe("fit spec.toml lab", 2)["error"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit runs.csv spec.toml", "order of the arguments"),
        ("fit spec.toml", "name a table"),
        ("design spec.toml --data ", "is empty"),
        ("design spec.toml --evaluate ", "is empty"),
        ("design spec.toml --data runs.csv --until E=2", "E=2%"),
        ("check spec.toml --set responses.rate.sigma=5%", "0.05 for 5%"),
        ("check spec.toml --set parameters.E.unit=kJ", "per molecule"),
        ("predict spec.toml runs.csv --at T=[20,5;\t30,5]", "decimal commas"),
        ("fit spec.toml runs.csv --bootstrap 1 --report fit.html", "too small"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(line, message):
    assert message in seqdoe(line, 2)["error"]
    assert sorted(path.name for path in Path().iterdir()) == ["runs.csv", "spec.toml"]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("stop.precision.E=2", "For 2%, write 0.02"),
        ("responses.rate.sigma=5", "For 5%, write 0.05"),
        ("parameters.E.guess=30000", "far too large"),
    ],
)
def test_init_warns_of_a_likely_slip(setting, message):
    (warning,) = seqdoe(f"init lab --from spec.toml --set {setting}")["warnings"]
    assert message in warning


def test_a_model_that_underflows_everywhere_is_a_failed_fit():
    result = seqdoe("fit spec.toml runs.csv --set parameters.E.guess=30000000", 1)
    assert not result["converged"]
    assert "check their units" in result["warnings"][0]


def test_a_time_headed_with_a_capital_is_known_by_its_unit():
    spec = {
        "parameters": {"k": 1},
        "factors": {"T": {"unit": "degC"}},
        "axis": {"name": "t", "unit": "s"},
        "responses": {"c": "exp(-k*t/T)"},
    }
    Path("course.csv").write_text("T (min),T (°C),c\n1,60,0.1353\n2,60,0.0183\n", encoding="utf-8")
    estimate = Problem(spec).fit("course.csv").to_dict()["parameters"]["k"]["estimate"]
    assert estimate == pytest.approx(2, rel=1e-3)


def test_a_table_keeps_within_the_terminal_and_loses_no_number(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    numbers = [f"{index}.23456e-7" for index in range(8)]
    table(["run", *(f"pressure of gas {index} [kPa]" for index in range(8))], [["1", *numbers]])
    table(["name", "title"], [["long", "a title of many words " * 5]], left=(0, 1))
    monkeypatch.undo()
    text = re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)
    assert max(map(len, text.splitlines())) <= 40
    assert set(numbers) <= set(text.split())
    assert text.count("words") == 5
