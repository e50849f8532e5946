"""Several files for one command, and telling them again. In their text, | ends a line."""

import json

import pytest
from typer.testing import CliRunner

from campaigns import Campaign, InputError, Problem
from campaigns.cli.app import app

FIRST, SECOND = "T,40|t,c|0,1.01|5,0.6|10,0.37|20,0.14", "T,40|t,c|0,0.99|5,0.62|10,0.35|20,0.13"
FILES = {"a.csv": FIRST, "b.csv": SECOND}
STACKED = "t,c|0,1.01|5,0.6|10,0.37|0,0.99|5,0.62|10,0.35"


def test_a_label_joins_the_parts_of_a_run(runs_in):
    files = {"gc.csv": "run,metal,T,t,A|1,Pt,40,0,1", "hplc.csv": "run,t,B|1,5,2"}
    assert runs_in("two", files)[0] == [[40, "Pt", [0, 5], [1, None], [None, 2]]]


def test_files_with_their_own_numbering_and_with_copies(runs_in):
    files = {
        "a.csv": "run,T,t,c|1,40,0,1|1,40,5,0.8",
        "b.csv": "run,T,t,c|1,50,0,1.1",
        "all.csv": "run,T,t,c|1,40,0,1|1,40,5,0.8|2,60,0,1",
    }
    runs, said = runs_in("batch", files)
    assert [run[0] for run in runs] == [40, 50, 60]
    assert "all.csv, line 2 (as a.csv, line 2)" in said


def test_one_equal_value_is_a_replicate_and_a_whole_file_a_copy(runs_in):
    files = {"a.csv": "T,t,c|40,5,0.8|50,5,0.7", "b.csv": "T,t,c|40,5,0.8|60,5,0.6"}
    assert len(runs_in("points", files)[0]) == 4
    assert len(runs_in("points", files | {"b.csv": files["a.csv"]})[0]) == 2


def test_a_mistake_names_its_file(runs_in, saved):
    with pytest.raises(InputError, match=r"^b\.csv, line 1: there is no column for T"):
        runs_in("batch", {"a.csv": FIRST, "b.csv": "t,c|0,1"})
    with pytest.raises(InputError, match=r"^b\.csv, line 3, t: there is no value"):
        runs_in("batch", {"a.csv": FIRST, "b.csv": "T,t,c|40,0,1|40,,1"})
    with pytest.raises(InputError, match="named twice"):
        runs_in("batch", ["a.csv", "./a.csv"])


def test_nothing_is_stored_twice_however_the_files_are_told(spec_of, saved):
    campaign = Campaign.create("lab", spec_of("batch"))
    assert campaign.tell(saved(FILES)[0]).stored == [1]
    assert campaign.tell(list(FILES)).stored == [2]
    assert campaign.tell(list(FILES)[::-1]).stored == campaign.tell("b.csv").stored == []
    wide = "T,40,40|t,c,c|0,1.01,0.99|5,0.6,0.62|10,0.37,0.35|20,0.14,0.13"
    assert campaign.tell(saved({"wide.csv": wide})).stored == []
    assert campaign.tell(saved({"b.csv": SECOND + "|30,0.05"})).stored == [2]
    edited = saved({"a.csv": FIRST.replace("0.37", "0.36")})
    with pytest.raises(InputError, match="run 1 is already stored with other values"):
        campaign.tell(edited)
    assert campaign.tell(edited, correct=True).stored == [1]
    assert len(campaign.status().runs) == 9


def test_tell_names_a_wide_layout_too(spec_of, saved):
    with pytest.raises(InputError, match='across = "T"'):
        Campaign.create("lab", spec_of("batch")).tell(saved("t,40,50|0,1,1.1"))


