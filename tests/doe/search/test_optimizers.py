"""What every design optimizer must do, and what Optuna is there for."""

import numpy as np
import pytest

from campaigns import Problem


@pytest.mark.parametrize("sampler", ["tpe", "nsga-ii", "qmc", "random"])
def test_optuna_finds_run_seven_quietly(at_truth, sampler, capfd):
    best = Problem("ethylene-1985", at_truth).design()
    overrides = at_truth | {"design.optimizer": "optuna", "design.sampler": sampler}
    found = Problem("ethylene-1985", overrides).design()
    assert np.exp((found.log_det - best.log_det) / 4) >= 0.99
    assert capfd.readouterr() == ("", "")


def test_optuna_designs_for_a_function_with_a_category_and_counts_truly():
    calls = set()

    def conversion(parameters, factors):
        calls.add((factors["catalyst"], factors["t"]))
        return 1 - np.exp(-parameters["k"] * factors["t"])

    spec = {
        "parameters": {"k": {"guess": {"Pt": 2, "Pd": 0.25}, "per": "catalyst", "min": 0}},
        "factors": {"catalyst": {"levels": ["Pt", "Pd"]}, "t": {"min": 0, "max": 10}},
        "responses": {"x": {"sigma": 0.01}},
        "design": {"optimizer": "optuna", "patience": 15, "constraints": "t <= 3"},
    }
    first, second = (Problem(spec, model=conversion).design(n=2, seed=5).to_dict() for _ in "12")
    times = {run["catalyst"]: run["t"] for run in first["runs"]}
    assert times == pytest.approx({"Pt": 0.5, "Pd": 3}, rel=0.01)
    assert first == second
    # Each point with slopes makes one more call, and some points are visited twice.
    assert len(calls) / 2 <= first["points_tried"] <= 2 * len(calls)


def test_stagnation_ends_a_study_early(at_truth):
    def tried(patience):
        overrides = at_truth | {"design.optimizer": "optuna", "design.patience": patience}
        overrides["design.sampler"] = "random"
        return Problem("ethylene-1985", overrides).design().to_dict()["points_tried"]

    assert tried(1000) - tried(5) > 150


def test_an_optimizer_of_ones_own_is_used(spec_of):
    class BestScreened:
        def optimize(self, surface, pool, count, rng):
            self.best = pool.take([int(surface.scores(pool).argmax())] * count)
            return self.best

    own = BestScreened()
    result = Problem(spec_of("exp(-k*t)", {"k": 1}, t=(0, 10)), optimizer=own).design()
    assert result.runs["t"][0] == pytest.approx(10 * own.best.points[0, 0], rel=1e-5)
