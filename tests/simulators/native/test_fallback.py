"""Whatever goes wrong with the compiled solver or its cache, the answer is still right."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from campaigns import Problem
from simulators import Order, Runs
from simulators.kinds import ode as kind
from simulators.native import cache as disk
from simulators.native import kernel, machine, solver
from tests.simulators.specs import ode, positive, solve

DECAY = ode(positive(k=1), {"A": (1, "-k*A")})


def assert_decays():
    for order in Order:
        assert solve(DECAY, [0.5], (), [2.0], order).values == pytest.approx(np.exp(-1), rel=1e-9)


@pytest.fixture
def restart(monkeypatch, tmp_path, caplog):
    """As in a new process with an empty cache, whose compiler is quick. Gives what that says."""
    kernel.integrator()
    code = disk.read(disk.key_for(machine.target())) or kernel._compiled()
    monkeypatch.setattr(kernel, "_compiled", lambda: code)
    monkeypatch.setenv("SEQDOE_CACHE", str(tmp_path / "cache"))

    def solve_anew():
        caplog.clear()
        monkeypatch.setattr(kernel, "_loaded", cache(kernel._loaded.__wrapped__))
        monkeypatch.setattr(kind, "_noticed", set())
        assert_decays()
        return caplog.messages

    return solve_anew


def test_the_first_compilation_is_announced_and_kept(restart):
    (message,) = restart()
    assert message.startswith("Compiling the solver")
    assert restart() == []


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b[:98:-1]])
def test_a_damaged_cache_is_replaced(restart, tmp_path, damage):
    restart()
    (file,) = (tmp_path / "cache").iterdir()
    whole = file.read_bytes()
    file.write_bytes(damage(whole))
    assert len(restart()) == 1
    assert file.read_bytes() == whole


def test_a_cache_that_cannot_be_written_costs_only_time(restart, tmp_path):
    (tmp_path / "cache").touch()
    assert "Set SEQDOE_CACHE" in restart()[1]


def test_a_reader_never_sees_half_of_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("SEQDOE_CACHE", str(tmp_path))
    versions = [bytes([i]) * 300_000 for i in range(4)]
    with ThreadPoolExecutor(4) as pool:
        read = pool.map(lambda code: (disk.write("key", code), disk.read("key"))[1], versions * 10)
        assert set(read) <= {*versions, *[None] * (sys.platform == "win32")}
    assert [each.name for each in tmp_path.iterdir()] == ["key"]


@pytest.mark.parametrize(
    ("module", "name"), [(kernel, "_compiled"), (solver, "_loaded"), (kernel, "find_spec")]
)
def test_cvodes_takes_over_with_one_notice(restart, monkeypatch, module, name):
    def broken(*_):
        if name != "find_spec":
            raise RuntimeError("no such processor")

    monkeypatch.setattr(module, name, broken)
    (notice,) = (each for each in restart() if "CVODES" in each)
    assert ("Numba is not installed" if name == "find_spec" else "no such processor") in notice


def test_a_failed_run_is_tried_again_and_a_hopeless_one_is_nan():
    spec = ode(positive(k=1), {"A": ("x", "k*A**2")}, factors={"x": {}})
    model, x = Problem(spec)._setup.model, np.array([[0.1], [5.0], [0.5]])
    runs = Runs.of(x, [np.array([1.0, 0.1])] * 3)
    expected = (x / (1 - x * [1.0, 0.1])).ravel()
    expected[2:4] = np.nan  # it explodes at t = 0.2
    for _ in range(2):
        found = model.predict(np.ones(1), runs, Order.SLOPES)
        np.testing.assert_allclose(found.values[:, 0], expected, rtol=1e-6)
        model._solver = lambda _: lambda *_: (np.zeros_like(found.jet), np.ones(3, bool))  # noqa: B023


def test_only_differential_equations_load_llvm_and_a_warm_cache_needs_no_numba():
    kernel.integrator()
    script = (
        "import sys; from campaigns import Problem\n"
        "for name in ('ethylene', 'series'):\n"
        "    Problem(name).design(); print(sorted({'llvmlite', 'numba'} & set(sys.modules)))"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert done.stdout.decode().split() == ["[]", "['llvmlite']"]
