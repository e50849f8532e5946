"""What a spec may say of a reactor, what it may not, and the designs that follow."""

import numpy as np
import pytest

from campaigns import Campaign, InputError, Problem
from campaigns.results.words import recipe_words
from simulators import Order
from tests.simulators.specs import ode, positive, solve

BATCH = {
    "parameters": positive(k=0.3),
    "factors": {"x": {"min": 1, "max": 4}},
    "axis": {"name": "t", "samples": [2, 5]},
    "reactions": {"r": {"equation": "A -> B", "k": "k"}},
    "states": {"A": 1},
    "responses": {"B": {"sigma": 0.01}},
}
VESSEL = BATCH | {"reactor": {"volume": 1}}
PELLET = {
    "parameters": positive(k=2),
    "axis": {"name": "z", "end": 1, "at_start": ["s = 0"], "at_end": ["c = 1"]},
    "states": {"c": {"guess": 1, "derivative": "s"}, "s": {"guess": 0, "derivative": "k*c"}},
    "responses": {"c": {}},
}


def added(**addition):
    return VESSEL | {"additions": {"feed": addition}}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (added(at=1, volume=-0.1), "additions.feed.volume is negative"),
        (added(**{"from": 3, "to": 2}, volume=1), "additions.feed ends before it starts"),
        (added(at=-1, volume=1), "additions.feed begins before axis.start"),
        (added(at=1, every=0, volume=1), "additions.feed.every is not above 0"),
        (added(at="k - 1", volume=1), "begins before axis.start.*guesses"),
        (added(at=1, to=2, volume=1), "either at, or both from and to"),
        (added(at=1), "say what is added"),
        (added(form=1, to=2, volume=1), "Did you mean 'from'"),
        (added(at=1, amounts={"Bb": 1}), "additions.feed.amounts.Bb: .*Did you mean 'B'"),
        (added(at="A", volume=1), "additions.feed.at: .*stay the same along a run"),
        (BATCH | {"additions": {"a": {"at": 1, "volume": 1}}}, r"Add \[reactor\] volume"),
        (BATCH | {"reactor": {"volume": 0}}, "reactor.volume is not above 0"),
        (VESSEL | {"constants": {"volume": 1}}, "has this name too"),
        (BATCH | {"factors": {"x": {"max_rate": 1}}}, "Add ramp = true"),
        (BATCH | {"factors": {"x": {"ramp": True, "switch_at": [5]}}}, "before that"),
        (BATCH | {"responses": {"y": "B / final(B)"}}, "only in a constraint"),
        (BATCH | {"design": {"constraints": ["B <= final(A)"]}}, "outside final"),
        (BATCH | {"unknowns": {"z": {"guess": 1, "residual": "A - B"}}}, "not determine z"),
        (BATCH | {"unknowns": {"z": {"guess": 1, "residual": "z = A"}}}, "has no = of its own"),
        (BATCH | {"reactions": {"r": {"equation": "A B -> C", "k": 1}}}, "put a \\+ after it"),
        (BATCH | {"equations": {"y": "if(A > 1, 2)"}}, "takes three arguments"),
        (BATCH | {"factors": {"SO4^2-": {}}}, r"Call 'SO4\^2-' SO4 here"),
        (BATCH | {"unknowns": {"k+": {"guess": 1, "residual": "A"}}}, "an ion is named k"),
        (BATCH | {"responses": {"y": "[A+]"}}, r"'A\+' is not a species"),
        (PELLET | {"reactor": {"volume": 1}}, "reactor: a boundary value problem"),
        (
            PELLET | {"equations": {"k": "if(z < 0.5, q, 0)"}, "parameters": positive(q=1)},
            "cannot follow",
        ),
    ],
)
def test_a_mistake_is_refused_by_name(spec, message):
    with pytest.raises(InputError, match=message):
        Problem(spec)


