"""Objectives, noise, bounds, solvers and data as it comes, against independent calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit, least_squares, minimize

from campaigns import ComputationError, InputError, Problem
from tests.simulators.specs import curve, dispersion_profile, fit, integrate, ode, positive

X = np.repeat(np.geomspace(0.02, 2, 10), 3)
DRAWS = np.random.default_rng(0).standard_normal(len(X))
GUESSES = positive(Vm=100, K=1)


def saturation(x, Vm, K):
    return Vm * x / (K + x)


DATA = {"x": X, "y": saturation(X, 200, 0.2) + np.hypot(2, 0.05 * saturation(X, 200, 0.2)) * DRAWS}


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(
    ("noise", "sigma"), [("constant", 5), ("relative", 0.05), ("mixed", [2, 0.05])]
)
def test_each_kind_of_noise(noise, sigma, known):
    given = {"sigma": sigma} if known else {}
    result = fit(curve(GUESSES, "Vm*x/(K + x)", noise=noise, **given), DATA)
    level = result.to_dict()["noise"]["y"]["sigma"]
    absolute, fraction = {"constant": (level, 0), "relative": (0, level), "mixed": level}[noise]
    values = [100, 1]
    for _ in range(20):
        deviations = np.hypot(absolute, fraction * saturation(X, *values))
        options = {"absolute_sigma": True, "xtol": 1e-13, "ftol": 1e-13}
        values, covariance = curve_fit(saturation, X, DATA["y"], values, deviations, **options)
    found = result.parameters
    assert found["estimate"].tolist() == pytest.approx(values, rel=1e-6)
    assert found["std_error"].tolist() == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-5)
    multiples = ((found["high"] - found["estimate"]) / found["std_error"]).to_numpy()
    if known:
        assert level == sigma
        assert multiples == pytest.approx(1.959964)
    else:
        assert (((DATA["y"] - saturation(X, *values)) / deviations) ** 2).sum() == pytest.approx(28)
        assert (multiples > 2.05).all() if noise == "mixed" else np.allclose(multiples, 2.048407)


def test_a_fixed_parameter():
    result = fit(curve(GUESSES | {"K": {"guess": 0.3, "fixed": True}}, "Vm*x/(K + x)"), DATA)
    shape = saturation(X, 1, 0.3)
    assert result.parameters["estimate"].to_dict() == {
        "Vm": pytest.approx(shape @ DATA["y"] / (shape @ shape))
    }
    assert result.dof == 29


@pytest.mark.parametrize("solver", ["trust-region", "gauss-newton"])
@pytest.mark.parametrize(
    ("bounds", "end"), [({"guess": 1, "min": 0.3}, 0.3), ({"guess": 0, "max": 0.1}, 0.1)]
)
def test_a_parameter_on_its_bound(bounds, end, solver):
    result = fit(curve(GUESSES | {"K": bounds}, "Vm*x/(K + x)"), DATA, {"fit.solver": solver})
    found, shape = result.to_dict()["parameters"], saturation(X, 1, end)
    assert result.converged
    assert (found["K"]["estimate"], found["K"]["std_error"]) == (end, None)
    assert found["Vm"]["estimate"] == pytest.approx(shape @ DATA["y"] / (shape @ shape))
    assert "on a bound" in result.warnings[0]


@pytest.mark.parametrize("form", ["auto", "log", "centered", "none"])
@pytest.mark.parametrize(
    ("energy_unit", "joules", "scale", "size"),
    [("J/mol", 1, "K", 1), ("kcal/mol", 4184, "degC", 1e-12), ("K", 8.314462618, "degF", 1e15)],
)
def test_neither_the_form_nor_the_units_change_an_estimate(form, energy_unit, joules, scale, size):
    kelvin = np.linspace(320, 380, len(X))
    order = np.random.default_rng(1).permutation(X)
    rate = 1e8 * np.exp(-60_000 / 8.314462618 / kelvin) * order**0.7 * (1 + 0.03 * DRAWS)

    def law(_, log_k, energy, n):
        return np.exp(log_k - energy * 1e4 / 8.314462618 * (1 / kelvin - 1 / 350)) * order**n

    (log_k, energy, n), covariance = curve_fit(law, None, rate, [-2, 6, 1], xtol=1e-14, ftol=1e-14)
    guesses = positive(A=1e5 * size, n=1)
    spec = {
        "parameters": guesses | {"E": {"guess": 45_000 / joules, "min": 0, "unit": energy_unit}},
        "factors": {"T": {"unit": scale}, "c": {}},
        "responses": {"r": "arrhenius(A, E, T) * c**n"},
        "fit": {"reparameterization": form},
    }
    T = {"K": kelvin, "degC": kelvin - 273.15, "degF": kelvin * 1.8 - 459.67}[scale]
    found = fit(spec, {"T": T, "c": order, "r": rate * size}).parameters
    prefactor = np.exp(log_k + energy * 1e4 / 8.314462618 / 350) * size
    expected = [prefactor, n, energy * 1e4 / joules]
    assert found["estimate"].tolist() == pytest.approx(expected, rel=1e-5, abs=0)
    assert found["std_error"]["E"] * joules == pytest.approx(1e4 * covariance[1, 1] ** 0.5, 1e-4)


@pytest.mark.parametrize("solver", ["steepest-descent", "newton", "gauss-newton", "marquardt"])
def test_classical_solvers_trace_their_way_down(solver):
    result = fit(curve(GUESSES, "Vm*x/(K + x)"), DATA, {"fit.solver": solver})
    trace = result._trace()
    expected = curve_fit(saturation, X, DATA["y"], [100, 1])[0]
    assert result.parameters["estimate"].tolist() == pytest.approx(expected, rel=1e-5)
    assert trace[0]["parameters"] == {"Vm": 100, "K": 1}
    assert (np.diff([step["rss"] for step in trace]) <= 1e-9).all()
    assert len(trace) > 3


def test_a_fit_that_is_cut_short_says_so():
    overrides = {"fit.solver": "steepest-descent", "fit.max_evaluations": 3}
    result = fit(curve(GUESSES, "Vm*x/(K + x)"), DATA, overrides)
    assert not result.converged
    assert result.parameters["std_error"].isna().all()
    assert "did not converge" in result.warnings[0]


def test_the_global_search_lists_both_optima_of_a_series_reaction():
    t = np.linspace(0.3, 12, 30)
    y = 0.3 / 0.9 * (np.exp(-0.3 * t) - np.exp(-1.2 * t)) + 0.002 * DRAWS
    spec = curve(positive(a=1, k1=0.1, k2=2), "a*k1/(k2 - k1) * (exp(-k1*x) - exp(-k2*x))")
    found = fit(spec, {"x": t, "y": y}, {"fit.search": "global"}).to_dict()
    first, second = (list(each["parameters"].values()) for each in found["optima"][:2])
    assert first == pytest.approx([1, 0.3, 1.2], rel=0.05)
    assert second == pytest.approx([first[0] * first[1] / first[2], first[2], first[1]], rel=1e-5)
    assert any("ambiguous" in warning for warning in found["warnings"])


def test_the_global_search_finds_a_frequency():
    t = np.linspace(0, 10, 30)
    spec = curve({"w": {"guess": 0.5, "min": 0, "max": 6}}, "sin(w*x)")
    data = {"x": t, "y": np.sin(4.1 * t) + 0.05 * DRAWS}
    local, best = (fit(spec, data, {"fit.search": each}) for each in ("local", "global"))
    assert best.parameters["estimate"]["w"] == pytest.approx(4.1, abs=0.01)
    assert local.rss > 50 * best.rss


def test_data_as_it_comes():
    """Unsorted and uneven rows, replicates, t = 0, gaps, a hidden state and a start per run."""
    rng = np.random.default_rng(2)
    run = np.repeat([0, 1, 2], 6)
    t = np.array([0, 1, 1, 3, 7, 12, 0.5, 2, 4, 4, 9, 20, 0, 0, 1.5, 5, 6, 8])
    u = np.array([1, 2, 1])[run]

    def model(values):
        k1, k2, start = values[0] * u, values[1], np.array(values[2:])[run]
        A = start * np.exp(-k1 * t)
        return np.column_stack([A, start - A - k1 / (k2 - k1) * (A - start * np.exp(-k2 * t))])

    truth, sigmas = [0.3, 0.11, 1, 1.1, 0.8], np.array([0.02, 0.01])
    measured = model(truth) + sigmas * rng.standard_normal((18, 2))
    measured[[2, 7, 15], 0] = measured[[3, 11], 1] = np.nan
    best = least_squares(lambda v: np.nan_to_num((model(v) - measured) / sigmas).ravel(), truth)
    states = {"A": ("A0", "-k1*u*A"), "B": (0, "k1*u*A - k2*B"), "C": (0, "k2*B")}
    spec = ode(
        positive(k1=1, k2=1) | {"A0": {"guess": 1, "per": "run"}},
        states,
        {"A": {"sigma": 0.02}, "C": {"sigma": 0.01}},
        factors={"u": {}},
        derived={"rate": "k1*A0"},
    )
    labels = np.array(["a", "b", "c"])[run]
    frame = pd.DataFrame(measured, columns=["A", "C"]).assign(run=labels, t=t, u=u)
    result = fit(spec, frame.sample(frac=1, random_state=0))
    found = result.parameters.loc[["k1", "k2", "A0[a]", "A0[b]", "A0[c]"]]
    assert found["estimate"].tolist() == pytest.approx(best.x, rel=1e-5)
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    assert found["std_error"].tolist() == pytest.approx(errors, rel=1e-4)
    assert result.dof == 31 - 5
    assert result.derived["estimate"]["rate[b]"] == pytest.approx(best.x[0] * best.x[3], rel=1e-5)
    fresh = result.predict({"u": 1, "t": 0}).table.iloc[0]
    assert fresh["A"] == pytest.approx(best.x[2:].mean(), rel=1e-5)
    assert fresh["A_std_error"] > best.x[2:].std(ddof=1)


TIMES = np.linspace(0.5, 12, 15)
TWO = {
    "parameters": positive(k1=0.1, k2=1),
    "factors": {"t": {}},
    "responses": {"A": "exp(-k1*t)", "B": "k1/(k2 - k1) * (exp(-k1*t) - exp(-k2*t))"},
}


def series(k1, k2):
    first, second = np.exp(-k1 * TIMES), np.exp(-k2 * TIMES)
    return np.column_stack([first, k1 / (k2 - k1) * (first - second)])


MEASURED = series(0.2, 0.5) + DRAWS.reshape(15, 2) @ [[0.03, 0.003], [0, 0.003]]
BOTH = {"t": TIMES, "A": MEASURED[:, 0], "B": MEASURED[:, 1]}


def test_the_determinant_against_a_search_without_derivatives():
    def log_determinant(values):
        residuals = MEASURED - series(*values)
        return np.linalg.slogdet(residuals.T @ residuals)[1]

    best = minimize(log_determinant, [0.2, 0.5], method="Nelder-Mead", tol=1e-11)
    result = fit(TWO, BOTH, {"fit.objective": "determinant"})
    assert result.parameters["estimate"].tolist() == pytest.approx(best.x, rel=1e-6)
    assert result.to_dict()["determinant"] == pytest.approx(np.exp(best.fun), abs=0, rel=1e-8)
    assert not any("dependent" in warning for warning in result.warnings)


def test_a_response_found_by_difference():
    spec = TWO | {"responses": TWO["responses"] | {"C": "1 - a - b"}}
    spec["equations"] = {"a": TWO["responses"]["A"], "b": TWO["responses"]["B"]}
    data, objective = BOTH | {"C": 1 - MEASURED.sum(axis=1)}, {"fit.objective": "determinant"}
    warnings = fit(spec, data, objective).warnings
    assert any("linearly dependent" in warning for warning in warnings)
    found = fit(spec, data, objective | {"fit.dependencies": ["A + B + C"]}).parameters
    expected = fit(TWO, BOTH, objective).parameters
    for key in ("estimate", "std_error"):
        assert found[key].tolist() == pytest.approx(expected[key].tolist(), rel=1e-6)


def test_the_determinant_needs_complete_rows():
    gappy = BOTH | {"B": np.where(TIMES > 11, np.nan, BOTH["B"])}
    with pytest.raises(InputError, match="every response in every"):
        fit(TWO, gappy, {"fit.objective": "determinant"})


def test_an_unweighted_fit_warns_of_unequal_scatter():
    warnings = fit(TWO, BOTH, {"fit.objective": "unweighted"}).warnings
    assert any(warning.startswith("A scatters") for warning in warnings)


def test_ignition_from_a_poor_guess():
    def rates(_, y):
        rate = 7.2e10 * np.exp(-8750 / y[1]) * y[0]
        return [1 - y[0] - rate, 350 - y[1] + 209 * rate + 2.09 * (305 - y[1])]

    t = np.linspace(0.25, 4, 16)
    C, T = integrate(rates, [0.5, 350], t)
    states = {"C": (0.5, "1 - C - r"), "T": (350, "350 - T + 209*r + U*(305 - T)")}
    parameters = positive(k0=1e3, U=1) | {"E": {"guess": 3000, "min": 0, "unit": "K"}}
    spec = ode(parameters, states, equations={"r": "arrhenius(k0, E, T) * C"})
    spec["states"]["T"]["unit"] = "K"
    found = fit(spec, {"t": t, "C": C + 1e-4 * DRAWS[:16], "T": T + 0.01 * DRAWS[14:]}).parameters
    assert (abs(found["estimate"] - [7.2e10, 2.09, 8750]) < 4 * found["std_error"]).all()


def test_a_guess_at_which_the_model_blows_up():
    t = np.linspace(0.1, 1.8, 12)
    result = fit(ode(positive(k=50), {"y": (1, "k*y**2")}), {"t": t, "y": 1 / (1 - 0.5 * t)})
    assert result.converged
    assert result.parameters["estimate"]["k"] == pytest.approx(0.5)


@pytest.mark.parametrize(("size", "duration"), [(1e-15, 1e-9), (1e13, 1)])
def test_a_guess_of_one_in_extreme_units(size, duration):
    data = {"t": TIMES * duration, "A": size / (1 + 0.5 * TIMES)}
    found = fit(ode(positive(k=1), {"A": (size, "-k*A**2")}), data).parameters
    assert found["estimate"]["k"] * size * duration == pytest.approx(0.5)


def test_an_order_below_one_with_samples_after_the_reactant_is_gone():
    data = {"t": TIMES, "A": np.maximum(1 - 0.15 * TIMES, 0) ** 2}
    found = fit(ode(positive(k=1, n=1), {"A": (1, "-k*A**n")}), data).parameters
    assert found["estimate"].tolist() == pytest.approx([0.3, 0.5], rel=1e-5)


def test_a_peclet_number_of_500():
    x = np.linspace(0, 1, 11)
    data = {"x": x, "c": dispersion_profile(x, 1.5, 500)}
    found = fit("dispersion", data, {"fit.search": "local"}).parameters
    assert found["estimate"].tolist() == pytest.approx([1.5, 500], rel=1e-4)


def test_a_parameter_that_tends_to_infinity_converges_with_a_warning():
    x = np.linspace(0, 1, 11)
    plug_flow = np.exp(-1.5 * x) + 0.03 * (x < 0.15)
    result = fit("dispersion", {"x": x, "c": plug_flow}, {"fit.search": "local"})
    limit = curve_fit(lambda x, Da: np.exp(-Da * x), x, plug_flow)[0]
    assert result.converged
    assert result.parameters["estimate"]["Da"] == pytest.approx(limit[0], rel=2e-3)
    assert np.isnan(result.parameters["std_error"]["Pe"])
    assert "toward infinity" in result.warnings[0]


def test_samples_only_at_the_start():
    data = {"t": [0, 0, 0], "A": [1, 1.01, 0.98]}
    found = fit(ode(positive(k=1, A0=2), {"A": ("A0", "-k*A")}), data).parameters
    assert found["status"].tolist() == ["undetermined", "determined"]
    assert found["estimate"]["A0"] == pytest.approx(np.mean(data["A"]))
    assert not fit(ode(positive(k=1), {"A": (1, "-k*A")}), data).converged


def test_a_python_function_gives_the_fit_of_its_formula():
    spec = {"parameters": GUESSES, "factors": {"x": {}}, "responses": {"y": {}}}
    result = fit(spec, DATA, model=lambda p, f: saturation(f["x"], p["Vm"], p["K"]))
    expected = fit(curve(GUESSES, "Vm*x/(K + x)"), DATA).parameters
    for key in ("estimate", "std_error"):
        assert result.parameters[key].tolist() == pytest.approx(expected[key].tolist(), rel=1e-5)
    assert "finite differences" in result.to_dict()["model"]
    with pytest.raises(ComputationError, match="ZeroDivisionError"):
        fit(spec, DATA, model=lambda p, f: 1 / 0)


LOOP = {
    "parameters": positive(k=0.5),
    "factors": {"u": {"min": 0.5, "max": 4}},
    "responses": {"y": {"sigma": 0.002}},
    "stop": {"max_runs": 3},
    "simulation": {"truth": {"k": 0.8}},
}
SLAB = {
    "axis": {"name": "x", "end": 1, "samples": [0], "at_start": ["s = 0"], "at_end": ["y = 1"]},
    "states": {"y": {"guess": 1, "derivative": "s"}, "s": {"guess": 0, "derivative": "k*u*y"}},
}


@pytest.mark.parametrize(
    ("tables", "model", "exact"),
    [
        (
            {"unknowns": {"y": {"guess": 1, "residual": "1 - y - k*u*y"}}},
            None,
            lambda z: 1 / (1 + z),
        ),
        (SLAB, None, lambda z: 1 / np.cosh(np.sqrt(z))),
        ({}, lambda p, f: np.exp(-p["k"] * f["u"]), lambda z: np.exp(-z)),
    ],
    ids=["implicit", "boundary value", "function"],
)
def test_each_kind_of_model_can_be_designed_for_and_simulated(tables, model, exact):
    problem, u = Problem(LOOP | tables, model=model), np.linspace(0.5, 4, 3501)
    best = u[np.argmax(abs(exact(0.50001 * u) - exact(0.49999 * u)))]
    assert problem.design().to_dict()["runs"][0]["u"] == pytest.approx(best, abs=0.01)
    found = problem.simulate().to_dict()["parameters"]["k"]
    assert abs(found["estimate"] - 0.8) < 4 * found["std_error"] < 0.03
