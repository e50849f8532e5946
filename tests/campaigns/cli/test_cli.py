"""The command line's contract: JSON keys, exit status and messages."""

import json

import pytest
from typer.testing import CliRunner

from campaigns.cli.app import app


def run(*words):
    return CliRunner().invoke(app, [str(word) for word in words])


def as_json(*words):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    result = run(*words, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=refuse)


def test_simulate_shows_the_runs_the_estimates_the_counts_and_the_reason():
    text, summary = run("simulate", "ethylene").stdout, as_json("simulate", "ethylene")
    for expected in ("T [degC]", "evaluations", "cal/mol", "95% interval", summary["stop_reason"]):
        assert expected in text
    assert list(summary["runs"][0]) == ["T", "xE", "xH", "rate", "evaluations"]
    assert [each["evaluations"] is None for each in summary["runs"][:7]] == [True] * 6 + [False]
    assert {"estimate", "std_error", "interval"} <= set(summary["parameters"]["E"])
    assert summary["stopped_by"] == "evaluation_spike"


def test_design_gives_lists_for_the_axis_and_weights_when_approximate():
    summary = as_json("design", "series", "--approximate")
    assert [list(each) for each in summary["runs"]] == [["CA0", "T", "t"]] * 2
    assert summary["weights"] == pytest.approx([0.5, 0.5], abs=0.01)
    assert summary["efficiency_bound"] > 0.999


def test_evaluating_a_design_gives_back_its_score(tmp_path):
    designed = as_json("design", "ethylene", "-n", 3)
    lines = [",".join(map(str, each.values())) for each in designed["runs"]]
    (tmp_path / "runs.csv").write_text("\n".join(["T,xE,xH", *lines]))
    scored = as_json("design", "ethylene", "--evaluate", tmp_path / "runs.csv")
    assert scored["log_det"] == pytest.approx(designed["log_det"])
    assert scored["efficiency"] == pytest.approx(1, abs=1e-4)


def test_design_on_a_campaign_folder_uses_its_runs(tmp_path):
    as_json("init", tmp_path / "lab", "--from", "nitric-oxide")
    as_json("tell", tmp_path / "lab", "nitric-oxide")
    on_folder = as_json("design", tmp_path / "lab", "--until", "E1=50%")
    on_data = as_json("design", "nitric-oxide", "--data", "nitric-oxide", "--until", "E1=0.5")
    assert on_folder["runs"] == on_data["runs"]
    assert on_folder["forecast"]["E1"]["relative_half_width"] <= 0.5


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (["examples"], "nitric-oxide"),
        (["examples", "ethylene"], "[parameters]"),
        (["check", "nitric-oxide", "nitric-oxide"], "31 measurements"),
        (["design", "ethylene", "--approximate", "-n", 5], "The bound is numerical"),
        (
            ["design", "ethylene", "--certify", "--set", "design.criterion=A"],
            "in declared parameters",
        ),
        (["design", "nitric-oxide", "--evaluate", "nitric-oxide"], "Your runs are"),
        (["simulate", "inhibition"], "Model probabilities"),
    ],
)
def test_each_command_has_a_readable_form(words, shown):
    result = run(*words)
    assert result.exit_code == 0, result.output
    assert shown in result.stdout


@pytest.mark.parametrize(
    "words",
    [
        ["fit", "ethylene", "missing.csv"],
        ["fit", "missing.toml", "hpa"],
        ["fit", "ethylene", "hpa"],
        ["design", "ethylene", "--set", "design.criterium=D"],
        ["design", "ethylene", "--set", "design.constraints=T > 100"],
        ["design", "ethylene", "-n", 100000],
        ["design", "ethylene", "--until", "E=soon"],
        ["design", "ethylene", "--until", "E=0.1", "-n", 2],
        ["ask", "no-such-folder"],
    ],
)
def test_bad_input_exits_with_2_and_a_message(words):
    result = run(*words, "--json")
    assert result.exit_code == 2
    assert json.loads(result.stdout)["error"] in result.stderr
    assert "Traceback" not in result.output


def test_a_failed_computation_exits_with_1_and_only_debug_shows_where():
    words = ["design", "ethylene", "--set", "responses.rate.equation=log(-A0*E*alpha*beta*T)"]
    assert (run(*words).exit_code, type(run(*words).exception)) == (1, SystemExit)
    assert "no finite value" in str(run(*words, "--debug").exception)
