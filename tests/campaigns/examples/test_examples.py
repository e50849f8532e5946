"""The bundled examples, against their published and recomputed figures."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from campaigns import examples
from campaigns.cli.app import app
from tests.simulators.specs import fit, solve


def run(*words):
    result = CliRunner().invoke(app, list(words))
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in words else result.stdout


def table(name):
    return pd.read_csv(examples.data_path(name))


def tables(name):
    return tomllib.loads(examples.spec_path(name).read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", examples.names())
def test_each_passes_its_check(name):
    assert run("check", name, *[name] * bool(examples.data_path(name)), "--json")["model"]


@pytest.mark.parametrize("name", ["ethane", "cstr-step", "cstr-transient", "esterification"])
def test_simulated_data_give_back_the_truth(name):
    found = run("fit", name, name, "--json")["parameters"]
    for parameter, truth in tables(name)["simulation"]["truth"].items():
        assert abs(found[parameter]["estimate"] - truth) < 3 * found[parameter]["std_error"]


@pytest.mark.parametrize(
    ("celsius", "estimates", "errors"),
    [
        (375, [5.194e-4, 18.49, 13.19], [0.991e-4, 3.43, 3.39]),
        (400, [5.519e-4, 31.51, 35.90], [1.166e-4, 13.00, 13.97]),
        (425, [13.48e-4, 25.85, 13.96], [5.68e-4, 10.28, 8.83]),
    ],
)
def test_nitric_oxide_isotherms(celsius, estimates, errors):
    spec = tables("nitric-oxide") | {"parameters": {"k": 1, "K_H2": 1, "K_NO": 1}, "equations": {}}
    found = fit(spec, table("nitric-oxide").query(f"T == {celsius}")).parameters
    assert found["estimate"].tolist() == pytest.approx(estimates, rel=5e-4)
    assert found["std_error"].tolist() == pytest.approx(errors, rel=2e-3)


@pytest.mark.parametrize("form", ["auto", "log", "centered", "none"])
def test_nitric_oxide(form):
    name = "nitric-oxide"
    found = run("fit", name, name, "--set", f"fit.reparameterization={form}", "--json")
    assert found["rss"] == pytest.approx(7.604e-10, rel=1e-4)
    energies = [found["parameters"][each]["estimate"] for each in ("E1", "E_H2", "E_NO")]
    assert energies == pytest.approx([13900, 13513, 2441], rel=5e-4)
    assert "They do determine k*(A1), k*(A_H2) and k*(A_NO)" in found["warnings"][0]
    assert found["identifiability"]["ranking"][0].startswith("k*")


def test_hpa():
    found = run("fit", "hpa", "hpa", "--json")
    assert found["converged"]
    assert found["rss"] == pytest.approx(0.2153, abs=5e-5)
    named = found["warnings"][0].partition("(")[0]
    for name in ("k2", "k3", "k3r", "k4"):
        assert name in found["undetermined"]
        assert f" {name}," in named or f" {name} " in named
        each = found["parameters"][name]
        assert each["std_error"] is None or each["std_error"] > 3 * each["estimate"]
    assert found["parameters"]["k2"]["estimate"] == 0
    assert found["identifiability"]["condition_number"] > 1e16
    assert "K2" in found["identifiability"]["estimable"]
    assert sum("scatter does not match" in warning for warning in found["warnings"]) == 1


@pytest.mark.parametrize(
    ("values", "squares"),
    [
        ([6.533, 3.048e-4, 6.233e-6, 7.219e-4, 3.902e-6, 95.0, 3.227], 0.2621),
        ([13.502, 2.36e-9, 3.922e-4, 1.26e-6, 0.0273, 191.3, 4.3531], 0.2154),
    ],
)
def test_hpa_at_the_published_parameters(values, squares):
    total = sum(
        ((solve("hpa", values, [p], rows["t"]).values - rows[["HPA", "PD"]]) ** 2).sum().sum()
        for p, rows in table("hpa").groupby("P")
    )
    assert total == pytest.approx(squares, abs=5e-5)


def test_stirred_tank_kinetics():
    found = fit("cstr-kinetics", table("cstr-kinetics")).parameters["estimate"]
    assert found["k0"] == pytest.approx(1.604e5, abs=50)
    assert found["E"] * 1.987 / 1.987204 == pytest.approx(7958, abs=0.5)  # given for R = 1.987
    spec = {"parameters": {"k": 1}, "factors": {"tau": {}}, "responses": {"Y": "k*tau"}}
    isotherms = [fit(spec, rows).parameters for _, rows in table("cstr-kinetics").groupby("T")]
    constants = [each["estimate"]["k"] for each in isotherms]
    assert constants == pytest.approx([0.45, 0.96, 1.91], abs=0.005)


def test_stirred_tank_heat_transfer():
    alpha = run("fit", "cstr-heat", "cstr-heat", "--json")["parameters"]["alpha"]
    assert [alpha["estimate"], alpha["std_error"]] == pytest.approx([1.006, 0.001], abs=5e-4)


def test_stirred_tank_step():
    t, k, tau, step = np.array([0, 0.3, 2]), 0.96, 0.5, 0.4
    rise = step * (1 - np.exp(-(1 + k * tau) * t / tau)) / (1 + k * tau)
    found = solve("cstr-step", [k], [tau, step], t).values[:, 0]
    assert found == pytest.approx(1 / (1 + k * tau) + rise)


def test_noise_free_butene():
    found = fit("butene", table("butene-noise-free")).parameters["estimate"]
    assert found.tolist() == pytest.approx([4.623, 3.371, 3.724], rel=5e-5)


def test_noise_free_ethane():
    """The printed digits are truncated, and a1 magnifies an error in a2 forty times."""
    found = fit("ethane", table("ethane-noise-free")).parameters["estimate"]
    assert found["a1"] == pytest.approx(57.64, rel=1e-3)
    assert [found["a2"], found["T0"]] == pytest.approx([41.31, 1660], rel=2.5e-5)


@pytest.mark.parametrize("name", "ABCDEF")
def test_noise_free_dispersion(name):
    rows = table("dispersion-noise-free").query(f"set == '{name}'")
    result = fit("dispersion", rows[["x", "c"]], {"parameters.n.fixed": name not in "EF"})
    found = result.parameters["estimate"]
    assert result.converged
    assert found.tolist() == pytest.approx(rows[found.index].iloc[0].tolist(), rel=2e-4)


def test_the_printed_fit_shows_every_part():
    name = "cstr-step"
    text = run("fit", name, name, "--profile", "--bootstrap", "40", "--trace")
    for part in ("profile", "bootstrap", "half_life", "step", "Chi-square test", "AICc"):
        assert part in text
    text = run("predict", name, name, "--at", "tau=1,dCf=0.5,t=[1,9]")
    assert "95% band of a measurement" in text
    assert "beyond the data in t" in text
