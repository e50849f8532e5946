from itertools import combinations, combinations_with_replacement
from pathlib import Path

import numpy as np
import pytest

from campaigns import Campaign, ComputationError, InputError, Problem

CASES = Path(__file__).parent / "cases"
BLOCK, SAMPLES = CASES / "one-temperature-per-batch", CASES / "fewest-of-16-samples" / "spec.toml"
SHARED = {"factors.T.shared": True}


def test_a_batch_has_one_temperature():
    found = Problem(BLOCK / "spec.toml", SHARED).design(BLOCK / "data.csv", 4)
    assert list(found.runs["T"]) == [50] * 4
    assert list(found.runs.c) in ([0.1, 0.1, 0.1, 1], [0.1, 0.1, 1, 1])
    assert found.log_det == pytest.approx(-20.339, abs=1e-3)
    with pytest.raises(InputError, match=r"factors\.T\.shared"):
        Problem(BLOCK / "spec.toml", SHARED).design(approximate=True)


@pytest.mark.parametrize("step", [None, 0.1])
def test_a_shared_factor_with_a_range_finds_an_optimum_inside_it(step):
    spec = {
        "parameters": dict.fromkeys("abcd", 1),
        "factors": {
            "z": {"min": -1, "max": 1, "shared": True, "step": step},
            "x": {"levels": [0, 1]},
        },
        "responses": {"y": {"equation": "a + b*z + c*z**2 + d*x", "sigma": 1}},
    }
    made = [(-1, 0), (-1, 1), (1, 0), (1, 1), (0.8, 0), (0.8, 1)]

    def log_det(z, xs):
        rows = np.array([[1, z, z**2, x] for z, x in [*made, *((z, x) for x in xs)]])
        return np.linalg.slogdet(rows.T @ rows)[1]

    grid = np.linspace(-1, 1, 21 if step else 401)
    best = max(log_det(z, xs) for z in grid for xs in combinations_with_replacement([0, 1], 3))
    found = Problem(spec).design([{"z": z, "x": x, "y": 1 + z + z**2 + x} for z, x in made], 3)
    assert found.runs.z.nunique() == 1
    assert found.log_det == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("changes", [{}, {"design.criterion": "random"}, {"design.checks": 1}])
def test_every_batch_of_a_campaign_shares_it(changes, tmp_path):
    changes = changes | {"factors.T": {"min": 50, "max": 100, "unit": "degC", "shared": True}}
    changes |= {"simulation.truth": {"A": 1e8, "E": 55, "n": 1.2}, "design.batch": 3}
    runs = Problem(BLOCK / "spec.toml", changes | {"stop.max_runs": 9}).simulate().runs
    assert (np.ptp(runs["T"].to_numpy().reshape(3, 3), axis=1) == 0).all()
    assert runs["T"].nunique() > 1
    campaign = Campaign.create(tmp_path, BLOCK / "spec.toml", changes)
    campaign.ask(2)
    assert campaign.ask(4).runs["T"].nunique() == 1


def test_a_precision_may_take_several_batches():
    changes = SHARED | {"design.batch": 4}
    with pytest.raises(ComputationError, match=r"No single batch.*design\.batch"):
        Problem(BLOCK / "spec.toml", SHARED).runs_until({"E": 0.02})
    runs = Problem(BLOCK / "spec.toml", changes).runs_until({"E": 0.02}).runs
    assert runs.groupby(np.arange(len(runs)) // 4)["T"].nunique().eq(1).all()
    assert runs["T"].nunique() > 1


def test_a_precision_out_of_reach_blames_a_criterion_that_aims_elsewhere():
    changes = {"design.criterion": "c", "design.target": "n"}
    with pytest.raises(ComputationError, match=r'"c" serve their own goal.*criterion=D'):
        Problem(BLOCK / "spec.toml", changes).runs_until({"E": 1e-4})
    with pytest.raises(ComputationError, match=r"about \d{4,} more runs"):
        Problem(BLOCK / "spec.toml").runs_until({"E": 5e-4})


def widths(times):
    def b(k):
        return k[0] / (k[1] - k[0]) * (np.exp(-k[0] * times) - np.exp(-k[1] * times))

    rows = np.array([b([0.7, 0.2] * (1 + h)).imag / 1e-20 for h in 1e-20j * np.eye(2)]).T / 0.01
    return 1.959964 * np.sqrt(np.diag(np.linalg.inv(rows.T @ rows)))


def test_four_of_sixteen_samples_are_enough():
    problem, targets = Problem(SAMPLES), {"k1": 0.05, "k2": 0.05}
    assert list(problem.runs_until(targets, fewest_samples=True).runs.t) == [1, 1.5, 6, 8]
    whole = problem.runs_until(targets).to_dict()
    assert len(whole["runs"][0]["t"]) == 16 and whole["samples_needed"] == 4
    assert whole["fewest_samples"]["runs"] == [{"t": [1, 1.5, 6, 8]}]


@pytest.mark.parametrize("targets", [(0.07, 0.07), (0.046, 0.1), (0.1, 0.03), (0.042, 0.035)])
def test_no_fewer_samples_would_do(targets):
    wanted = dict(zip(("k1", "k2"), targets, strict=True))
    kept = Problem(SAMPLES).runs_until(wanted, fewest_samples=True).runs.t.to_numpy()
    assert (widths(kept) <= targets).all()
    every = Problem(SAMPLES).design().runs.t.to_numpy()
    fewer = combinations(every, len(kept) - 1) if len(kept) > 2 else ()
    assert not any((widths(np.array(each)) <= targets).all() for each in fewer)


@pytest.mark.parametrize(("spread", "edges"), [(True, np.linspace), ("log", np.geomspace)])
def test_spread_samples_cover_the_run_at_a_stated_cost(spread, edges):
    window = {"count": 6, "min": 0.5, "max": 32, "step": 0.25}
    free = Problem(SAMPLES, {"axis.samples": window}).design()
    found = Problem(SAMPLES, {"axis.samples": window | {"spread": spread}}).design()
    times, edges = found.runs.t.to_numpy(), edges(0.5, 32, 7)
    assert (edges[:-1] - 0.25 <= times).all() and (times <= edges[1:] + 0.25).all()
    assert (np.diff(times) > 0).all() and not (times % 0.25).any()
    share = np.exp((found.log_det - free.log_det) / 2)
    assert found.to_dict()["spread_efficiency"] == pytest.approx(share, rel=1e-3)
    assert share < 0.95
