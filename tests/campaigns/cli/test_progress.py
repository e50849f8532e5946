import io
import sys
import time

import pytest
from typer.testing import CliRunner

from campaigns import Problem
from campaigns.cli.app import app
from campaigns.cli.show import progress
from simulators.progress import Watcher, announce, counted, stage, tally, watched


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(stream, monkeypatch, *, as_json=False, patience=0.0):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    monkeypatch.setattr(progress, "_REFRESH", 0.005)
    with progress.progress_line(as_json=as_json):
        for _ in counted("Bootstrap", range(2)):
            with stage("Fitting", unit="evaluations"):
                tally("evaluations", 1200)
                time.sleep(0.1)
        announce("Compiling.")
    return stream.getvalue()


def test_a_terminal_sees_the_stages_and_then_an_empty_line(monkeypatch):
    text = shown(Terminal(), monkeypatch)
    assert "] Bootstrap: 1 of 2 > Fitting: 1,200 evaluations" in text
    screen = [""]
    for part in text.replace("\n", "\r\n\r").split("\r"):
        screen[-1:] = [screen[-1], ""] if part == "\n" else [part + screen[-1][len(part) :]]
    assert [line.strip() for line in screen] == ["Compiling.", ""]


def test_quick_work_a_pipe_and_json_show_no_progress(monkeypatch):
    assert shown(Terminal(), monkeypatch, patience=60) == "Compiling.\n"
    assert shown(io.StringIO(), monkeypatch) == "Compiling.\n"
    assert shown(Terminal(), monkeypatch, as_json=True) == ""


def test_a_simulation_tells_its_runs_fits_and_designs():
    seen = []

    class Recorded(list):
        def remove(self, last):
            seen.append((last.title, last.done))
            super().remove(last)

    watcher = Watcher(stages=Recorded())
    with watched(watcher):
        Problem("ethylene", {"stop.max_runs": 7}).simulate()
    assert not watcher.stages
    assert ("Simulating", 6) in seen
    assert {"Fitting", "Designing"} <= {title for title, done in seen if done}


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_study_in_a_pipe_is_silent(flags):
    words = ["study", "inhibition", "--replicates", "2", "--jobs", "1", "--set", "stop.max_runs=5"]
    result = CliRunner().invoke(app, [*words, *flags])
    assert (result.exit_code, result.stderr) == (0, "")
