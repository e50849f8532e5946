"""Each criterion against its definition, and against designs that are known to be optimal."""

import json

import numpy as np
import pytest
import sympy

from campaigns import InputError, Problem
from doe import Frame
from doe.merits import variance_criteria
from doe.merits.criteria import DOptimal, gradient_of

QUADRATIC = ("b0 + b1*x + b2*x**2", {"b0": 1, "b1": 1, "b2": 1})
CRITERIA = [
    DOptimal(),
    variance_criteria.AOptimal(),
    variance_criteria.EOptimal(),
    variance_criteria.ModifiedEOptimal(),
    variance_criteria.CorrelationOptimal(),
    variance_criteria.DsOptimal(np.eye(4)[:2]),
    variance_criteria.IOptimal(),
    variance_criteria.GOptimal(),
]


@pytest.mark.parametrize("criterion", CRITERIA, ids=lambda each: type(each).__name__)
def test_the_gradient_is_that_of_the_score(criterion):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(9, 4))
    frame = Frame(tuple("abcd"), np.ones(4), rng.normal(size=(4, 4)), rows[:5], rows)

    class ScoreOnly:
        score = criterion.score

    by_differences = gradient_of(ScoreOnly, rows.T @ rows, frame)
    assert criterion.gradient(rows.T @ rows, frame) == pytest.approx(by_differences, abs=1e-7)


def information(case, points, weights):
    names = {name: sympy.Symbol(name) for name in (*case["region"], *case["parameters"])}
    values = {names[name]: value for name, value in case["parameters"].items()}

    def gradient(text):
        formula = sympy.sympify(text, names)
        return [formula.diff(symbol).subs(values) for symbol in values]

    row = sympy.lambdify([names[name] for name in case["region"]], gradient(case["expression"]))
    rows = np.array([row(*np.atleast_1d(point)) for point in points], dtype=float)
    return rows.T * weights @ rows, np.array(gradient(case.get("target", "0")), dtype=float)


def test_every_reference_design_is_matched_and_no_bound_is_too_high(reference, spec_of):
    for name, case in json.loads((reference / "designs.json").read_text()).items():
        design = {"criterion": case["criterion"], "target": case.get("target")}
        spec = spec_of(case["expression"], case["parameters"], design, **case["region"])
        result = Problem(spec).design(approximate=True)
        points = result.runs[list(case["region"])].to_numpy()
        matrix, target = information(case, points, np.array(result.weights))
        efficiency = {
            "D": np.exp((np.linalg.slogdet(matrix)[1] - case["value"]) / len(matrix)),
            "A": case["value"] / np.trace(np.linalg.inv(matrix)),
            "E": np.linalg.eigvalsh(matrix)[0] / case["value"],
            "c": case["value"] / (target @ np.linalg.solve(matrix, target) or 1),
        }[case["criterion"]]
        assert 0.999 <= result.efficiency_bound <= efficiency <= 1.0001, name
        assert sum(result.weights) == pytest.approx(1)


@pytest.mark.parametrize(
    ("design", "middle"),
    [
        ({"criterion": "D"}, 1 / 3),
        ({"criterion": "G"}, 1 / 3),  # Kiefer and Wolfowitz: the same as D
        ({"criterion": "A"}, 1 / 2),
        ({"criterion": "I"}, 1 / 2),
        ({"criterion": "shape"}, 3 / 5),
        ({"criterion": "Ds", "target": ["b2"]}, 1 / 2),
        ({"criterion": "Ds", "target": ["b1", "b2"]}, 1 / 3),
    ],
)
def test_the_textbook_weights_for_a_quadratic(spec_of, design, middle):
    result = Problem(spec_of(*QUADRATIC, design, x=(-1, 1))).design(approximate=True)
    assert list(result.runs["x"]) == pytest.approx([-1, 0, 1], abs=0.01)
    assert result.weights == pytest.approx([(1 - middle) / 2, middle, (1 - middle) / 2], abs=5e-3)
    assert result.efficiency_bound > 0.999


