"""Findings as values, and as commands show them."""

import json

from typer.testing import CliRunner

from campaigns import Problem
from campaigns.cli.app import app
from simulators.findings import Finding, gravest_first

SPEC = """
[parameters]
k = 1
idle = 1
[factors]
T = { min = 20, max = 90, unit = "degC" }
[responses]
y = { equation = "k*exp(-10/T)", sigma = 0.001 }
"""
DATA = {"T": [20, 40, 60, 80], "y": [0.5, 0.9, 0.8, 1.0]}


def test_a_finding_reads_as_an_object_and_as_its_json():
    finding = Finding("outlier", "Far.")
    assert (finding.code, finding["message"]) == ("outlier", "Far.")
    assert finding == {"code": "outlier", "message": "Far."}


def test_each_stands_once_with_the_gravest_first():
    mild, grave = Finding("over-budget", "Many."), Finding("fit-failed", "None.")
    assert gravest_first([mild, grave, dict(mild)]) == [grave, mild]


def test_python_and_json_give_one_finding_for_each_warning():
    problem = Problem(SPEC)
    fit = problem.fit(DATA)
    assert [each.code for each in fit.findings] == [
        "celsius-in-exponent",
        "undetermined",
        "lack-of-fit",
    ]
    for result in fit, fit.predict({"T": 90}), problem.design(DATA):
        summary = result.to_dict()
        assert summary["findings"] == result.findings
        assert summary["warnings"] == result.warnings == [f.message for f in result.findings]


def test_a_command_shows_a_finding_once_though_two_steps_make_it(tmp_path):
    (tmp_path / "spec.toml").write_text(SPEC)
    lab, run = str(tmp_path / "lab"), CliRunner().invoke
    started = run(app, ["init", lab, "--from", str(tmp_path / "spec.toml"), "--json"])
    codes = [each["code"] for each in json.loads(started.stdout)["findings"]]
    assert codes == ["celsius-in-exponent", "unused-name"]
    assert run(app, ["tell", lab, "T=333.15", "y=1"]).stdout.count("[outside-range]") == 1
