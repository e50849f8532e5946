"""Levels, categories, mixtures, candidate lists, costs and baselines."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaigns import InputError, Problem

MENTEN = ("Vm*x/(K + x)", {"Vm": 2, "K": 0.3})
seeded = settings(max_examples=12, deadline=None, derandomize=True, database=None)


def test_levels_give_the_best_pair_of_them(spec_of):
    levels = [0.05, 0.1, 0.2, 0.5, 1, 2]
    best = max(
        combinations(levels, 2), key=lambda p: np.prod(p) * np.ptp(p) / np.prod(np.add(p, 0.3)) ** 2
    )
    assert tuple(Problem(spec_of(*MENTEN, x={"levels": levels})).design(n=2).runs["x"]) == best


def test_each_catalyst_gets_the_run_that_suits_its_own_constant(spec_of):
    parameters = {"k": {"guess": {"Pt": 2, "Pd": 0.25}, "per": "catalyst"}}
    spec = spec_of("exp(-k*t)", parameters, catalyst={"levels": ["Pt", "Pd"]}, t=(0, 10))
    result = Problem(spec).design(n=2).to_dict()
    times = {run["catalyst"]: run["t"] for run in result["runs"]}
    assert times == pytest.approx({"Pt": 0.5, "Pd": 4}, rel=1e-3)
    assert list(result["forecast"]) == ["k[Pt]", "k[Pd]"]


def test_a_mixture_gets_scheffes_lattice(spec_of):
    equation = "a*x + b*y1 + c*z + d*x*y1 + e*x*z + f*y1*z"
    design = {"constraints": "x + y1 + z = 1"}
    spec = spec_of(equation, dict.fromkeys("abcdef", 1), design, x=(0, 1), y1=(0, 1), z=(0, 1))
    runs = Problem(spec).design(n=6).runs[["x", "y1", "z"]].to_numpy()
    assert runs.sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert np.sort(runs.max(axis=1)) == pytest.approx([0.5] * 3 + [1] * 3, abs=1e-3)


def test_a_mixture_on_steps_still_sums_to_one(spec_of):
    factors = {name: {"min": 0.05, "max": 0.9, "step": 0.05} for name in "uvw"}
    spec = spec_of("k*u*v/(1 + K*w)", {"k": 1, "K": 5}, {"constraints": "u + v + w = 1"}, **factors)
    runs = Problem(spec).design(n=3).runs[list("uvw")].to_numpy()
    assert runs.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert runs * 20 == pytest.approx(np.round(runs * 20))


@pytest.mark.parametrize("from_file", [False, True])
def test_runs_come_from_the_candidate_list(spec_of, tmp_path, from_file):
    rows = np.random.default_rng(0).random((30, 2)).round(3)
    candidates = [{"x": x, "z": z} for x, z in rows]
    if from_file:
        candidates = tmp_path / "candidates.csv"
        np.savetxt(candidates, rows, delimiter=",", header="x,z", comments="")
    spec = spec_of("a + b*x + c*z", dict.fromkeys("abc", 1), {"candidates": candidates}, x={}, z={})
    best = max(abs(np.linalg.det(np.c_[np.ones(3), trio])) for trio in combinations(rows, 3))
    assert Problem(spec).design(n=3).log_det == pytest.approx(2 * np.log(best))
    assert Problem(spec).design(approximate=True).efficiency_bound > 0.999


@pytest.mark.parametrize("approximate", [False, True])
def test_a_cost_shortens_the_run_as_the_closed_form_says(spec_of, approximate):
    problem = Problem(spec_of("exp(-k*t)", {"k": 1}, {"cost": "1 + 4*t"}, t=(0, 5)))
    result = problem.design(approximate=approximate)
    best = max(np.roots([8, -2, -2]))  # of t² exp(-2t) / (1 + 4t)
    assert list(result.runs["t"]) == pytest.approx([best], rel=1e-3)
    assert result.to_dict()["cost"] == pytest.approx([1 + 4 * best], rel=1e-3)
    assert not approximate or result.efficiency_bound > 0.999


def test_on_an_axis_a_cost_counts_the_last_sample():
    spec = {
        "parameters": {"k": 1},
        "axis": {"name": "t", "samples": {"count": 1, "max": 5}},
        "responses": {"c": {"equation": "exp(-k*t)", "sigma": 1}},
        "design": {"cost": "1 + 4*t"},
    }
    assert Problem(spec).design().runs["t"][0] == pytest.approx(
        max(np.roots([8, -2, -2])), rel=1e-3
    )


def test_a_cost_of_zero_is_refused(spec_of):
    with pytest.raises(InputError, match="above 0"):
        Problem(spec_of("exp(-k*t)", {"k": 1}, {"cost": "t"}, t=(0, 5))).design()


def baseline_runs(spec_of, name, count, **design):
    design = {"criterion": name, **design}
    spec = spec_of("a + b*x + c*z", dict.fromkeys("abc", 1), design, x=(0, 1), z=(0, 1))
    return Problem(spec).design(n=count).runs[["x", "z"]].to_numpy()


def test_random_runs_are_uniform_over_what_is_allowed(spec_of):
    runs = baseline_runs(spec_of, "random", 300, constraints="x + z <= 1")
    assert runs.sum(axis=1).max() <= 1
    assert runs.mean(axis=0) == pytest.approx([1 / 3, 1 / 3], abs=0.05)  # 3.7 standard errors


def test_space_filling_runs_keep_apart(spec_of):
    runs = baseline_runs(spec_of, "space-filling", 9)
    assert min(np.linalg.norm(a - b) for a, b in combinations(runs, 2)) > 0.25


def test_a_factorial_visits_each_corner_in_turn_and_moves_a_forbidden_one(spec_of):
    runs = baseline_runs(spec_of, "factorial", 8, constraints="x + z <= 1.5")
    corners, counts = np.unique(runs.round(3), axis=0, return_counts=True)
    assert corners.tolist() == [[0, 0], [0, 1], [0.75, 0.75], [1, 0]]
    assert counts.tolist() == [2] * 4


def inhibition(spec_of, half, cap, limit, *, scale=1.0, weight=1.0, step=None):
    constraints = [f"{weight}*(S/{scale} + I) <= {weight * cap}", f"y*{weight} <= {limit * weight}"]
    return spec_of(
        f"V*S/{scale}/(Km*(1 + I/Ki) + S/{scale})",
        {"V": 7, "Km": half, "Ki": 2.5},
        {"constraints": constraints},
        S={"min": 0, "max": 30 * scale, "step": step},
        I={"min": 0, "max": 60, "step": step},
    )


shapes = (st.floats(1, 10), st.floats(15, 80), st.floats(3, 7))


@seeded
@given(*shapes, st.sampled_from([None, 0.1, 0.7, 2.5]), st.integers(3, 5))
def test_every_run_is_feasible_after_rounding(spec_of, half, cap, limit, step, count):
    runs = Problem(inhibition(spec_of, half, cap, limit, step=step)).design(n=count).runs
    substrate, inhibitor = runs["S"].to_numpy(), runs["I"].to_numpy()
    assert (substrate + inhibitor <= cap * (1 + 1e-9)).all()
    assert (7 * substrate / (half * (1 + inhibitor / 2.5) + substrate) <= limit * (1 + 1e-9)).all()
    assert 0 <= substrate.min() <= substrate.max() <= 30
    if step:
        assert substrate / step == pytest.approx(np.round(substrate / step))


@seeded
@given(*shapes, st.sampled_from([1e-6, 0.37, 1e5]), st.sampled_from([1e-9, 1e7]))
def test_rescaling_a_factor_or_a_constraint_changes_nothing(
    spec_of, half, cap, limit, scale, weight
):
    plain = Problem(inhibition(spec_of, half, cap, limit)).design(n=3)
    scaled = Problem(inhibition(spec_of, half, cap, limit, scale=scale, weight=weight)).design(n=3)
    assert scaled.log_det == pytest.approx(plain.log_det, abs=1e-4)
    for name, divisor in (("S", scale), ("I", 1)):
        assert sorted(scaled.runs[name] / divisor) == pytest.approx(
            sorted(plain.runs[name]), abs=0.03
        )


@seeded
@given(*shapes, st.integers(0, 2**32))
def test_a_seed_repeats_exactly(spec_of, half, cap, limit, seed):
    spec = inhibition(spec_of, half, cap, limit)
    first, second = (Problem(spec).design(n=4, seed=seed).to_dict() for _ in range(2))
    assert first == second


SCHEFFE = ("a*u + b*v + c*w + d*u*v + e*u*w + f*v*w", dict.fromkeys("abcdef", 1))


def test_a_mixture_on_unequal_steps_gets_the_best_six_of_its_runs(spec_of):
    steps = {"u": 0.25, "v": 0.2, "w": 0.05}
    factors = {name: {"min": 0, "max": 0.8, "step": step} for name, step in steps.items()}
    result = Problem(spec_of(*SCHEFFE, {"constraints": "u + v + w = 1"}, **factors)).design(n=6)
    u, v = (each.ravel() for each in np.meshgrid(np.arange(4) / 4, np.arange(5) / 5))
    w = 1 - u - v
    rows = np.column_stack([u, v, w, u * v, u * w, v * w])[(w > -1e-9) & (w < 0.81)]
    best = np.abs(np.linalg.det(np.array(list(combinations(rows, 6))))).max()
    assert result.log_det == pytest.approx(2 * np.log(best))


def test_the_i_optimal_mixture_has_the_known_weights(spec_of):
    design = {"constraints": "u + v + w = 1", "criterion": "I"}
    result = Problem(spec_of(*SCHEFFE, design, u=(0, 1), v=(0, 1), w=(0, 1))).design(
        approximate=True
    )
    assert sorted(result.weights) == pytest.approx([0.0949] + [0.1002] * 3 + [0.2016] * 3, abs=3e-3)
