"""The bundled reactors from spec to report, and rate constants as a chemist quotes them."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from campaigns import Campaign, Problem, examples
from campaigns.report import figures
from tests.campaigns.examples.test_examples import run
from tests.simulators.specs import integrate, positive, solve

R = 8.314462618e-3


def truth(name):
    return tomllib.loads(examples.spec_path(name).read_text())["simulation"]["truth"]


def test_the_semibatch_example_is_its_balance_of_moles():
    values, times = list(truth("semibatch").values()), np.array([5, 50, 60, 200.0])
    k = np.array(values[::2]) * np.exp(-np.array(values[1::2]) / (R * 328.15))

    def rates(t, moles):
        volume = 0.1 + 0.03 * min(t / 60, 1)
        main, over, decay = k * [
            moles[0] * moles[1] / volume,
            moles[2] * moles[1] / volume,
            moles[0],
        ]
        return [-main - decay, 0.001 * (t < 60) - main - over, main - over, over, decay]

    areas = integrate(rates, [0.05, 0, 0, 0, 0], times)[[0, 2, 3, 4]].T * [1, 1.25, 1.6, 0.9]
    found = solve("semibatch", values, [55, 1.2, 60], times).values[:, :4]
    assert found == pytest.approx(100 * areas / areas.sum(axis=1, keepdims=True), rel=1e-6)


def test_the_logged_example_gives_back_its_truth_and_goes_on_as_a_campaign(tmp_path):
    name = "logged-temperature"
    campaign = Campaign.create(tmp_path, name)
    assert campaign.tell(examples.data_path(name)).findings == []
    result, true = campaign.status().fit, truth(name)
    for parameter, row in result.parameters.iterrows():
        assert row["low"] < true[parameter] < row["high"]
    main = result.rate_constants.loc["main"]
    assert (main["temperature"], main["unit"], main["E_unit"]) == (47.5, "L/(mol*min)", "kJ/mol")
    assert main["low"] < true["A1"] * np.exp(-true["E1"] / (R * 320.65)) < main["high"]

    asked = campaign.ask().to_dict()
    assert asked["additions"][0]["second"]["from"] == asked["runs"][0]["t_add"]
    labels = [axes.get_ylabel() for axes in figures(result)["data"].axes]
    assert labels == ["A, P [mol/L]", "I [mol/L]", "B", "T [degC]"] * 2


def batches(temperatures, noise):
    table = pd.DataFrame([(T, t) for T in temperatures for t in (1, 2, 4, 8)], columns=["T", "t"])
    k = 0.3 * np.exp(-60 / R * (1 / (table["T"] + 273.15) - 1 / 323.15))
    return table.assign(A=np.exp(-k * table["t"]) + noise * np.cos(2.4 * np.arange(len(table))))


def first_order(k, **parameters):
    return {
        "parameters": parameters,
        "factors": {"T": {"min": 40, "max": 60, "unit": "degC"}},
        "axis": {"name": "t", "unit": "h"},
        "reactions": {"decay": {"equation": "A -> B", "k": k}},
        "states": {"A": 1},
        "responses": {"A": {}},
        "noise": {"runs": "identical"},
    }


ARRHENIUS = first_order(
    "arrhenius(k0, E, T)", **positive(k0=1e9), E={"guess": 55, "unit": "kJ/mol"}
)


def test_a_rate_constant_is_the_same_however_its_law_is_written():
    by_hand = first_order("k20 * exp(b*(1/293.15 - 1/(T + 273.15)))", k20=0.05, b=7000)
    one, other = (
        Problem(spec).fit(batches([40, 50, 60], 0.002)).rate_constants.loc["decay"]
        for spec in (ARRHENIUS, by_hand)
    )
    numbers = ["estimate", "low", "high", "temperature", "E", "E_std_error"]
    assert one[numbers].tolist() == pytest.approx(other[numbers].tolist(), rel=1e-4)
    assert [one["estimate"], one["E"]] == pytest.approx([0.3, 60], rel=0.01)
    assert one["unit"] == other["unit"] == "1/h"


def test_a_prefactor_is_no_worry_while_its_constant_and_energy_are_well_known():
    result = Problem(ARRHENIUS).fit(batches([47, 53], 0.01))
    prefactor = result.parameters.loc["k0"]
    assert prefactor["high"] > 10 * prefactor["estimate"]
    assert result.to_dict()["undetermined"] == []
    assert "k0" in Problem(ARRHENIUS).fit(batches([49.7, 50.3], 0.01)).to_dict()["undetermined"]


def test_tell_leads_with_the_rate_constants_and_shows_the_rivals(tmp_path):
    rival = {"reactions": {"decay": {"equation": "A -> B", "rate": "arrhenius(k0, E, T) * A**2"}}}
    Campaign.create(tmp_path / "lab", ARRHENIUS | {"rivals": {"second": rival}})
    batches([40, 60], 0.002).to_csv(tmp_path / "data.csv", index=False)
    text = run("tell", str(tmp_path / "lab"), str(tmp_path / "data.csv"))
    assert text.index("k at 50 degC") < text.index("parameter")
    assert "Model probabilities: main 1, second" in text
