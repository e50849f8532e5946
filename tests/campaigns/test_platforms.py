"""Other machines: Windows, by its paths, code pages and stand-ins; and a user's own set-up."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import matplotlib as mpl
import pytest
from typer.testing import CliRunner

import campaigns
from campaigns import Problem, figures, files
from campaigns.cli.app import app
from campaigns.report.style import image
from campaigns.studies.execution import workers


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\lab-nas\data\run 1\ledger.sqlite", "file:////lab-nas/data/run%201/ledger.sqlite"),
        (r"C:\50% #2\ledger.sqlite", "file:///C:/50%25%20%232/ledger.sqlite"),
    ],
)
def test_the_address_of_a_ledger(path, uri):
    assert files.local_uri(PureWindowsPath(path)) == uri


@pytest.mark.skipif(os.name != "posix", reason="two slashes start a local path only there")
def test_sqlite_opens_the_address_of_a_network_drive(lab):
    share = PureWindowsPath(f"/{lab.ledger}")
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(share.as_uri(), uri=True)
    with closing(sqlite3.connect(f"{files.local_uri(share)}?mode=rw", uri=True)) as connection:
        assert connection.execute("SELECT count(*) FROM events").fetchone() == (1,)


@pytest.mark.parametrize("words", ["exclude {} 1", "export {} {}/runs.csv", "report {}"])
def test_a_name_that_the_code_page_lacks_is_no_failure(lab, words):
    lab.ask()
    folder = lab.folder.rename(lab.place / "Łódź θ")
    arguments = [word.format(folder) for word in words.split()]
    result = CliRunner(charset="cp1252").invoke(app, arguments)
    assert result.exit_code == 0 and "?ód? ?" in result.stdout


@pytest.mark.parametrize(
    ("platform", "path", "typed"),
    [
        ("win32", r"C:\runs\week-3", r"C:\runs\week-3"),
        ("win32", r"My runs\R&D", r'"My runs\R&D"'),
        ("win32", "Bob's", '"Bob\'s"'),
        ("linux", "my $runs", "'my $runs'"),
    ],
)
def test_a_suggested_command_has_the_quotes_of_the_shell(monkeypatch, platform, path, typed):
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform=platform))
    assert files.shell_word(path) == typed


def test_a_worker_on_windows_waits_on_a_handle_of_its_parent(monkeypatch):
    waited = []
    stand_in = SimpleNamespace(
        SYNCHRONIZE=0x100000,
        INFINITE=0xFFFFFFFF,
        OpenProcess=lambda access, inherit, pid: (access, pid),
        WaitForSingleObject=lambda handle, time: waited.append((handle, time)),
    )
    monkeypatch.setitem(sys.modules, "_winapi", stand_in)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    workers._wait_for_end(os.getppid())  # an id that does not change, as on Windows
    assert waited == [((0x100000, os.getppid()), 0xFFFFFFFF)]


def test_a_matplotlibrc_changes_no_figure():
    spec = {"parameters": {"a": 1}, "factors": {"x": {}}, "responses": {"y": "a*x"}}
    fit = Problem(spec).fit({"x": [1, 2, 3], "y": [1.1, 1.9, 3.2]})
    plain = image(figures(fit)["data"], "svg")
    own = {"axes.facecolor": "black", "lines.linestyle": ":", "savefig.bbox": "tight"}
    with mpl.rc_context(own):
        assert image(figures(fit)["data"], "svg") == plain
        assert mpl.rcParams["axes.facecolor"] == "black"


def test_a_script_named_like_a_package_is_named(tmp_path):
    (tmp_path / "doe.py").write_text("from campaigns import Problem\n")
    environment = os.environ | {"PYTHONPATH": str(Path(campaigns.__file__).parents[1])}
    ended = subprocess.run(
        [sys.executable, tmp_path / "doe.py"], capture_output=True, text=True, env=environment
    )
    assert "doe.py hides the package 'doe', which is part of seqdoe. Rename it." in ended.stderr


def test_typer_names_a_missing_argument_and_escapes_nothing():
    assert "Missing argument 'SPEC'" in CliRunner().invoke(app, ["fit"]).output
    assert "\\" not in CliRunner().invoke(app, ["tell", "--help"]).output
