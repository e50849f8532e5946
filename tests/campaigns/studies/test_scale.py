import os
import signal
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pytest
import tomli_w

from campaigns import InputError, examples, study
from estimation import DirectEstimator

VARY = {"responses.c.sigma": [0.01, 0.03]}


def arms(*arguments, **options):
    return study(*arguments, **options).to_dict()["arms"]


def dying_once(flag):
    """An estimator whose first call anywhere kills its process. It is local, so that it pickles."""

    class Dying:
        def fit(self, problem, rng, previous):
            try:
                Path(flag).touch(exist_ok=False)
            except FileExistsError:
                return DirectEstimator(search="local").fit(problem, rng, previous)
            return os._exit(1)

    return Dying()


@dataclass
class Counting:
    _limit: int = 1000
    _calls: list = field(default_factory=list)

    def fit(self, problem, rng, previous):
        if len(self._calls) == self._limit:
            raise KeyboardInterrupt
        self._calls.append(1)
        return DirectEstimator(search="local").fit(problem, rng, previous)


def test_any_number_of_processes_gives_the_same(decay):
    specs = [decay, tomllib.loads(examples.spec_path("ethylene").read_text())]
    specs[1]["stop"]["max_runs"] = 8
    assert arms(specs, 3, jobs=2) == arms(specs, 3, jobs=1)


def test_a_lost_process_loses_no_replicate(tmp_path, line):
    found = arms(line, 6, jobs=2, estimator=dying_once(tmp_path / "died"))
    assert (tmp_path / "died").exists()
    assert found == arms(line, 6, jobs=1)


def test_an_interrupted_study_resumes(tmp_path, line):
    with pytest.raises(KeyboardInterrupt):
        study(line, 10, jobs=1, out=tmp_path, estimator=Counting(4))
    counting = Counting()
    assert arms(line, 10, jobs=1, out=tmp_path, estimator=counting) == arms(line, 10, jobs=1)
    assert len(counting._calls) == 6
    for count, calls in [(12, 8), (5, 8)]:
        found = arms(line, count, jobs=1, out=tmp_path, estimator=counting)
        assert (found, len(counting._calls)) == (arms(line, count, jobs=1), calls)


def test_an_interrupt_that_a_solver_swallows_still_ends_the_study(tmp_path, line):
    class Swallowing:
        def fit(self, problem, rng, previous):
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
            return DirectEstimator().fit(problem, rng, previous)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            study(line, 3, jobs=1, out=tmp_path, estimator=Swallowing())
    finally:
        signal.signal(signal.SIGINT, usual)
    assert not study(line, 3, jobs=1, out=tmp_path).notices


def test_a_changed_study_is_not_resumed(tmp_path, line):
    rival, spec, out = tmp_path / "rival.toml", tmp_path / "line.toml", tmp_path / "out"
    rival.write_text(tomli_w.dumps(line))
    spec.write_text(tomli_w.dumps(line | {"rivals": {"twin": "rival.toml"}}))
    first = arms(spec, 2, jobs=1, out=out)
    for change in ({"seed": 1}, {"overrides": {"responses.y.sigma": 0.2}}):
        with pytest.raises(InputError, match="cannot be resumed"):
            study(spec, 2, jobs=1, out=out, **change)
    spec.write_text("# Only a comment\n" + spec.read_text())
    assert arms(spec, 2, jobs=1, out=out) == first
    rival.write_text(rival.read_text().replace("b*x", "b*x**2"))
    with pytest.raises(InputError, match="cannot be resumed"):
        study(spec, 2, jobs=1, out=out)


def test_a_changed_model_function_is_not_resumed(tmp_path, line):
    def power_law(order):
        return lambda p, x: {"y": p["a"] + p["b"] * x["x"] ** order}

    line["responses"]["y"] = {"sigma": 0.1}
    study(line, 1, jobs=1, out=tmp_path, model=power_law(1))
    assert study(line, 1, jobs=1, out=tmp_path, model=power_law(1)).notices
    with pytest.raises(InputError, match="cannot be resumed"):
        study(line, 1, jobs=1, out=tmp_path, model=power_law(2))


def test_a_killed_study_resumes_and_keeps_others_out_meanwhile(tmp_path, line):
    spec, out = tmp_path / "line.toml", tmp_path / "out"
    spec.write_text(tomli_w.dumps(line))
    words = ["study", spec, "--replicates", "100000", "--jobs", "1", "--out", out]
    log, deadline = out / "study.sqlite-wal", time.monotonic() + 60
    with subprocess.Popen([sys.executable, "-m", "campaigns", *words]) as process:
        try:
            while not (log.exists() and log.stat().st_size > 200_000):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.02)
            with pytest.raises(InputError, match="Another study is running"):
                study(spec, 3, jobs=1, out=out)
        finally:
            process.kill()
    resumed = study(spec, 3, jobs=1, out=out)
    assert "3 replicate(s) were found" in resumed.notices[0]
    assert resumed.to_dict()["arms"] == arms(spec, 3, jobs=1)


def test_a_dask_cluster_gives_the_same_even_if_a_worker_dies(tmp_path, decay, line):
    from distributed import LocalCluster

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    quiet["scheduler_kwargs"]["dashboard"] = False
    with LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=2, local_directory=tmp_path, **quiet
    ) as cluster:
        address = cluster.scheduler_address
        assert arms(decay, 10, VARY, scheduler=address) == arms(decay, 10, VARY, jobs=1)
        dying = dying_once(tmp_path / "died")
        assert arms(line, 12, scheduler=address, estimator=dying) == arms(line, 12, jobs=1)
        assert (tmp_path / "died").exists()
