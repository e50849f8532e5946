"""Outside test sets with known answers."""

import json

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

from campaigns import Problem
from campaigns.cli.app import app
from tests.simulators.specs import curve, ode


def column(summary, key):
    return np.array([each[key] for each in summary["parameters"].values()], dtype=float)


def test_nist_through_the_command_line(reference, tmp_path):
    estimates, errors = {}, {}
    for name, case in json.loads((reference / "nist/index.json").read_text()).items():
        for start in ("start1", "start2"):
            spec = {
                "parameters": dict(zip(case["parameters"], case[start], strict=True)),
                "factors": {variable: {} for variable in case["variables"]},
                "responses": {"y": case["expression"]},
            }
            (path := tmp_path / "spec.toml").write_text(tomli_w.dumps(spec))
            data = reference / f"nist/{name}.csv"
            result = CliRunner().invoke(app, ["fit", str(path), str(data), "--json"])
            assert result.exit_code == 0, (name, start)
            found = json.loads(result.stdout)
            estimates[name, start] = abs(column(found, "estimate") / case["certified"] - 1).max()
            errors[name, start] = abs(column(found, "std_error") / case["certified_sd"] - 1).max()
    assert len(estimates) == 54
    assert not [key for key, error in estimates.items() if not error < 1e-6]
    assert sum(error < 1e-4 for error in errors.values()) >= 52


@pytest.mark.parametrize(
    "name", ["puromycin", "pinene_ls", "pinene_det5", "pinene_det3", "gasoil", "box_draper_1965"]
)
def test_published_kinetics(reference, name):
    case = json.loads((reference / "kinetics/index.json").read_text())[name]
    bounds = {"min": 0} if "lower" in case else {}
    starts = zip(case["parameters"], case["start"], strict=True)
    parameters = {parameter: {"guess": guess, **bounds} for parameter, guess in starts}
    if "ode" in case:
        spec = ode(parameters, {n: (case["initial"][n], rate) for n, rate in case["ode"].items()})
    else:
        spec = curve(parameters, case["expression"])
    determinant = case["criterion"] == "determinant"
    spec["fit"] = {"objective": "determinant" if determinant else "unweighted"}
    if "rotation" in case:
        spec["fit"]["dependencies"] = ["y4", "y1 + y2 + y3 + y4 + y5"]
    found = Problem(spec).fit(reference / "kinetics" / case["csv"]).to_dict()

    expected, key = case["recomputed"], "determinant" if determinant else "rss"
    assert found["converged"]
    assert found[key] == pytest.approx(expected[key], rel=1e-6)
    assert abs((column(found, "estimate") - expected["estimates"]) / expected["se"]).max() < 1e-3
    assert column(found, "std_error") == pytest.approx(expected["se"], rel=1e-4)
    warned = any("linearly dependent" in warning for warning in found["warnings"])
    assert warned == (name == "pinene_det5")
