"""Logged factors in data files, and in the ledger of a campaign."""

import numpy as np
import pandas as pd
import pytest

from campaigns import Campaign, InputError, Problem

SPEC = {
    "parameters": {"k": {"guess": 0.001, "min": 0}},
    "factors": {
        "T": {"min": 20, "max": 80, "unit": "degC", "logged": True},
        "c": {"min": 1, "max": 2},
    },
    "axis": {"name": "t", "unit": "min", "samples": [10, 20]},
    "states": {"A": {"initial": "c", "derivative": "-k*T*A"}},
    "responses": {"A": {"sigma": 0.01}},
    "design": {"initial": [{"T": 60, "c": 1}]},
}
# T rises from 20 to 60 by t = 10, and stays. With k = 0.001, A is exp(-0.4) and then exp(-1).
LOG = {"T": {"positions": [0, 5, 10, 20], "values": [20, 40, 60, 60]}}
ONE_TABLE = "t,T,c,A\n0,20,1,\n5,40,1,\n10,60,1,0.67032\n20,60,1,0.367879\n"
SHEET = "run,t,T,c,A\n1,10,60,1,0.67032\n1,20,60,1,0.367879\n"
LOG_FILE = "run,t [s],T [K]\n1,0,293.15\n1,300,313.15\n1,600,333.15\n1,1200,333.15\n"


@pytest.fixture
def files(tmp_path):
    def written(*texts):
        paths = [tmp_path / f"{abs(hash(text))}.csv" for text in texts]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return paths

    return written


def logs(summary):
    return [
        {
            name: {key: np.round(each, 9).tolist() for key, each in log.items()}
            for name, log in own.items()
        }
        for own in summary["run_logs"]
    ]


@pytest.mark.parametrize(
    "texts",
    [
        [ONE_TABLE],
        ["t,T,c,A\n20,60,1,0.367879\n10,60,1,0.67032\n5,40,1,\n0,20,1,\n"],
        ["run,t,T,c,A\n1,0,20,1,\n1,5,40,,\n1,10,60,,\n1,10,,,0.67032\n1,20,60,,0.367879\n"],
        [SHEET, LOG_FILE],
        [LOG_FILE, SHEET.replace(",60,", ",65,")],  # the sheet has the set point
        [SHEET.replace(",60,", ",65,") + "1,0,20,,\n1,5,40,,\n1,10,60,,\n1,20,60,,\n"],
        ["t,c,A\n10,1,0.67032\n20,1,0.367879\n", "t,T\n0,20\n5,40\n10,60\n20,60\n"],
        [SHEET, LOG_FILE + "7,0,300\n7,60,310\n"],
    ],
)
def test_a_log_is_read_wherever_it_stands(files, texts):
    summary = Problem(SPEC).check(files(*texts))
    [run] = summary["runs"]
    assert (sorted(run["t"]), run["c"], run["T"]) == ([10, 20], 1, 50)  # the mean of the log
    assert logs(summary) == [LOG]


def test_a_logger_may_start_before_the_run_and_use_a_clock(files):
    paths = files(
        "t,c,A\n09:10:00,1,0.67032\n09:20:00,1,0.367879\n",
        "t,T\n08:55:00,0\n09:10:00,60\n09:30:00,60\n",
    )
    result = Problem(SPEC, {"data.time_zero": "09:00:00"}).fit(paths)
    assert result.parameters["estimate"]["k"] == pytest.approx(0.001, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "temperatures"),
    [
        (ONE_TABLE + "0,30,1,\n10,50,1,0.7\n20,70,1,0.4\n", [50, 50]),
        ("t,T,c,A\n10,30,1,0.7\n20,30,1,0.5\n10,50,1,0.6\n20,50,1,0.4\n", [30, 50]),
        ("t,T,c,A\n10,30,1,0.7\n10,50,1,0.6\n20,30,1,0.5\n20,50,1,0.4\n", [30, 50]),
    ],
)
def test_runs_without_labels_stay_apart(files, text, temperatures):
    assert [run["T"] for run in Problem(SPEC).check(files(text))["runs"]] == temperatures


def test_a_log_that_could_be_of_either_run_is_refused(files):
    paths = files("t,c,A\n10,1,0.6\n10,2,1.2\n", "t,T\n0,20\n5,40\n")
    with pytest.raises(InputError, match="more than one run"):
        Problem(SPEC).check(paths)


def test_a_wild_reading_and_a_short_log_are_pointed_out(files):
    rows = "".join(f"{t / 10},{-999 if t == 7 else 20 + t},1,\n" for t in range(40))
    summary = Problem(SPEC).check(files("t,T,c,A\n" + rows + "20,,1,0.4\n"))
    assert "T = -999 is outside" in summary["warnings"][0]
    assert any("covers only a part" in each for each in summary["notices"])


def test_a_prediction_follows_a_log_or_a_set_point(files):
    result = Problem(SPEC).fit(files(ONE_TABLE))
    along = result.predict(pd.DataFrame({"t": [0, 10, 20], "T": [20, 60, 20], "c": 1})).table
    assert along["A"].tolist() == pytest.approx(np.exp([0, -0.4, -0.8]), rel=1e-5)
    assert along["T"].tolist() == [20, 60, 20]
    steady = result.predict({"t": 10, "T": 30, "c": 1}).table
    assert steady["A"][0] == pytest.approx(np.exp(-0.3), rel=1e-5)


