import json

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.stats import norm
from typer.testing import CliRunner

from campaigns import Campaign, InputError, Problem, examples, figures, study
from campaigns.cli.app import app
from doe.process import optimum

TIMES = np.array([1.0, 2, 4, 8, 16])
K = np.array([0.6, 0.15])
SERIES = {
    "parameters": {"k1": {"guess": 0.5, "min": 0}, "k2": {"guess": 0.1, "min": 0}},
    "axis": {"name": "t", "samples": TIMES.tolist()},
    "reactions": {
        "first": {"equation": "A -> B", "k": "k1"},
        "second": {"equation": "B -> C", "k": "k2"},
    },
    "states": {"A": 1},
    "responses": {"A": {"sigma": 0.01}, "B": {"sigma": 0.01}},
    "noise": {"runs": "identical"},
    "optimize": {"maximize": "final(B)", "end": {"min": 0.1, "max": 20}},
}


def series(t, k1=0.6, k2=0.15):
    a = np.exp(-k1 * t)
    b = k1 / (k2 - k1) * (a - np.exp(-k2 * t))
    return np.array([a, b, 1 - a - b])


DATA = pd.DataFrame({"t": TIMES, "A": series(TIMES)[0], "B": series(TIMES)[1]})


def gradients(t):
    steps = 1e-6 * np.eye(2)
    return np.stack([series(t, *(K + h)) - series(t, *(K - h)) for h in steps], -1) / 2e-6


ROWS = gradients(TIMES)[:2].reshape(-1, 2) / 0.01
COVARIANCE = np.linalg.inv(ROWS.T @ ROWS)


def error(t, species):
    return np.sqrt(gradients(t)[species] @ COVARIANCE @ gradients(t)[species])


def codes(result):
    return {each.code for each in result.findings}


def test_the_best_time_of_a_series_reaction_and_the_loss_of_not_knowing_it():
    found, best = Problem(SERIES).optimize(DATA), np.log(0.6 / 0.15) / (0.6 - 0.15)
    assert found.feasible
    assert found.run == {"t": pytest.approx(best, rel=1e-3)}
    assert found.objective.estimate == pytest.approx(0.25 ** (0.15 / 0.45), rel=1e-6)
    assert found.objective.std_error == pytest.approx(error(best, 1), rel=1e-3)
    k1, k2 = np.random.default_rng(0).multivariate_normal([0.6, 0.15], COVARIANCE, 40_000).T
    losses = series(best)[1] - series(np.log(k1 / k2) / (k1 - k2))[1]
    assert found.expected_loss == pytest.approx(losses.mean(), rel=0.03)


def test_a_limit_binds_although_the_search_ends_a_little_inside_it(monkeypatch):
    finished = optimum._finished

    def short(surface, pool, exact, rng):
        return finished(surface, pool, surface.survey(0.995 * exact.points), rng)

    problem = Problem(SERIES, {"optimize.constraints": ["final(C) <= 0.1"]})
    exact = problem.optimize(DATA).expected_loss
    monkeypatch.setattr(optimum, "_finished", short)
    assert problem.optimize(DATA).expected_loss == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize("limit", ["final(C) <= 0.1", "C <= 0.1"])
def test_a_limit_binds_at_its_confidence_bound(limit):
    found = Problem(SERIES, {"optimize.constraints": [limit]}).optimize(DATA)

    def room(t):
        return np.log(0.1 / series(t)[2]) - norm.ppf(0.95) * error(t, 2) / series(t)[2]

    end, exact = brentq(room, 0.5, 3), brentq(lambda t: series(t)[2] - 0.1, 0.5, 3)
    (row,) = found.to_dict()["constraints"]
    assert found.run["t"] == pytest.approx(end, rel=1e-3)
    assert row["binds"] and 0.95 <= row["probability"] < 0.953
    assert row["estimate"] == pytest.approx(series(end)[2], rel=2e-3)
    assert row["probability_drawn"] == pytest.approx(0.95, abs=0.01)
    assert found.expected_loss == pytest.approx(series(exact)[1] - series(end)[1], rel=0.05)
    changes = {"optimize.constraints": [limit], "optimize.safety": 0.5}
    assert Problem(SERIES, changes).optimize(DATA).run["t"] == pytest.approx(exact, rel=1e-4)


def test_a_limit_along_the_run_is_shown_at_its_peak_however_far_off():
    problem = Problem(SERIES, {"optimize.constraints": "B <= 5", "optimize.maximize": "C"})
    k1, k2 = problem.fit(DATA).parameters.estimate
    (limit,) = problem.optimize(DATA).to_dict()["constraints"]
    assert limit["estimate"] == pytest.approx((k1 / k2) ** (k2 / (k2 - k1)), rel=1e-3)


