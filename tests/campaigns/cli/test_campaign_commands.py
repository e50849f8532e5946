"""Real campaigns through the command line."""

import json
import math
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from campaigns.cli.app import app

SPEC = """
[parameters]
A = { guess = 1e4, min = 0 }
E = { guess = 30, unit = "kJ/mol" }
n = { guess = 1 }

[factors]
T = { min = 20, max = 90, unit = "degC", step = 1 }
c = { min = 0.1, max = 2, step = 0.05 }

[responses]
rate = { equation = "arrhenius(A, E, T) * c**n", noise = "relative", sigma = 0.02 }

[stop]
precision = { E = 0.02, n = 0.02 }
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spec.toml").write_text(SPEC)


def seqdoe(*words, status=0):
    result = CliRunner().invoke(app, [*map(str, words), "--json"])
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


def process(*words):
    command = [sys.executable, "-m", "campaigns", *words, "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def test_a_campaign_from_nothing_reaches_good_estimates_one_process_per_command():
    rng = random.Random(0)
    process("init", "lab", "--from", "spec.toml")
    for _ in range(6):
        if (asked := process("ask", "lab"))["stop"]:
            break
        T, c = ([run[name] for run in asked["runs"]] for name in "Tc")
        rates = [
            3e6 * math.exp(-45e3 / 8.314462618 / (t + 273.15)) * x**1.5 * rng.gauss(1, 0.02)
            for t, x in zip(T, c, strict=True)
        ]
        told = process("tell", "lab", f"T={T}", f"c={c}", f"rate={rates}")
        assert told["stored"] == asked["run_numbers"]
    assert (asked["stop"], asked["runs"]) == ("precision", [])
    for name, truth in {"E": 45, "n": 1.5}.items():  # within twice the target's 95% half-width
        assert told["parameters"][name]["estimate"] == pytest.approx(truth, rel=0.04)


def test_the_31_runs_of_ayen_and_peters_lead_to_a_32nd():
    seqdoe("init", "lab", "--from", "nitric-oxide")
    assert seqdoe("tell", "lab", "nitric-oxide")["stored"] == list(range(1, 32))
    assert seqdoe("status", "lab")["fit"]["rss"] == pytest.approx(7.604e-10, rel=1e-4)
    asked = seqdoe("ask", "lab", "--continue")
    assert asked["run_numbers"] == [32]
    assert 375 <= asked["runs"][0]["T"] <= 425


def test_the_commands_for_mistakes_and_for_reports():
    seqdoe("init", "lab", "--from", "spec.toml")
    assert "not a campaign" in seqdoe("status", "elsewhere", status=2)["error"]
    assert seqdoe("ask", "lab", "--sheet", "runs.csv")["run_numbers"] == [1, 2, 3]
    assert "no measurement" in seqdoe("tell", "lab", "runs.csv", status=2)["error"]
    seqdoe("tell", "lab", "run=1", "rate=O.1", status=2)
    assert seqdoe("tell", "lab", "run=1", "rate=0.1")["parameters"] is None
    seqdoe("tell", "lab", "run=1", "rate=0.2", "--correct")
    seqdoe("exclude", "lab", 2, "--failed", "--reason", "leak")
    seqdoe("exclude", "lab", 3)
    seqdoe("restore", "lab", 3)
    status = seqdoe("status", "lab", "--set", "design.criterion=random", "--report", "now.html")
    assert ([run["rate"] for run in status["runs"]], status["pending_numbers"]) == ([0.2], [3])
    assert status["set_aside"] == [{"run": 2, "state": "failed", "reason": "leak"}]
    seqdoe("report", "lab", "--out", "runs.csv", status=2)
    written = seqdoe("report", "lab", "--figures", "figures", "--format", "svg")
    assert Path(written["report"]) == Path("lab/report.html")
    assert sorted(path.name for path in Path("figures").iterdir()) == ["criterion.svg", "data.svg"]
    assert all(
        "Next: make run 3" in Path(p).read_text("utf-8") for p in ("now.html", written["report"])
    )


def test_init_copies_the_files_that_the_spec_names():
    Path("lists").mkdir()
    Path("lists/runs.csv").write_text("T,c\n30,1\n80,1\n80,0.5\n")
    seqdoe("init", "lab", "--from", "spec.toml", "--set", "design.candidates=lists/runs.csv")
    shutil.rmtree("lists")
    runs = seqdoe("ask", "lab")["runs"]
    assert sorted((run["T"], run["c"]) for run in runs) == [(30, 1), (80, 0.5), (80, 1)]