def test_an_impossible_addition_is_refused_in_the_data_and_in_the_region():
    spec = added(**{"from": 2, "to": "x"}, amounts={"A": 1})
    with pytest.raises(InputError, match=r"feed ends before it starts at x = 1\.5"):
        Problem(spec).fit({"x": 1.5, "t": [1, 3], "B": [0.2, 0.9]})
    with pytest.raises(InputError, match="at x = 1, which a design could choose"):
        Problem(spec).design(n=1)
    assert Problem(spec, {"design.constraints": ["x >= 2.5"]}).design(n=1).runs["x"][0] >= 2.5


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        (added(at=1, volume=1), r"\[additions\]"),
        (BATCH | {"factors": {"x": {"logged": True}}}, "a logged factor"),
        (BATCH | {"reactions": {"r": {"equation": "A -> B", "k": "k*(t > 1)"}}}, "reactions.r"),
    ],
)
def test_the_integral_method_says_what_it_cannot_follow(spec, reason):
    with pytest.raises(InputError, match=f"integral method cannot be used.*{reason}"):
        Problem(spec, {"fit.method": "integral"}).check()


def test_what_is_assumed_in_silence_is_said():
    heat = added(at=1, volume=1) | {"states": {"A": 1, "Q": {"initial": 0, "derivative": "r"}}}
    summary = Problem(heat).check()
    assert (summary["diluted"], summary["findings"][0]["code"]) == (["A", "B"], "dilution-assumed")
    assert Problem(heat, {"states.Q.unit": "mmol/L"}).check()["diluted"] == ["A", "Q", "B"]
    layered = Problem(PELLET, {"states.s.derivative": "k*c*max(z, 0.5)"}).check()
    assert layered["findings"][0]["code"] == "branch-unassured"


@pytest.mark.parametrize(
    ("equation", "names"),
    [
        ("A + H+ -> AH+", ["A", "H", "AH"]),
        ("H++OH-->H2O", ["H", "OH", "H2O"]),
        ("Ba^2+ + SO4^2- -> BaSO4", ["Ba", "SO4", "BaSO4"]),
        ("Ca++ + CO3²⁻ → CaCO3", ["Ca", "CO3", "CaCO3"]),
        ("Fe^3+ + e- -> Fe^2+", ["Fe_3p", "e", "Fe_2p"]),
        ("Fe3+ + I- -> Fe2+", ["Fe3", "I", "Fe2"]),
        ("A+B -> A-", ["A", "B", "A_m"]),
    ],
)
def test_an_ion_is_named_without_its_charge_unless_that_is_taken(equation, names):
    spec = BATCH | {
        "reactions": {"r": {"equation": equation, "k": "k"}},
        "states": dict.fromkeys(names[:2], 1),
        "responses": {name: {} for name in names},
    }
    assert solve(spec, [0.5], [1], [2]).values[0] == pytest.approx([0.5, 0.5, 0.5])


def test_an_ion_can_be_written_with_its_charge_everywhere():
    spec = BATCH | {
        "reactions": {"r": {"equation": "A + H+ -> AH+", "rate": "k*[A]*[H+]"}},
        "states": {"A": 1, "H+": 0.5},
        "additions": {"acid": {"at": 0, "amounts": {"H+": 0.5}}},
        "responses": {"pH": "-log10([H+])"},
    }
    assert solve(spec, [0.5], [1], [18]).values[0] == pytest.approx([1])


@pytest.mark.parametrize("key", ["OH-", "OH"])
def test_an_ion_can_be_an_unknown(key):
    spec = BATCH | {
        "unknowns": {key: {"guess": 1, "residual": "[OH-] - A"}},
        "reactions": {"r": {"equation": "A -> B", "rate": "k*A*[OH-]"}},
    }
    assert solve(spec, [0.5], [1], [6]).values[0] == pytest.approx([0.75])


def test_coefficients_may_be_formulas():
    spec = BATCH | {
        "parameters": positive(k=1, y=0.7),
        "reactions": {"r": {"equation": "A -> 2*y B + (1 - y)C + (y + 1) D", "k": "k"}},
        "responses": {name: {} for name in "BCD"},
    }
    found = solve(spec, [1, 0.7], [1], [np.log(2)])
    assert found.values[0] == pytest.approx([0.7, 0.15, 0.85])
    assert found.sensitivities[0, :, 1] == pytest.approx([1, -0.5, 0.5])