def test_a_closed_form_that_is_only_rounding_at_the_start_keeps_its_limit():
    equations = {"A": "exp(-k1*t)", "B": "k1/(k2 - k1)*(A - exp(-k2*t))", "C": "1 - A - B"}
    explicit = SERIES | {"equations": equations, "reactions": {}, "states": {}}
    limit = {"optimize.constraints": "C <= 0.1"}
    found, solved = (Problem(spec, limit).optimize(DATA) for spec in (explicit, SERIES))
    assert found.feasible and found.run == pytest.approx(solved.run, rel=1e-3)


def test_the_shortest_run_on_the_steps_that_converts_enough():
    goal = {
        "minimize": "t",
        "constraints": "final(A) <= 0.05",
        "end": {"min": 1, "max": 20, "step": 0.25},
    }
    found = Problem(SERIES | {"optimize": goal}).optimize(DATA)
    safe = [
        t
        for t in np.arange(1, 20, 0.25)
        if np.exp(-0.6 * t + 1.645 * t * COVARIANCE[0, 0] ** 0.5) <= 0.05
    ]
    assert found.run == {"t": safe[0]}
    assert list(found.confirming_run.t) == [1, 2, 4, safe[0]]


@pytest.mark.parametrize(("least", "hope"), [(0.627, True), (0.633, True), (0.7, False)])
def test_what_is_out_of_reach_gives_the_nearest_and_says_whether_runs_would_help(least, hope):
    found = Problem(SERIES, {"optimize.constraints": f"final(B) >= {least}"}).optimize(DATA)
    summary = found.to_dict()
    assert not found.feasible and "no-feasible-conditions" in codes(found)
    assert summary["more_runs_could_help"] is hope
    assert summary["run"]["t"] == pytest.approx(3.08, rel=0.03)
    chance = norm.cdf((series(3.08)[1] - least) / error(3.08, 1))
    assert summary["constraints"][0]["probability"] == pytest.approx(chance, abs=0.02)


LINE = {
    "parameters": {"a": 1.0},
    "factors": {"x": {"min": 0, "max": 10}},
    "responses": {"y": {"equation": "a*x", "sigma": 0.2}},
    "optimize": {"maximize": "x"},
}


def test_draws_widen_a_margin_that_the_linearization_misses():
    found = Problem(LINE, {"optimize.constraints": "x*(1 + 10*(a - 0.9)**2) <= 5"}).optimize(
        {"x": [1], "y": [1]}
    )
    x, (row,) = found.run["x"], found.to_dict()["constraints"]
    reach = np.sqrt((5 / x - 1) / 10)
    assert norm.cdf(0.9 + reach, 1, 0.2) - norm.cdf(0.9 - reach, 1, 0.2) == pytest.approx(
        0.95, abs=0.01
    )
    assert row["probability"] == row["probability_drawn"] < row["probability_linearized"] - 0.02


def test_a_stated_variation_between_runs_is_in_the_margin():
    changes = {"optimize.constraints": "5 - y >= 0", "parameters.a": {"guess": 1, "run_cv": 0.02}}
    problem, data = Problem(LINE, changes), {"x": [10] * 4, "y": [10] * 4}
    spread = np.hypot(problem.fit(data).parameters.std_error["a"], 0.02)
    assert problem.optimize(data).run["x"] == pytest.approx(5 / (1 + 1.645 * spread), rel=2e-3)


CHOICE = {
    "parameters": {"a": {"guess": 1, "per": "metal"}},
    "factors": {"metal": {"levels": ["Pt", "Pd", "Ni"]}},
    "responses": {"y": {"equation": "a", "sigma": 0.1}},
    "design": {"criterion": "decision"},
    "optimize": {"maximize": "y"},
}


def test_the_decision_criterion_spends_runs_on_the_contenders():
    data = {"metal": ["Pt", "Pd", "Ni"], "y": [1.0, 0.95, 0.2]}
    found, gap, spread = Problem(CHOICE).optimize(data), 0.05, 0.1 * np.sqrt(2)
    assert found.run == {"metal": "Pt"} and not codes(found)
    regret = spread * norm.pdf(gap / spread) - gap * norm.cdf(-gap / spread)
    assert found.expected_loss == pytest.approx(regret, rel=1e-3)
    (panel,) = figures(found)["design-space"].axes
    assert list(panel.lines[0].get_ydata()) == pytest.approx(data["y"])
    assert sorted(Problem(CHOICE).design(data, 4).runs.metal) == ["Pd", "Pd", "Pt", "Pt"]


