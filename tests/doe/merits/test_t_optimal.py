import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from campaigns import InputError, Problem

# The example of Atkinson and Fedorov (1975), with the designs that the DiscrimOD package lists.
EXPONENTIAL = {
    "parameters": {"a": 4.5, "b": -1.5, "c": -2},
    "factors": {"x": {"min": -1, "max": 1}},
    "responses": {"y": {"equation": "a + b*exp(x) + c*exp(-x)", "sigma": 1}},
    "design": {"criterion": "T"},
}
QUADRATIC = {"parameters": dict.fromkeys("abc", 1), "responses": {"y": "a + b*x + c*x**2"}}
WAVES = {
    "parameters": dict.fromkeys("abcd", 1),
    "responses": {"y": "a + b*sin(pi*x/2) + c*cos(pi*x/2) + d*sin(pi*x)"},
}
SATURATING = {
    "parameters": {"V": {"guess": 1, "min": 0}, "K": {"guess": 1, "min": 0}},
    "factors": {"x": {"min": 0, "max": 5}},
    "responses": {"y": {"equation": "V*x/(K + x)", "sigma": 0.01}},
    "rivals": {"approach": {"responses": {"y": "V*(1 - exp(-K*x))"}}},
    "design": {"criterion": "T"},
}


@pytest.mark.parametrize(
    ("rival", "points", "weights"),
    [
        (QUADRATIC, [-1, -0.669, 0.144, 0.957], [0.253, 0.428, 0.247, 0.072]),
        (WAVES, [-1, -0.7405, -0.1044, 0.634, 1], [0.1916, 0.3228, 0.2274, 0.1772, 0.081]),
    ],
)
def test_the_published_designs(rival, points, weights):
    found = Problem(EXPONENTIAL | {"rivals": {"other": rival}}).design(approximate=True)
    assert list(found.runs.x) == pytest.approx(points, abs=2e-3)
    assert found.weights == pytest.approx(weights, abs=2e-3)
    assert found.efficiency_bound > 0.999


def misfit(x, weights, high=np.inf):
    """What the rival of SATURATING has left; and its squared error along a grid."""

    def errors(values, x):
        return x / (1 + x) - values[0] * (1 - np.exp(-values[1] * x))

    fit = least_squares(
        lambda v: np.sqrt(weights) * errors(v, x),
        [0.5, 0.5],
        bounds=(0, [np.inf, high]),
        gtol=1e-14,
    )
    return 2 * fit.cost, errors(fit.x, np.linspace(0, 5, 2001)) ** 2


@pytest.mark.parametrize("high", [np.inf, 0.6])
def test_a_nonlinear_rival_meets_the_equivalence_theorem(high):
    own = {"V": {"guess": 1, "min": 0}, "K": {"guess": 0.5, "min": 0, "max": high}}
    changes = {"rivals.approach.parameters": own, "design.criterion": "hunter-reiner"}
    found = Problem(SATURATING, changes).design(approximate=True)
    left, along = misfit(found.runs.x.to_numpy(), found.weights, high)
    assert along.max() < 1.005 * left
    assert found.to_dict()["criterion"] == "T"
    assert "criterion-replaced" in [each.code for each in found.findings]


def test_whole_runs_are_enough_to_leave_a_misfit_and_are_scored_by_it():
    problem = Problem(SATURATING)
    best, given = problem.design().runs.x.to_numpy(), np.array([1.0, 3, 5])
    assert len(best) == 3
    efficiency = problem.evaluate(pd.DataFrame({"x": given})).efficiency
    assert efficiency == pytest.approx(misfit(given, 1)[0] / misfit(best, 1)[0], rel=1e-3)
    for move in 0.05 * np.vstack([np.eye(3), -np.eye(3)]):
        assert misfit(np.minimum(best + move, 5), 1)[0] <= misfit(best, 1)[0] * 1.0001


def test_a_special_case_of_its_rival_is_not_taken_as_true():
    line = {"parameters": dict.fromkeys("ab", 1), "rivals": {"other": QUADRATIC}}
    found = Problem(EXPONENTIAL | line, {"responses.y.equation": "a + b*x"}).design(
        approximate=True
    )
    assert list(found.runs.x) == pytest.approx([-1, 0, 1], abs=1e-3)
    assert found.weights == pytest.approx([0.25, 0.5, 0.25], abs=1e-3)
    with pytest.raises(InputError, match="can mimic"):
        Problem(SATURATING, {"rivals.approach.responses.y": "x/(V + K*x)"}).design()