def test_a_final_limit_holds_at_the_end_alone():
    """The best run is as slow as it may be, and A = exp(-k x t) must be down to 0.01 by t = 10."""
    spec = BATCH | {"reactions": {"r": {"equation": "A -> B", "k": "k*x"}}}
    overrides = {"design.constraints": ["final(A) <= 0.01"], "axis.end": 10}
    assert Problem(spec, overrides).design(n=1).runs["x"][0] == pytest.approx(
        np.log(100) / 3, abs=2e-3
    )
    overrides["design.constraints"].append("B <= 2")
    assert Problem(spec, overrides).design(n=1).runs["x"][0] == pytest.approx(
        np.log(100) / 3, abs=2e-3
    )


def test_a_limit_holds_at_the_narrow_peak_after_an_addition_whose_time_is_designed():
    spec = ode(
        positive(k=0.3),
        {"A": (0, "-3000*A"), "B": (0, "3000*A - k*B")},
        {"B": {"sigma": 0.01}},
        factors={"x": {"min": 0.5, "max": 4}, "a": {"min": 0.1, "max": 2}},
        axis={"name": "t", "samples": [5]},
        additions={"dose": {"at": "x", "amounts": {"A": "a"}}},
        design={"constraints": ["A <= 0.6"]},
    )
    run = Problem(spec).design(n=1).runs.iloc[0]
    assert [run["x"], run["a"]] == pytest.approx([5 - 1 / 0.3, 0.6], abs=0.01)
    assert run["a"] <= 0.6001


RAMPED = ode(
    positive(k=0.01),
    {"A": (1, "-k*f*A")},
    {"A": {"sigma": 0.01}},
    factors={
        "f": {"min": 0, "max": 10, "switch_at": [2], "ramp": True, "max_rate": 1, "step": 0.5}
    },
    axis={"name": "t", "samples": [3, 6]},
)


def test_a_ramp_is_as_steep_as_it_may_be():
    """More of f is better, but it must start at 1 or less: so it rises at max_rate throughout."""
    design = Problem(RAMPED, {"design.constraints": ["f <= 1 + 100*t"]}).design(n=1).to_dict()
    assert design["runs"][0]["f"] == [1, 3, 7]
    assert recipe_words(design) == [
        "f moves in straight lines through its values, at t = 0, 2 and 6."
    ]


def test_a_constraint_and_a_cost_of_a_ramp_need_no_solve():
    problem = Problem(RAMPED, {"design.constraints": ["f <= 8"], "design.cost": "1 + f"})
    setup = problem._setup
    assert setup.graph.limit_labels == []
    assert setup.constraints.margins(np.array([[1.0, 3, 7]]))[0, -3:] == pytest.approx([7, 5, 1])
    assert problem.evaluate({"f": "1; 3; 7"}).to_dict()["cost"] == pytest.approx([1 + (2 + 5) / 2])


def test_a_stored_ramp_keeps_its_course_when_the_spec_is_edited(tmp_path):
    Campaign.create(tmp_path, RAMPED).tell({"f": "1; 3; 7", "t": [3, 6], "A": [0.93, 0.79]})
    finer = Campaign(tmp_path, {"factors.f.switch_at": [1, 2], "axis.end": 8}).status()
    assert finer.to_dict()["runs"][0]["f"] == [1, 2, 3, 9]
    with pytest.raises(InputError, match="changed as a ramp"):
        Campaign(tmp_path, {"factors.f": {"switch_at": [2]}}).status()


def test_a_logged_flow_feeds_the_reactor():
    spec = VESSEL | {
        "factors": {"q": {"logged": True}},
        "additions": {"feed": {"flow": "q", "concentrations": {"A": 2}}},
        "responses": {"total": "A + B"},
    }
    setup = Problem(spec)._setup
    runs = setup.layout.stack(setup.reader.read({"t": [0, 2, 4], "q": [0, 1, 0]}).runs)[0]
    found = setup.model.predict(setup.guess, runs, Order.VALUES).values[:, 0]
    assert found == pytest.approx([1, 3 / 2, 5 / 3])
