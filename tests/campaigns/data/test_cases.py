"""Made-up files in the layouts that labs use. The values are those that the data were made with."""

from pathlib import Path

import pytest

from campaigns import Campaign, InputError, Problem

CASES = Path(__file__).parent / "cases"
FIRST_ORDER, ARRHENIUS = {"k": 0.05, "c0": 1}, {"E": 60}


def files(name):
    return CASES / name / "spec.toml", next((CASES / name).glob("data.*"))


@pytest.mark.parametrize(
    ("name", "keys", "truth", "runs", "told"),
    [
        ("censored-and-subset", {"where": {"substrate": "first"}}, ARRHENIUS, 5, "left out 2"),
        ("clock-time", {"time_zero": "first row"}, {"k": 0.05, "cmax": 1}, 1, "from 09:30:00"),
        ("clock-time", {"time_zero": "09:30:00"}, {"k": 0.05, "cmax": 1}, 1, "from 09:30:00"),
        ("conditions-above-blocks", {}, ARRHENIUS, 3, "Took T = 40, 50 and 60 from line 1, "),
        ("conditions-on-first-row", {}, ARRHENIUS, 3, "Carried T down"),
        ("header-is-only-a-unit", {}, {"k": 3}, 1, "from min to h"),
        ("internal-standard", {}, FIRST_ORDER, 1, "Computed c as area_A / area_IS"),
        ("no-header", {"columns": {"S": 1, "v": 2}}, {"Vm": 2, "Km": 1.5}, 6, "'column 1' as S"),
        ("one-sheet-per-run", {"sheet": "*"}, ARRHENIUS, 3, "'run 1', 'run 2' and 'run 3'"),
        ("own-unit-label", {}, {"qe": 12, "k": 0.05}, 7, ""),
        ("results-block-below", {}, FIRST_ORDER, 1, "The table ends before row 14"),
        ("results-block-below", {"rows": [3, 10]}, FIRST_ORDER, 1, "only rows 3 to 10"),
        ("stacked-runs-merged", {}, {"c0[1]": 0.9, "c0[3]": 1.1}, 3, '{ run = "series" }'),
        ("tag-row-under-header", {}, FIRST_ORDER, 1, "'INPUT, OUTPUT'"),
        ("trailing-comment", {}, FIRST_ORDER, 1, "# second vial"),
        ("two-row-header", {}, FIRST_ORDER, 1, "lines 1 and 2 as one header"),
        ("unit-hh-mm-ss", {}, FIRST_ORDER, 1, ""),
        ("wide-one-column-per-run", {}, ARRHENIUS, 3, "one column for each run"),
    ],
)
def test_fit_and_tell_find_the_truth(tmp_path, name, keys, truth, runs, told):
    spec, data = files(name)
    overrides = {f"data.{key}": value for key, value in keys.items()}
    fit = Problem(spec, overrides).fit(data)
    assert told in " ".join(fit.notices)
    campaign = Campaign.create(tmp_path / "lab", spec, overrides)
    assert campaign.tell(data).stored == list(range(1, runs + 1))
    assert campaign.tell(data).stored == []
    for each in (fit, campaign.status().fit):
        assert dict(each.parameters.estimate[list(truth)]) == pytest.approx(truth, rel=0.02)
    campaign.export(tmp_path / "export.csv")  # which the keys of [data] are not about
    assert campaign.tell(tmp_path / "export.csv").stored == []


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("clock-time", 'look like clock times.*time_zero = "first row"'),
        ("excel-ate-the-point", "row 9.*3 decimals below 1.*from 1000 up.*1.090 into 1090"),
        ("no-header", r"no header row.*columns = \{ S = 1, v = 2 \}"),
        ("one-sheet-per-run", r'sheet = "\*"'),
    ],
)
def test_fit_and_tell_refuse_by_the_cause(tmp_path, name, message):
    spec, data = files(name)
    for read in (Problem(spec).fit, Campaign.create(tmp_path / "lab", spec).tell):
        with pytest.raises(InputError, match=message):
            read(data)


def test_a_limit_among_the_rows_that_are_kept_is_censored(tmp_path):
    spec, data = files("censored-and-subset")
    second = {"data.where": {"substrate": "second"}, "parameters.E.guess": 10}
    campaign = Campaign.create(tmp_path / "lab", spec, second)
    assert (campaign.tell(data).stored, campaign.tell(data).stored) == ([1, 2], [])
    for fit in (Problem(spec, second).fit(data), campaign.status().fit):
        low, high = fit.predict({"T": [30, 70]}).table["rate"]
        assert low == pytest.approx(0.4, rel=1e-3)
        assert high > 0.95  # beyond its limit of 0.9, which as a value it would meet exactly


def test_every_command_doubts_kelvin_in_a_celsius_spec(tmp_path):
    spec, data = files("kelvin-in-celsius-spec")
    problem = Problem(spec)
    fit = problem.fit(data)
    right = problem.fit({"T": [30, 50, 70], "rate": [0.0115, 0.0487, 0.183]})
    for result in (
        problem.check(data),
        fit.to_dict(),
        fit.predict({"T": 50}).to_dict(),
        right.predict({"T": 323.15}).to_dict(),
        problem.design(data).to_dict(),
        Campaign.create(tmp_path / "lab", spec).tell(data).to_dict(),
    ):
        doubts = [each["message"] for each in result["findings"] if each["code"] == "outside-range"]
        assert "kelvin" in doubts[0]
    assert "outside-range" not in [each.code for each in right.findings]


@pytest.mark.parametrize(("p", "doubted"), [(7, False), (0.5, False), (250, True), (0.0025, True)])
def test_a_fit_doubts_only_settings_that_are_far_outside(p, doubted):
    spec = {
        "parameters": {"k": 1},
        "factors": {"p": {"min": 1, "max": 5}},
        "responses": {"r": "k*p"},
    }
    fit = Problem(spec).fit({"p": [1, 2, p], "r": [1.01, 1.98, p]})
    assert ("outside-range" in [each.code for each in fit.findings]) == doubted