@pytest.fixture
def campaign(tmp_path):
    campaign = Campaign.create(tmp_path / "lab", SPEC)
    campaign.ask()
    return campaign


@pytest.mark.parametrize(
    "tells",
    [
        [[ONE_TABLE]],
        [[SHEET, LOG_FILE]],
        [[SHEET], [LOG_FILE]],
        [[SHEET, LOG_FILE.split("1,600")[0]], ["run,t,T\n1,10,60\n1,5,40\n1,20,60\n"]],
        [["t,T,c,A\n0,20,1,\n5,40,1,\n10,60,1,0.67032\n"], [ONE_TABLE]],
    ],
)
def test_a_campaign_takes_the_log_for_the_run_that_it_asked_for(campaign, files, tells):
    for texts in tells:
        assert campaign.tell(files(*texts)).stored == [1]
    for texts in [*tells, [SHEET]]:
        assert campaign.tell(files(*texts)).stored == []
    summary = campaign.status().to_dict()
    assert (logs(summary), summary["pending"]) == ([LOG], [])
    assert summary["parameters"]["k"]["estimate"] == pytest.approx(0.001, rel=1e-5)


def test_a_log_outlives_corrections_exports_and_a_change_of_unit(campaign, files, tmp_path):
    with pytest.raises(InputError, match="run 1 has no samples yet"):
        campaign.tell(files(LOG_FILE))
    campaign.tell(files(SHEET, LOG_FILE))
    with pytest.raises(InputError, match="already stored with other values"):
        campaign.tell(files(LOG_FILE.replace("313", "314")))
    campaign.tell(files(SHEET.replace("0.67032", "0.67")), correct=True)
    campaign.tell({"run": 1, "c": 1.01}, correct=True)
    campaign.export(tmp_path / "all.csv")
    assert campaign.tell(tmp_path / "all.csv").stored == []
    for data in (tmp_path / "all.csv", campaign.status().runs):
        assert logs(Problem(SPEC).check(data)) == [LOG]
    in_kelvin = {"factors.T.unit": "K", "factors.T.min": 290, "factors.T.max": 360}
    [log] = logs(Campaign(tmp_path / "lab", in_kelvin).status().to_dict())
    assert log["T"]["values"] == pytest.approx([293.15, 313.15, 333.15, 333.15])
    with pytest.raises(InputError, match="Keep logged = true"):
        Campaign(tmp_path / "lab", {"factors.T.logged": False}).status()
    campaign.tell({"run": 1, "T": 55}, correct=True)
    assert logs(campaign.status().to_dict()) == [{}]


def test_scattered_single_samples_do_not_look_logged():
    rng, spec = np.random.default_rng(0), {**SPEC, "factors": {"T": {}, "c": {}}, "design": {}}
    table = {"t": np.arange(1, 13), "T": rng.uniform(20, 80, 12), "c": 1, "A": 0.5}
    assert Problem(spec).check(pd.DataFrame(table))["findings"] == []
    table["T"] = 60 + rng.normal(0, 0.2, 12)  # a reading of a thermostat
    assert Problem(spec).check(pd.DataFrame(table))["findings"][0]["code"] == "looks-logged"


UNLOGGED = {**SPEC, "factors": {"T": {}, "c": {}}, "design": {}}
WARMING = pd.DataFrame({"t": [2, 4, 6, 8, 10], "T": [25, 40, 50, 55, 58], "c": 1})
WARMING["A"] = [0.95, 0.89, 0.81, 0.73, 0.65]


@pytest.mark.parametrize(
    ("spec", "table", "remedy"),
    [
        (UNLOGGED, WARMING[::-1], "logged = true"),
        (UNLOGGED, WARMING[:4], "logged = true"),
        (UNLOGGED, WARMING.loc[WARMING.index.repeat(2)], "logged = true"),  # duplicate analyses
        (UNLOGGED, WARMING.assign(T=[25, 25, 60, 60, 60]), "logged = true"),
        (SPEC, WARMING.assign(run=range(1, 6)), "the same run"),
        (UNLOGGED, WARMING.assign(T=[25, 25, 60, 60, 60], run=[1, 1, 2, 2, 2]), None),
        (UNLOGGED, WARMING[:4].assign(T=[25, 50, 40, 55]), None),
        (SPEC, WARMING, None),
    ],
)
def test_a_log_is_noticed_however_it_is_written(spec, table, remedy):
    found = [f for f in Problem(spec).check(table)["findings"] if f["code"] == "looks-logged"]
    assert [remedy in each["message"] for each in found] == [True] * bool(remedy)


def test_a_campaign_keeps_saying_that_a_log_was_stored_as_separate_runs(tmp_path):
    Campaign.create(tmp_path, UNLOGGED).tell(WARMING)
    mended = Campaign(tmp_path, {"factors.T.logged": True})
    first = mended.status().fit.findings[0]
    assert (first.code, "run 1 to run 5" in first.message) == ("looks-logged", True)
    for run in range(1, 6):
        mended.exclude(run)
    assert "--new" in first.message and mended.tell(WARMING, new=True).stored == [6]
    status = mended.status()
    assert list(status.runs["T"]) == list(WARMING["T"]) and set(status.runs.run) == {6}
    assert "looks-logged" not in [each.code for each in status.findings]
