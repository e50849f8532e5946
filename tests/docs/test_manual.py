"""The README and the manual are run as they are written."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from campaigns import Campaign, Problem
from campaigns.cli.app import app
from simulators.findings import CODES

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def run_commands(page):
    outputs = []
    for command in re.split(r"\n| && ", "".join(blocks(page, "sh"))):
        if command.startswith("seqdoe"):
            result = CliRunner().invoke(app, shlex.split(command, comments=True)[1:])
            assert result.exit_code == 0, f"{command}\n{result.output}"
            outputs.append(result.stdout)
    return outputs


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme():
    run_commands("README.md")
    assert all(Path(name).is_file() for name in ("ethylene.html", "next.xlsx", "lab/report.html"))


def test_the_first_screen_shows_what_comes_out():
    _, table, command = blocks("README.md", "console")[0].split("$ ")
    Path("rate.toml").write_text(blocks("README.md", "toml")[0], encoding="utf-8")
    Path("runs.csv").write_text(table.partition("\n")[2])
    command, _, shown = command.partition("\n")
    assert shown in CliRunner().invoke(app, shlex.split(command)[1:]).stdout


def test_the_tutorial():
    Path("hydrolysis.toml").write_text(blocks("docs/tutorial.md", "toml")[0], encoding="utf-8")
    outputs = run_commands("docs/tutorial.md")
    assert "far from" in next(text for text in outputs if "Stored run 7" in text)
    assert list(Campaign("lab").status().runs["run"]) == [1, 2, 3, 4, 5, 7]


@pytest.mark.parametrize(
    "code",
    blocks("docs/python.md", "python") + blocks("docs/findings.md", "python"),
    ids=lambda _: "",
)
def test_the_python_examples(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


def test_the_table_of_findings_has_every_code_in_its_order():
    text = (ROOT / "docs/findings.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `([a-z-]+)` \|.+\|.+\|$", text, re.M) == list(CODES)


def test_the_example_of_the_spec_reference():
    assert Problem(blocks("docs/spec.md", "toml")[0]).check()["can_simulate"]


def test_every_link_leads_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        text = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.S)
        for target in re.findall(r"\]\((?!http)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_spec_of_real_runs():
    assert Problem(blocks("docs/real-runs.md", "toml")[0]).design().forecast.std_error["E"] > 1
