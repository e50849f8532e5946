import json

import pandas as pd
import pytest
import tomli_w
from typer.testing import CliRunner

from campaigns import InputError, study
from campaigns.cli.app import app
from campaigns.studies.arms import parse_variations


@pytest.fixture
def run(tmp_path, line):
    spec = tmp_path / "line.toml"
    spec.write_text(tomli_w.dumps(line))
    start = ["study", str(spec), "--replicates", "8", "--jobs", "1"]
    return lambda *words: CliRunner().invoke(app, [*start, *map(str, words)])


def test_values_are_split_outside_brackets_and_quotes():
    texts = ["a.b=D, shape", "c=[0.1,0.2],[0.3,0.4]", 'd="x,y",max(a,b)', "e={x=1,y=2},true"]
    assert parse_variations(texts) == {
        "a.b": ["D", "shape"],
        "c": [[0.1, 0.2], [0.3, 0.4]],
        "d": ["x,y", "max(a,b)"],
        "e": [{"x": 1, "y": 2}, True],
    }


def test_a_grid_gives_json_and_tidy_files_that_agree(tmp_path, run):
    out, varied = tmp_path / "out", ["responses.y.sigma=0.1,0.3", "simulation.truth.a=2,4"]
    result = run("--vary", varied[0], "--vary", varied[1], "--out", out, "--json")
    summary = json.loads(result.stdout)
    grid = [tuple(arm["settings"].values()) for arm in summary["arms"]]
    assert grid == [(0.1, 2), (0.1, 4), (0.3, 2), (0.3, 4)]
    promised = {"parameters", "run_count", "stopped_by", "violations", "failed"}
    assert promised <= summary["arms"][0]["replicates"][0].keys()
    assert json.loads((out / "study.json").read_text())["arms"] == summary["arms"]

    statistics = pd.read_csv(out / "statistics.csv")
    rms = statistics.query("at == 'stop' and statistic == 'rms_error' and of == 'a'")
    rows = pd.read_csv(out / "replicates.csv").query("parameter == 'a'")
    squares = ((rows.estimate / rows.truth - 1) ** 2).groupby(rows.arm).mean()
    assert rms.value.tolist() == pytest.approx((squares**0.5).tolist())
    assert "data:image/svg+xml" in (out / "report.html").read_text()


def test_the_table_says_which_arms_cannot_be_told_apart(run):
    result = run("--vary", "fit.objective=weighted,unweighted")
    assert result.exit_code == 0
    ranking = result.stdout.partition("Ranking")[2]
    assert any("error in a" in row and "each other" in row for row in ranking.splitlines())


def test_a_study_in_which_everything_failed_says_so(tmp_path, run):
    result = run("--set", "stop.max_runs=1", "--report", tmp_path / "failed.html")
    assert result.exit_code == 1
    assert "8 of 8 campaigns failed" in result.stdout
    assert "8 of 8 campaigns failed" in (tmp_path / "failed.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "design.criterion"], "write table.key=a,b"),
        (["--vary", "design.criterion=D,D"], "stands twice"),
        (["--vary", "design.criterion=D,shap"], "Did you mean 'shape'"),
        (["--vary", "design.criterio=D,A"], "Did you mean 'criterion'"),
        (["--set", "simulation.truth={}"], "needs the true value of a and b"),
        (["--set", "stop.max_runs=5", "--set", "design.criterion=c"], "design.target"),
        (["--set", "stop.max_runs=5", "--set", "design.constraints=x >= 4"], "x >= 4"),
        (["--report", "study.pdf"], "must end in .html"),
        (["--scheduler", "tcp://127.0.0.1:8786"], "not both"),
    ],
)
def test_bad_input_is_refused_before_any_work(run, words, message):
    result = run(*words)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_users_own_files_are_not_replaced(tmp_path, line):
    (tmp_path / "replicates.csv").write_text("mine")
    with pytest.raises(InputError, match="not a study's"):
        study(line, 2, jobs=1, out=tmp_path)
    assert (tmp_path / "replicates.csv").read_text() == "mine"


def test_the_figures_show_the_statistics():
    result = study(
        "ethylene", 2, {"design.criterion": ["D", "random"]}, {"stop.max_runs": 8}, jobs=1
    )
    figures = result.figures()
    assert {"arms", "estimates", "volume", "evaluations", "conditions", "residuals"} <= set(figures)
    volumes = result.statistics.query("at == 'run' and statistic == 'log10_volume'")
    for line, (_, rows) in zip(
        figures["volume"].axes[0].lines, volumes.groupby("arm"), strict=True
    ):
        assert list(line.get_xdata()) == rows.run.tolist() == [6, 7, 8]
        assert list(line.get_ydata()) == rows.value.tolist()
