"""What the figures show, against closed forms; and which figures each kind of result gets."""

import numpy as np
import pytest
from scipy import stats

from campaigns import Campaign, InputError, Problem
from campaigns.report import figures

LINE = {
    "parameters": {"a": 1, "b": 1},
    "factors": {"x": {"min": 0, "max": 4}},
    "responses": {"y": "a + b*x"},
}
X, Y = np.array([0, 1, 2, 3, 4.0]), np.array([1.1, 2.8, 5.3, 6.9, 9.1])
D = np.column_stack([np.ones(5), X])
INVERSE = np.linalg.inv(D.T @ D)
BEST = INVERSE @ D.T @ Y
VARIANCE = ((Y - D @ BEST) ** 2).sum() / 3


def leverage(x):
    rows = np.column_stack([np.ones_like(x), x])
    return ((rows @ INVERSE) * rows).sum(axis=1)


def marked(axes, marker="o"):
    return next(line for line in axes.lines if line.get_marker() == marker).get_xydata()


@pytest.fixture(scope="module")
def line():
    return figures(Problem(LINE).design({"x": X, "y": Y}))


def test_the_band_of_a_straight_line_is_the_textbook_one(line):
    x, y = line["data"].axes[0].collections[0].get_paths()[0].vertices.T
    expected = stats.t.ppf(0.975, 3) * np.sqrt(VARIANCE * leverage(x))
    assert np.abs(y - BEST[0] - BEST[1] * x) == pytest.approx(expected, rel=1e-6)


def test_parity_and_residuals_are_the_textbook_ones(line):
    assert marked(line["parity"].axes[0]) == pytest.approx(np.column_stack([D @ BEST, Y]))
    expected = (Y - D @ BEST) / np.sqrt(VARIANCE * (1 - leverage(X)))
    assert marked(line["residuals"].axes[0])[:, 1] == pytest.approx(expected)


def test_the_ellipse_is_the_contour_of_the_f_test(line):
    offsets = line["ellipses"].axes[0].lines[0].get_xydata() - BEST
    rises = ((offsets @ D.T) ** 2).sum(axis=1)
    assert rises == pytest.approx(2 * VARIANCE * stats.f.ppf(0.95, 2, 3), rel=1e-5)


def test_the_criterion_follows_the_determinant_and_peaks_at_the_chosen_run(line):
    axes = line["criterion"].axes[0]
    x, gain = axes.lines[0].get_xydata().T
    assert gain == pytest.approx(np.log1p(leverage(x)), rel=1e-5)
    assert marked(axes, "*")[0, 1] == pytest.approx(gain.max())


def test_arrhenius_points_are_the_constants_measured_at_each_temperature():
    spec = {
        "parameters": {"A": 1e5, "E": {"guess": 40, "unit": "kJ/mol"}},
        "factors": {"T": {"unit": "degC"}, "c": {}},
        "responses": {"r": {"equation": "arrhenius(A, E, T) * c", "noise": "relative"}},
    }
    celsius, k = np.array([20.0, 40, 60, 80]), np.array([0.0076, 0.0209, 0.055, 0.119])
    c = np.array([1, 2, 3, 5])
    drawn = figures(Problem(spec).fit({"T": celsius, "c": c, "r": k * c}))
    expected = np.column_stack([1000 / (celsius + 273.15), k])
    assert marked(drawn["arrhenius"].axes[0]) == pytest.approx(expected)


def test_a_simulation_has_every_figure():
    result = Problem("ethylene", {"stop.max_runs": 10}).simulate()
    drawn = figures(result)
    assert " ".join(drawn) == (
        "data parity residuals arrhenius ellipses ellipses-centered criterion convergence "
        "precision evaluations"
    )
    bars = [bar.get_height() for bar in drawn["evaluations"].axes[0].patches]
    assert bars == result.runs["evaluations"].dropna().tolist()
    assert marked(drawn["criterion"].axes[0], "*")[0] == pytest.approx(
        result.runs[["T", "xE"]].iloc[-1].tolist()
    )
    words = [text.get_text() for text in drawn["criterion"].legends[0].texts]
    assert "breaks xE + xH <= 1" in words


def test_each_curve_has_its_own_runs_parameter_and_the_worst_run_is_shown():
    spec = {
        "parameters": {"k": 1, "c0": {"guess": 1, "per": "run"}},
        "axis": {"name": "t"},
        "states": {"c": {"initial": "c0", "derivative": "-k*c"}},
        "responses": {"c": {"sigma": 0.01}},
    }
    rows = [
        {"run": run, "t": t, "c": run * np.exp(-t) + 0.02 * (-1) ** t * (run == 6)}
        for run in range(1, 13)
        for t in range(3)
    ]
    figure = figures(Problem(spec).fit(rows))["data"]
    shown = [int(text.get_text().split()[1]) for text in figure.legends[0].texts]
    starts = [each.get_ydata()[0] for each in figure.axes[0].lines if each.get_linestyle() == "-"]
    assert (len(shown), 6 in shown) == (8, True)
    assert starts == pytest.approx(shown, abs=0.03)