def test_extrapolation_follows_hoel_and_levine(spec_of):
    design = {"criterion": "c", "target": "b0 + 2*b1 + 4*b2"}
    result = Problem(spec_of(*QUADRATIC, design, x=(-1, 1))).design(approximate=True)
    assert result.weights == pytest.approx([1 / 7, 3 / 7, 3 / 7], abs=1e-3)


def test_e_is_certified_where_the_smallest_eigenvalue_is_repeated(spec_of):
    spec = spec_of(
        "a + b*x + c*z", dict.fromkeys("abc", 1), {"criterion": "E"}, x=(-1, 1), z=(-1, 1)
    )
    result = Problem(spec).design(approximate=True)
    assert result.log_det == pytest.approx(0, abs=2e-3)  # M = I
    assert result.efficiency_bound > 0.999


@pytest.mark.parametrize("name", ["A", "E", "modified-E", "correlation"])
@pytest.mark.parametrize("coordinates", ["declared", "relative"])
def test_the_next_run_beats_a_fine_grid(spec_of, name, coordinates):
    design = {"criterion": name, "coordinates": coordinates}
    spec = spec_of("Vm*x/(K + x)", {"Vm": 3, "K": 0.4}, design, x=(0.01, 2))
    result = Problem(spec).design({"x": [0.5, 1.0, 1.5]}).to_dict()

    def loss(x):
        x = np.array([0.5, 1.0, 1.5, x])
        rows = np.column_stack([x / (0.4 + x), -3 * x / (0.4 + x) ** 2])
        rows = rows * ([3, 0.4] if coordinates == "relative" else 1)
        covariance = np.linalg.inv(rows.T @ rows)
        return {
            "A": np.trace(covariance),
            "E": np.linalg.eigvalsh(covariance)[-1],
            "modified-E": np.linalg.cond(covariance),
            "correlation": abs(covariance[0, 1]) / np.sqrt(np.prod(np.diag(covariance))),
        }[name]

    assert loss(result["runs"][0]["x"]) <= 1.0001 * min(map(loss, np.linspace(0.01, 2, 400)))
    assert result["coordinates"] == coordinates


def test_fitted_coordinates_equal_a_model_written_in_them(spec_of):
    kelvin = {"min": 300, "max": 400, "unit": "K"}
    parameters = {"A": 1e6, "E": {"guess": 5000, "unit": "K", "min": 0}}
    design = {"criterion": "A", "coordinates": "fitted"}
    found = Problem(spec_of("arrhenius(A, E, T)", parameters, design, T=kelvin))
    by_hand = {"theta": np.log(1e6) - 5000 / 350, "phi": np.log(5000)}
    written = spec_of("exp(theta - (1/T - 1/350)*exp(phi))", by_hand, {"criterion": "A"}, T=kelvin)
    one, other = (each.design(approximate=True) for each in (found, Problem(written)))
    assert one.weights == pytest.approx(other.weights, abs=1e-3)
    assert list(one.runs["T"]) == pytest.approx(list(other.runs["T"]), abs=0.05)


@pytest.mark.parametrize("name", ["modified-E", "correlation"])
def test_a_scale_free_criterion_gives_a_regular_design_and_no_bound(spec_of, name):
    problem = Problem(spec_of(*QUADRATIC, {"criterion": name}, x=(-1, 1)))
    assert problem.design(n=4).log_det is not None
    result = problem.design(approximate=True)
    assert result.efficiency_bound is None
    assert "not concave" in " ".join(result.warnings)


def test_a_criterion_of_ones_own_needs_only_a_score(spec_of):
    class SlopeVariance:
        def score(self, information, frame):
            covariance = frame.root @ np.linalg.inv(information) @ frame.root.T
            return -np.log(covariance[..., 2, 2])

    problem = Problem(spec_of(*QUADRATIC, x=(-1, 1)), criterion=SlopeVariance())
    assert list(problem.design(n=4).runs["x"]) == pytest.approx([-1, 0, 0, 1], abs=1e-3)


def test_c_asks_for_its_target(spec_of):
    with pytest.raises(InputError, match=r"design\.target"):
        Problem(spec_of(*QUADRATIC, {"criterion": "c"}, x=(-1, 1))).design()
