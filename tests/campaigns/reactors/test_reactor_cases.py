"""Inputs that once gave wrong answers or needless refusals, against values found with SciPy."""

from pathlib import Path

import pytest

from campaigns import InputError, Problem

CASES = Path(__file__).parent / "cases"


def fitted(case, overrides=None, data="data.csv"):
    return Problem(CASES / case / "spec.toml", overrides).fit(CASES / case / data)


@pytest.mark.parametrize("data", ["data.csv", "with-run.csv"])
def test_a_warming_batch_is_one_run(data):
    result = fitted("temperature-log", {"factors.T.logged": True}, data)
    k60 = result.derived.loc["k60"]
    assert result.to_dict()["run_count"] == 1
    assert k60["estimate"] == pytest.approx(0.0492, abs=5e-5)
    assert k60["std_error"] / k60["estimate"] == pytest.approx(0.004, abs=5e-4)
    assert result.parameters["estimate"]["E"] == pytest.approx(59.9, abs=0.05)


def test_a_warming_batch_that_is_not_declared_is_noticed():
    problem = Problem(CASES / "temperature-log" / "spec.toml")
    first = problem.check(CASES / "temperature-log" / "data.csv")["findings"][0]
    assert first["code"] == "looks-logged"
    assert "logged = true" in first["message"]
    with pytest.raises(InputError, match=r"add logged = true to factors.T \[looks-logged\]"):
        fitted("temperature-log", data="with-run.csv")


def test_no_daily_dose_is_missed():
    problem = Problem(CASES / "daily-dose-missed" / "spec.toml")
    assert problem.design(n=1).to_dict()["predicted"][0]["A"] == pytest.approx(
        [0.85, 0.8048], abs=1e-4
    )
    result = fitted("daily-dose-missed")
    k = result.parameters.loc["k"]
    assert [k["estimate"], k["std_error"]] == pytest.approx([0.04989, 0.0001], abs=1e-5)
    assert result.rss == pytest.approx(2.9e-5, abs=5e-7)


@pytest.mark.parametrize(
    ("case", "values"),
    [("steady-state-start", [0.8]), ("ion-names", [0.5]), ("fitted-yield", [0.5, 0.7])],
)
def test_what_was_refused_is_fitted(case, values):
    assert fitted(case).parameters["estimate"].tolist() == pytest.approx(values, abs=1e-3)
