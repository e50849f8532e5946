"""One object, read from several threads at once, gives what it gives to one."""

import gc
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from campaigns import Campaign, Problem, examples
from campaigns.report import write_report
from doe.region.box import Region
from simulators import Order
from simulators.language.expressions import parse
from simulators.progress import stage


@pytest.fixture(autouse=True)
def frequent_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def together(work, items):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(work, items))


@pytest.mark.parametrize(
    ("name", "solver"),
    [("ethylene", ""), ("cstr-kinetics", ""), ("dispersion", ""), ("hpa", ""), ("hpa", "cvodes")],
)
def test_every_kind_of_model(name, solver, monkeypatch):
    """The threads also race to compile it."""
    monkeypatch.setenv("SEQDOE_SOLVER", solver)
    shared, alone = Problem(name)._setup, Problem(name)._setup
    region, rng = Region(alone.layout.factors, alone.layout.axis), np.random.default_rng(0)
    count = 12 if name == "dispersion" or solver else 240
    calls = [
        (alone.guess, region.runs(rng.random((2, region.dimension))), Order(i % 3))
        for i in range(count)
    ]
    found = together(lambda call: shared.model.predict(*call).jet, calls)
    for call, jet in zip(calls, found, strict=True):
        np.testing.assert_array_equal(jet, alone.model.predict(*call).jet)


@pytest.mark.parametrize(("name", "factor"), [("nitric-oxide", "T"), ("hpa", "t")])
def test_a_fit(name, factor):
    fit = Problem(name).fit(examples.data_path(name))
    rows = fit.residuals[[*fit._setup.layout.setting_names, *[factor] * (factor == "t")]]
    tables = [rows.iloc[[i % len(rows)]] for i in range(40)]

    def read(table):
        return fit.predict(table).to_dict(), fit.to_dict()

    assert together(read, tables) == [read(each) for each in tables]


@pytest.mark.parametrize("name", ["ethylene", "series"])
def test_designs_of_one_problem(name):
    def designs(problem, each):
        return list(each(lambda seed: problem.design(n=2, seed=seed).to_dict(), range(4)))

    assert designs(Problem(name), together) == designs(Problem(name), map)


def test_a_campaign_and_its_reports(tmp_path):
    runs = Problem("inhibition", {"stop.max_runs": 8}).simulate().runs
    campaign = Campaign.create(tmp_path / "campaign", "inhibition")
    campaign.tell(runs.drop(columns=["run", "evaluations"]))
    found = together(lambda _: campaign.status().to_dict(), range(4))
    assert found == [campaign.status().to_dict()] * 4

    design = Problem("cstr-heat").design()
    paths = [tmp_path / f"{i}.html" for i in range(3)]
    together(lambda path: write_report(design, path), paths[:2])
    write_report(design, paths[2])
    assert len({path.read_text(encoding="utf-8") for path in paths}) == 1


def test_blas_has_one_thread_until_the_last_computation_ends(monkeypatch):
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    for name in ("OPENBLAS", "MKL", "OMP"):
        monkeypatch.delenv(f"{name}_NUM_THREADS", raising=False)
    with threadpool_limits(2):
        first, second = stage("first"), stage("second")
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert counts() == {1}
        assert counts() == {2}
        monkeypatch.setenv("OMP_NUM_THREADS", "2")
        with stage("chosen"):
            assert counts() == {2}


def test_formulas_are_parsed_although_garbage_collection_switches_threads():
    text = " + ".join(["a*(b - c)"] * 60)

    def nested(depth):
        return nested(depth - 1) if depth else parse(text, "here").names

    def pause(*_):
        time.sleep(1e-4)

    gc.callbacks.append(pause)
    try:
        found = together(nested, range(60))
    finally:
        gc.callbacks.remove(pause)
    assert all(set(each) == set("abc") for each in found)