def test_a_prediction_can_be_the_target_and_a_binding_limit_is_one():
    spec = SERIES | {"axis": {"name": "t", "samples": {"count": 1, "min": 0.1, "max": 20}}}
    goal = {"design.criterion": "decision", "optimize.constraints": "final(C) <= 0.1"}
    end = Problem(spec, goal).optimize(DATA).run["t"]

    def variance(t):
        rows = np.vstack([ROWS, gradients(t)[:2] / 0.01])
        return gradients(end)[2] @ np.linalg.solve(rows.T @ rows, gradients(end)[2])

    grid = np.linspace(0.1, 20, 200)
    start = grid[np.argmin([variance(t) for t in grid])]
    best = minimize_scalar(variance, bounds=(start - 0.2, start + 0.2)).x
    aimed = {"design.criterion": "c", "design.target": "C", "design.at": {"t": end}}
    assert Problem(spec, aimed).design(DATA).runs.t[0] == pytest.approx(best, rel=2e-3)
    assert Problem(spec, goal).design(DATA).runs.t[0] == pytest.approx(best, rel=1e-2)


SLOPE = {
    "design": {"criterion": "decision"},
    "optimize": {"maximize": "x", "constraints": "5 - y >= 0"},
    "simulation": {"truth": {"a": 1}},
}


def test_a_campaign_stops_on_the_loss_and_a_study_knows_the_truth():
    # After n runs at x = 10 the margin costs about 5 × 1.645 × 0.02/√n.
    spec = LINE | SLOPE | {"stop": {"loss": 0.075, "evaluation_spike": False, "max_runs": 6}}
    result = Problem(spec).simulate()
    assert result.stop.rule == "loss" and list(result.runs.x) == [10] * 5
    summary = study(spec, replicates=6, jobs=1).to_dict()["arms"][0]
    slopes = np.array([each["parameters"]["a"] for each in summary["replicates"]])
    ends = np.array([5 / (a["estimate"] + 1.645 * a["std_error"]) for a in slopes])
    decision = summary["summary"]["decision"]
    assert decision["true_loss"]["value"] == pytest.approx(np.maximum(5 - ends, 0).mean(), rel=0.02)
    assert decision["breaks_limit"]["value"] == pytest.approx((ends > 5).mean())


def test_the_command_offers_a_run_to_confirm_and_that_run_confirms(tmp_path):
    folder, sheet = tmp_path / "lab", tmp_path / "confirm.csv"
    campaign = Campaign.create(folder, LINE | SLOPE)
    campaign.tell({"x": [1, 10], "y": [1, 10]})
    done = CliRunner().invoke(app, ["optimize", str(folder), "--json", "--sheet", str(sheet)])
    summary = json.loads(done.stdout)
    assert "unconfirmed-optimum" in [each["code"] for each in summary["findings"]]
    assert {"run", "objective", "constraints", "feasible", "warnings"} <= summary.keys()
    campaign.tell(pd.read_csv(sheet).assign(y=summary["run"]["x"]))
    assert not codes(campaign.optimize())
    assert "binds" in CliRunner().invoke(app, ["optimize", str(folder)]).stdout


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"optimize.maximize": "yeld"}, "optimize.maximize: .*'yeld' is not declared"),
        ({"optimize.minimize": "x"}, "either maximize or minimize"),
        ({"optimize.constraints": "y"}, "optimize.constraints: .*compare two sides"),
        ({"optimize.constraints": "x >= 11"}, "optimize.constraints: no run"),
        ({"optimize.end": 5}, r"optimize.end: this spec has no \[axis\]"),
        ({"optimize": None}, r"Add \[optimize\]"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        Problem(LINE, changes).optimize({"x": [1], "y": [1]})


def test_the_semi_batch_optimum_is_within_a_point_of_a_search_on_the_true_model():
    def outcome(celsius, equiv, dose, end):
        energies = np.array([55, 75, 90]) / 8.314462618e-3 / (celsius + 273.15)
        k = np.array([3.73229e8, 3.88355e9, 6.16891e10]) * np.exp(-energies)

        def moles(n, t):
            b, p = n[1:3] / (0.1 + equiv * 0.025 * min(t / dose, 1))
            main, over, decay = k * [b * n[0], p * n[1], n[0]]
            return [
                -main - decay,
                equiv * 0.05 / dose * (t < dose) - main - over,
                main - over,
                over,
                decay,
            ]

        a, _, p, i, d = odeint(
            moles, [0.05, 0, 0, 0, 0], [0, dose, end], tcrit=[dose], rtol=1e-9, atol=1e-12
        )[-1]
        return 100 * p / 0.05, 160 * i / (a + 1.25 * p + 1.6 * i + 0.9 * d)

    found = Problem("semibatch").optimize(examples.data_path("semibatch"))
    bounds = np.array([(20, 70), (1, 1.5), (10, 180), (180, 360)])

    def at(x):
        return outcome(*(bounds[:, 0] + x * np.ptp(bounds, axis=1)))

    best = minimize(
        lambda x: -at(x)[0] / 10,
        np.full(4, 0.3),
        bounds=[(0, 1)] * 4,
        constraints={"type": "ineq", "fun": lambda x: 0.5 - at(x)[1]},
        options={"eps": 1e-4, "ftol": 1e-4},
    )
    own, impurity = outcome(*found.run.values())
    assert found.feasible and impurity <= 0.5
    assert 0 < -10 * best.fun - own < 1