def test_a_planned_profile_is_drawn_with_its_samples():
    spec = {
        "parameters": {"k": 1},
        "factors": {"feed": {"min": 0, "max": 1, "switch_at": [1]}},
        "axis": {"name": "t", "samples": {"count": 2, "min": 0.1, "max": 3, "spacing": 0.5}},
        "states": {"c": {"initial": 0, "derivative": "feed - k*c"}},
        "responses": {"c": {"sigma": 0.01}},
    }
    design = Problem(spec).design()
    drawn, run = figures(design), design.to_dict()["runs"][0]
    assert list(drawn) == ["criterion", "planned", "profiles"]
    assert marked(drawn["planned"].axes[0])[:, 0].tolist() == run["t"]
    for axes in drawn["criterion"].axes:  # no allowed move does better, though a barred one does
        assert np.nanmax(axes.lines[1].get_ydata()) <= marked(axes, "*")[0, 1] + 1e-3


@pytest.mark.parametrize(
    ("changes", "data", "names"),
    [
        (
            {"factors": {}, "parameters": {"a": 1}, "responses.y": "a"},
            {"y": Y},
            "data parity residuals",
        ),
        ({}, {"x": X[:2], "y": Y[:2]}, "data parity"),
        ({"responses.y": "a*b*x"}, {"x": X, "y": Y}, "data parity residuals"),
        (
            {"responses": {f"y{i}": f"a + b*x**{i}" for i in range(1, 15)}},
            {"x": X} | {f"y{i}": X**i + Y / 9 for i in range(1, 15)},
            "data parity residuals ellipses",
        ),
    ],
    ids=["no factors", "no degrees of freedom", "undetermined", "many responses"],
)
def test_a_fit_gets_the_figures_that_its_data_allow(changes, data, names):
    drawn = figures(Problem(LINE, changes).fit(data))
    drawn.pop("descent", None)
    assert " ".join(drawn) == names
    assert all(len(figure.axes) <= 12 for figure in drawn.values())


@pytest.mark.parametrize(
    "design",
    [{"constraints": ["x + z == 4"]}, {"candidates": [{"x": 1, "z": 3}, {"x": 3, "z": 1}]}],
)
def test_a_region_without_volume_is_shown_by_runs_within_it(design):
    spec = LINE | {"factors": dict.fromkeys("xz", LINE["factors"]["x"]), "design": design}
    first, second = figures(Problem(spec).design(n=2))["criterion"].axes
    (x, gain), z = marked(first).T, marked(second)[:, 0]
    assert np.isfinite(gain).sum() >= 2
    assert (x + z)[np.isfinite(gain)] == pytest.approx(4)


def test_a_campaign_gains_figures_as_it_goes(tmp_path):
    campaign = Campaign.create(tmp_path, LINE)
    assert list(figures(campaign.status())) == ["criterion"]
    campaign.tell({"x": X[0], "y": Y[0]})
    assert list(figures(campaign.status())) == ["data", "criterion"]
    campaign.tell({"x": X[1:], "y": Y[1:]})
    slopes = dict(marked(figures(campaign.status())["convergence"].axes[1]))
    assert slopes == pytest.approx({n: np.polyfit(X[:n], Y[:n], 1)[0] for n in (3, 4, 5)})


def test_what_is_no_result_is_refused():
    with pytest.raises(InputError, match="no report of a Problem"):
        figures(Problem(LINE))


def test_bands_are_those_of_predict_where_two_noise_levels_are_estimated():
    spec = {
        "parameters": {"A": {"guess": 50, "min": 0}, "E": {"guess": 1500, "unit": "K"}},
        "factors": {"T": {"min": 300, "max": 400, "unit": "K"}},
        "responses": {"k": "arrhenius(A, E, T)", "twice": "2 * arrhenius(A, E, T)"},
    }
    kelvin = np.linspace(300, 400, 5)
    k = 50 * np.exp(-1500 / kelvin)
    errors = np.array([[1, -2, 1.5, -0.5, 1], [-5, 3, 6, -7, 2]]) / 100
    fit = Problem(spec).fit({"T": kelvin, "k": k + errors[0], "twice": 2 * k + errors[1]})
    drawn = figures(fit)
    x, y = drawn["data"].axes[0].collections[0].get_paths()[0].vertices.T
    at = fit.predict({"T": x.max()}).to_dict()["predictions"][0]["k"]
    assert [y[x == x.max()].min(), y[x == x.max()].max()] == pytest.approx(at["interval"])
    x, y = drawn["arrhenius"].axes[0].collections[0].get_paths()[0].vertices.T
    at = fit.predict({"T": 1000 / x.min()}).to_dict()["predictions"][0]["k"]
    assert np.log(y[x == x.min()].max() / at["mean"]) == pytest.approx(
        at["interval"][1] / at["mean"] - 1
    )


def test_a_censored_value_is_an_arrow_from_its_limit_toward_where_it_lies():
    axes = figures(Problem(LINE).fit({"x": X, "y": ["<2", *Y[1:4], ">8"]}))["data"].axes[0]
    arrows = [each for each in axes.lines if not isinstance(each.get_marker(), str)]
    found = [(*a.get_xydata()[0], np.sign(a.get_marker().vertices[:, 1].sum())) for a in arrows]
    assert found == [(0, 2, -1), (4, 8, 1)]