def test_stacked_runs_as_their_table_grows(spec_of, saved):
    campaign = Campaign.create("lab", spec_of("curve"))
    assert campaign.tell(saved(STACKED)).stored == [1, 2]
    assert campaign.tell(saved(STACKED + "|0,1.02")).stored == [3]
    assert campaign.tell(saved(STACKED + "|0,1.02|5,0.61|10,0.38|5,0.59")).stored == [3]
    assert len(campaign.status().runs) == 10
    by_time = "t,c|0,1.01|0,0.99|5,0.6|5,0.62|10,0.37|10,0.35"
    with pytest.raises(InputError, match="read as one run, and are stored as runs 1 and 2"):
        campaign.tell(saved(by_time))


def test_stacked_runs_that_were_stored_as_one(spec_of, saved):
    campaign = Campaign.create("lab", spec_of("curve"))
    campaign.tell({"t": [0, 5, 10] * 2, "c": [1.01, 0.6, 0.37, 0.99, 0.62, 0.35]})
    assert campaign.tell(saved(STACKED)).stored == []
    assert campaign.tell(saved("run,t,c|A,0,0.99|A,5,0.62|A,10,0.35")).stored == []
    assert campaign.tell(saved(STACKED + "|0,1|5,0.61|10,0.38")).stored == [2]
    for correct in (False, True):
        with pytest.raises(InputError, match="a part of run 1, which holds several"):
            campaign.tell(saved(STACKED.replace("0.62", "0.63")), correct=correct)


@pytest.mark.parametrize(
    "keys",
    [
        {"columns": {"t": 4, "c": 1}},
        {"columns": {"c": "area/2"}},
        {"columns": {"c": "c/2"}},
        {"where": {"substrate": "first"}, "rows": [40, 80], "sheet": "*"},
        {"time_zero": "first row", "across": "run"},
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_keys_of_other_files_leave_an_export_alone(spec_of, saved, keys, suffix):
    campaign = Campaign.create("lab", spec_of("batch"))
    campaign.tell(saved(FILES))
    campaign.export(f"runs.{suffix}")
    other = Campaign.create("other", spec_of("batch", **keys))
    other.tell(f"runs.{suffix}")
    assert other.status().runs.equals(campaign.status().runs)


def test_every_command_takes_several_files(spec_of, saved):
    spec = spec_of("batch") | {"axis": {"name": "t", "unit": "min", "samples": [5, 10]}}
    spec["factors"] = {"T": {"min": 20, "max": 60, "unit": "degC"}}
    files = [*saved(FILES)]
    Campaign.create("lab", spec)
    Campaign.create("rival", spec, {"responses.c.equation": "1/(1 + k*t)"})
    saved({"x.csv": "T,t|30,5", "y.csv": "T,t|50,10"})

    def run(*words):
        result = CliRunner().invoke(app, [*words, "--json"])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    one, other = "lab/campaign.toml", "rival/campaign.toml"
    assert run("check", one, *files)["run_places"] == ["a.csv, line 3", "b.csv, line 3"]
    assert run("fit", one, "[ab].csv")["dof"] == 7
    assert len(run("predict", one, *files, "--at", "x.csv", "--at", "y.csv")["predictions"]) == 2
    assert run("compare", *files, one, other)["models"][0]["rss"] == run("fit", one, *files)["rss"]
    twice = run("design", one, "--data", "a.csv", "--data", "b.csv")["log_det"]
    assert run("design", one, "--data", *files)["log_det"] == twice
    assert run("design", one, "--data", "a.csv")["log_det"] != twice
    assert run("tell", "lab", *files)["stored"] == [1, 2]
    shown = CliRunner().invoke(app, ["check", one, *files]).stdout
    assert "b.csv, line 3  40  0 to 20  0.99 to 0.13" in " ".join(shown.split("\n"))


def test_a_run_without_a_label_does_not_take_anothers(spec_of, saved):
    files = saved({"a.csv": "t,c|0,1|5,0.6|9,0.4", "b.csv": "run,t,c|1,0,1|1,5,0.4|1,9,0.2"})
    spec = spec_of("curve") | {"parameters": {"k": {"guess": 0.1, "per": "run"}}}
    assert list(Problem(spec).fit(files).parameters.index) == ["k[a.csv, line 2]", "k[1]"]
