"""The loop against the virtual lab."""

import numpy as np
import pytest

from campaigns import InputError, Problem


def true_rate(runs):
    kelvin = runs["T"] + 273.15
    return 4629 * np.exp(-11600 * 4.184 / (8.314462618 * kelvin)) * runs["xE"] ** 0.33 * runs["xH"]


def test_the_loop_ends_with_the_fit_that_its_runs_give_afresh():
    for name in ("ethylene", "ethylene-1985"):
        problem = Problem(name, {"simulation.noise.rate.sigma": 0.2})
        result = problem.simulate(seed=3)
        afresh = problem.fit(result.runs.drop(columns="evaluations")).parameters
        errors = (result.fit.parameters["estimate"] - afresh["estimate"]) / afresh["std_error"]
        assert errors.abs().max() < 0.01


def test_noise_is_proportional_or_absolute_as_asked():
    initial = [{"T": t, "xE": 0.2, "xH": 0.5} for t in np.linspace(40, 80, 400)]
    overrides = {"design.initial": initial, "stop.max_runs": 400}
    runs = Problem("ethylene", overrides).simulate().runs
    assert (runs["rate"] / true_rate(runs)).std() == pytest.approx(0.05, rel=0.15)
    absolute = {"simulation.noise.rate": {"noise": "constant", "sigma": 1e-7}}
    runs = Problem("ethylene", overrides | absolute).simulate().runs
    assert (runs["rate"] - true_rate(runs)).std() == pytest.approx(1e-7, rel=0.15)


def test_true_limits_are_reached_and_never_passed():
    runs = Problem("ethylene-1985").simulate().runs
    assert true_rate(runs).max() == pytest.approx(1.5e-4, rel=1e-5)
    assert true_rate(runs).max() <= 1.5e-4 * (1 + 1e-8)


def test_the_first_design_sees_only_the_measurements():
    problem = Problem("ethylene-1985", {"simulation.limits": "estimated"})
    runs = problem.simulate(seed=1).runs.drop(columns="evaluations")
    designed = problem.design(runs[:6]).to_dict()["runs"][0]
    assert runs.loc[6, list(designed)].to_dict() == pytest.approx(designed, rel=1e-4)


def test_a_seed_repeats_and_another_differs():
    first, again, other = (Problem("ethylene").simulate(seed=s).to_dict() for s in (4, 4, 5))
    assert first == again != other


def test_a_wild_start_does_not_trap_the_later_fits():
    overrides = {"simulation.noise.rate.sigma": 0.45, "stop.evaluation_spike": False}
    for seed in range(4):
        energy = Problem("ethylene", overrides).simulate(seed=seed).fit.parameters.loc["E"]
        assert energy["estimate"] == pytest.approx(11600, rel=0.35)


@pytest.mark.parametrize(
    "criterion", ["A", "shape", "correlation", "c", "G", "factorial", "random"]
)
def test_every_criterion_runs_a_campaign_from_nothing(criterion):
    overrides = {"design.criterion": criterion, "design.target": "E", "design.initial": []}
    fit = Problem("ethylene", overrides | {"stop.max_runs": 10}).simulate().fit
    energy = fit.parameters.loc["E"]
    assert abs(energy["estimate"] - 11600) < 4 * energy["std_error"] < 11600


def test_a_simulation_asks_for_what_it_lacks():
    with pytest.raises(InputError, match=r"simulation\.truth"):
        Problem("ethylene", {"simulation.truth": None}).simulate()
    with pytest.raises(InputError, match=r"simulation\.noise\.rate"):
        Problem("ethylene", {"simulation.noise": None}).simulate()


def test_a_guess_that_the_data_refute_is_left_behind():
    spec = {
        "parameters": {"k": 0.5},
        "factors": {"t": {"min": 0, "max": 100}},
        "responses": {"y": {"equation": "exp(-k*t)", "sigma": 0.02}},
        "simulation": {"truth": {"k": 20}},
        "stop": {"precision": {"k": 0.1}, "evaluation_spike": False, "max_runs": 12},
    }
    for seed in range(5):
        result = Problem(spec).simulate(seed=seed)
        assert result.stop.rule == "precision"
        assert result.fit.parameters["estimate"]["k"] == pytest.approx(20, rel=0.2)
