"""Small tables in each layout. In their text, | ends a line."""

import openpyxl
import pandas as pd
import pytest

from campaigns import InputError, Problem

TWO_RUNS = [[40, [0, 5], [1, 0.8]], [50, [0, 5], [1.1, 0.7]]]
ONE_RUN = [[[0, 5], [1, 0.8]]]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("t,40 °C,50 °C|0,1,1.1|5,0.8,0.7", {}),
        ("t,T=40,T=50|0,1,1.1|5,0.8,0.7", {}),
        ("t,c (40 °C),c (50 °C),notes|0,1,1.1|5,0.8,0.7", {}),
        ("t,c [M] at 313.15 K,c [M] at 323.15 K|0,1e-3,1.1e-3|5,8e-4,7e-4", {}),
        (",c (M),|t,40 °C,50 °C|0,1e-3,1.1e-3|5,8e-4,7e-4", {}),
        ("t,c (M),|,40 °C,50 °C|0,1e-3,1.1e-3|5,8e-4,7e-4", {}),
        ("t,40 °C,50 °C|s,M,M|0,1e-3,1.1e-3|300,8e-4,7e-4", {}),
        ("T,40,50|t,first,second|0,1,1.1|5,0.8,0.7", {}),
        ("T,40,40,50,50|t,mean,sd,mean,sd|0,1,0.1,1.1,0.1|5,0.8,0.1,0.7,0.1", {}),
        ("T,40,40,40,50|t,a,Average,Std Dev,a|0,1,1,0,1.1|5,0.8,0.8,0,0.7", {}),
        ("T,40,40,50,50|t,0,5,0,5||c,1,0.8,1.1,0.7", {}),
        ("T = 40|t,min,0,5|c,M,1e-3,8e-4||T = 50|t,s,0,300|c,mM,1.1,0.7", {}),
        ("T,t,species,conc|40,0,c,1|40,0,D,9|40,5,c,0.8|50,0,c,1.1|50,5,c,0.7", {}),
        (
            "T = 40|t,peak,RT,area|0,P,1,2|5,P,1,4|0,IS,3,2|5,IS,3,5|"
            "T = 50|t,peak,RT,area|0,P,1,11|0,IS,3,10|5,P,1,7|5,IS,3,10",
            {"columns": {"c": "P/IS"}, "values": "area"},
        ),
        ("T,t,c,unit,t unit|40,0,1000,µM,s|40,300,0.8,mM,s|50,0,1.1e-3,M,h|50,5,0.7,,min", {}),
        ("T,t,c,unit|40,0,1 ± 0.1,A|40,4 min 60 s,0.8,A|50,0,1.1,B|50,5,0.7,B", {}),
        (
            "T,Time..s.,c_1|40,0,1|40,300,0.8|50,0,1.1|50,300,0.7",
            {"columns": {"t": "Time..s.", "c": "c_1"}},
        ),
        ("T 40 50|t c c|0 1 1.1|5 0.8 0.7", {}),
        ("t,40,50|0,1,1.1|5,0.8,0.7", {"across": "T"}),
        ("T,0,5|40,1,0.8|50,1.1,0.7", {"across": "t"}),
        ("T,0 min,5 min|40,1,0.8|50,1.1,0.7", {}),
        ("T,t,c,,T,t,c|40,0,1,,50,0,1.1|,5,0.8,,,5,0.7", {}),
        ("T = 40,,,T = 50|t,c,,t,c|0,1,,0,1.1|5,0.8,,5,0.7|mean,0.9,,,", {}),
        ("T,40,,50,|t,a,b,a,b|0,2,2,2.2,2|5,1.6,2,1.4,2", {"columns": {"c": "a/b"}}),
        ("Run 1 at 40 °C|t,c|0,1|5,0.8|Experiment 2,323.15 K|t,c|0,1.1|5,0.7", {}),
        ("t,c|T = 40|0,1|5,0.8|T = 50|0,1.1|5,0.7", {}),
        ("t,c|s,mM|T,40|0,1|300,0.8|T,50|0,1.1|300,0.7", {}),
        ("T = 40|t   c|0   1|5   0.8||T = 50 °C|t   c|0   1.1|5   0.7", {}),
        ("Run 1|T,40|Stirring,500|t,c|0,1|5,0.8|mean,0.9|Run 2|T,50|t,c|0,1.1|5,0.7", {}),
        ("run,T,t,c|A,40,0,1|,,5,0.8|B,50,0,1.1|,,5,0.7", {}),
        ("s,T,t,c|a,40,0,1|,,5,0.8|b,40,0,oops|,,5,9|a,50,0,1.1|,,5,0.7", {"where": {"s": "a"}}),
        ("T,t,c|40,0,1|40,5,0.8|45,0,9|50,0,1.1|50,5,0.7", {"where": {"T": [40, 50]}}),
        (
            "s: a|T: 40|t,c|0,1|5,0.8|s: b|T: 40|t,c|0,9|s: a|T: 50|t,c|0,1.1|5,0.7",
            {"where": {"s": "A"}},
        ),
        ({"b_40°C.csv": "t,c|0,1|5,0.8", "T=50.csv": "t [s];c|0;1,1|300;0,7"}, {}),
    ],
)
def test_a_layout_gives_the_two_runs(runs_in, text, keys):
    assert runs_in("batch", text, **keys)[0] == TWO_RUNS


@pytest.mark.parametrize(
    ("text", "keys", "told"),
    [
        ("t,c|0,1|5,0.8||Fit|k,R2|0.05,0.99", {}, "The table ends before line 5"),
        ("t,c|0,1|5,0.8||slope,0.05|R2,0.99", {}, "The table ends before line 5"),
        ("t,c|0,1||Day two|5,0.8", {}, "'Day two'"),
        ("x,y|1,2||t,c|0,1|5,0.8|9,9", {"rows": [4, 6]}, "only lines 4 to 6"),
        ("t,c|0,1 # a, 2|5,0.8|Total,1.8", {}, "remarks after #"),
        ("t c|0 1 # 2 vials|5 0.8", {}, "remarks after #"),
        ("t,c,|,mean,sd|0,1,2|5,0.8,2", {}, "'mean, sd'"),
        ("0;1|5;0,8", {"columns": {"t": 1, "c": 2}}, "decimal commas"),
        ("Export 3|0 9 1|5 9 0.8", {"columns": {"t": 1, "c": 3}}, "'column 3' as c"),
        ("Zeit (s),340,450|0,9,1|300,9,0.8", {"columns": {"t": 1, "c": 3}}, "from s to min"),
        ("[s],c|0,1|300,0.8", {"columns": {"t": "[s]"}}, "from s to min"),
        ("t,O2 (M),|s,a,b|0,9,1e-3|300,9,8e-4", {"columns": {"c": "O2 b"}}, "as one header"),
        (",O2,,pH,|t,1,2,1,2|0,9,1,9,9|5,9,0.8,9,9", {"columns": {"c": "O2 2"}}, "as one header"),
        ("t,area A,area IS|0,1,2|5,2,5", {"columns": {"c": "rf*area_A/area_IS"}}, "Computed c"),
        ("t,a,b,a/b|0,9,9,1|5,9,9,0.8", {"columns": {"c": "a/b"}}, "Read 'a/b' as c"),
        ("t [mm:ss],c|0:00,1|5:00,0.8", {}, ""),
        ("t,c|hh:mm,mM|0:00,1|0:05,0.8", {}, ""),
    ],
)
def test_a_layout_gives_the_one_run_and_says_how(runs_in, text, keys, told):
    runs, said = runs_in("curve", text, **keys)
    assert runs == ONE_RUN
    assert told in said


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("t,c,c|0,1,1.1|5,0.8,0.7", {"across": "run"}),
        ("t,c_1,c_2|0,1,1.1|5,0.8,0.7", {"across": "run"}),
        ("t,A1,T,A2|0,1,9,1.1|5,0.8,9,0.7", {"across": "run", "columns": {"c": ["A1", "A2"]}}),
        ("t,c|0,1|5,0.8|0,1.1|5,0.7", {}),
    ],
)
def test_replicates_stay_apart(runs_in, text, keys):
    assert runs_in("curve", text, **keys)[0] == [run[1:] for run in TWO_RUNS]


@pytest.mark.parametrize(
    "text", ["t,c|0,1|10,0.6|5,0.8|20,0.3", "t,c|0,1|0,1.1|5,0.8|5,0.81", "t,c|9,1|5,2|0,3"]
)
def test_rows_out_of_order_are_still_one_run(runs_in, text):
    assert len(runs_in("curve", text)[0]) == 1


def test_several_responses(runs_in):
    wide = "metal,Pt,Pd,Pt,Pd|T,40,50,40,50|t,A,A,B,B|0,1,2,3,4"
    assert runs_in("two", wide)[0] == [[40, "Pt", [0], [1], [3]], [50, "Pd", [0], [2], [4]]]
    grouped = "metal: Pt|T: 40|,Concentration (M),|t,A,B|0,1,2"
    assert runs_in("two", grouped)[0] == [[40, "Pt", [0], [1000], [2000]]]
    in_turn = "metal,T,t,A,B|Pt,40,0,1,|Pt,40,5,2,|Pt,40,0,,3|Pt,40,5,,4"
    assert len(runs_in("two", in_turn)[0]) == 1


def test_a_model_without_an_axis(runs_in):
    rows = [[40, 0, 1], [40, 5, 0.8], [50, 0, 1.1], [50, 5, 0.7]]
    for text in ("T,t,c|40,0,1|,5,0.8|50,0,1.1|,5,0.7", "T,40,50|t,c,c|0,1,1.1|5,0.8,0.7"):
        assert runs_in("points", text)[0] == rows


def test_a_limit_passes_through_a_formula(runs_in):
    text = "t,a,b|0,<1,4|5,<LOD,2|9,,2|10,1,<4"
    runs, _ = runs_in("curve", text, columns={"c": "a/b"})
    assert runs[0][1] == ["<0.25", "<0.02", None, ">0.25"]


def test_merged_settings_hold_for_all_their_cells(runs_in, tmp_path):
    book = openpyxl.Workbook()
    for row in (["T", "t", "c"], [40, 5, 0.8], [None, 0, 1], [50, 0, 1.1]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.create_sheet("notes").append(["c", "area"])
    wide = book.create_sheet("wide")
    for row in (["T", 60], ["t", "c", "c"], [0, 2, 3]):
        wide.append(row)
    wide.merge_cells("B1:C1")
    book.save(tmp_path / "a.xlsx")
    runs, said = runs_in("batch", [tmp_path / "a.xlsx"], sheet="*", across="run")
    assert runs == [[40, [5, 0], [0.8, 1]], [50, [0], [1.1]], [60, [0], [2]], [60, [0], [3]]]
    assert "and not 'notes'" in said


@pytest.mark.parametrize(
    ("kind", "text", "keys", "message"),
    [
        ("batch", "t,40,50|0,1,1.1", {}, 'wide.*across = "T"'),
        ("curve", "t,c,c|0,1,1.1", {}, r'wide.*across = "run".*columns = \{ c = 2 \}'),
        ("batch", "T,40,,60|t,c,c,c|0,1,1,1", {}, "no value of T for column 3"),
        ("two", "metal,Pt|T,40,50|t,A,A,B|0,1,2,3", {}, "give each run the same columns"),
        ("batch", "T = 40,5|t,c|0,1", {}, "both '40' and '5'"),
        ("batch", "Column oven,40 °C|t,c|0,1", {}, "no column for T"),
        ("batch", "Stored at 4 °C|t,c|0,1", {}, "no column for T"),
        ("batch", "Room, 22 °C|t;c|0;1", {}, "no column for T"),
        ("batch", "Room T = 22|t,c|0,1", {}, "no column for T"),
        ("batch", {"well 4C.csv": "t,c|0,1"}, {}, "no column for T"),
        ("batch", "T = 313 Kelvn|t,c|0,1", {}, "'Kelvn' is not known"),
        ("batch", "T,40|t,c|0,1||t,c|0,1.1||T,60|t,c|0,1", {}, "line 6: the other blocks have T"),
        ("batch", "T,40|t [s],c|0,1|T,50|t,c|0,1", {}, "has no unit here, and is in s before"),
        ("batch", "T,t,c|40,0,1|,5,0.8|45,10,0.5|,15,0.4", {}, "line 3, T: there is no value"),
        ("batch", "T,t,c|40,0,1|,5,0.8|,0,1.1|,5,0.7", {}, "fill in every row"),
        ("points", "T,t,c|40,0,1|50,5,0.8|,7,1.1|60,5,0.7", {}, "line 4, T: there is no value"),
        ("batch", "run,T,t,c|1,40,0,1|1,45,5,0.8", {}, "changes within run 1(?!.*renumber)"),
        ("curve", "t,c|0,1|5,0.8||k,R2|0.05,0.99", {}, r"another table.*rows = \[1, 4\]"),
        ("curve", "t,c|0,1||Fitted values|t,c|0,1.01", {}, r"computed from.*rows = \[1, 2\]"),
        ("curve", "t,c|Sekunden,Konz|0,1", {}, "'Sekunden' is not a number"),
        ("curve", "0,#DIV/0!|5,0.8", {"columns": {"t": 1, "c": 2}}, "line 1.*spreadsheet error"),
        ("curve", "t,M|0,1", {"columns": {"c": "M"}}, "may be the unit of c, or only its name"),
        ("curve", "t,c|0,1", {"columns": {"c": 7}}, "column 7, and the table has only 2"),
        ("curve", "t,a,b|0,1,0", {"columns": {"c": "a/b"}}, "line 2: c = a/b has no value"),
        ("curve", "t,a,bb|0,1,2", {"columns": {"c": "a/b"}}, "needs the column b"),
        ("curve", "t,c [M],f|0,1,2", {"columns": {"c": "c*f"}}, "converted to mM, and then again"),
        ("curve", "s,t,c|a,0,1", {"where": {"s": "z"}}, "no row in which s is 'z'.*s is 'a'"),
        ("curve", "t,c|0,1", {"where": {"s": "a"}}, "selects by s, which is no column"),
        ("curve", "s,t,c|x,0,1|,5,1|x,9,1|,20,1", {"where": {"s": "x"}}, "s is empty in some"),
        ("curve", "t,c|0,0.011|4,0.449|8,0.996|12,1090|16,1166", {}, "1.090 into 1090"),
        ("two", "T,metal,t,name,area|40,Pt,0,A,1|40,Pt,0,B,2", {}, 'is long.*values = "area"'),
        ("curve", "t,c,unit|0,1,mg/L", {}, "'1 mg/L' cannot be read"),
        ("curve", "t,c|0,1", {"across": "X"}, "data.across: 'X' is not known"),
        ("curve", "t,c|0,1", {"rows": [9, 2]}, "data.rows: write the first and the last"),
        ("curve", "t,c|0,1", {"columns": {"c": 0}}, "no column 0"),
    ],
)
def test_what_has_two_readings_is_refused_with_its_remedy(runs_in, kind, text, keys, message):
    with pytest.raises(InputError, match=message):
        runs_in(kind, text, **keys)


def test_the_mean_of_replicates_is_no_further_run(runs_in):
    runs, said = runs_in("curve", "t,a,b,mean,sd,n|0,1,3,2,1.4,2", across="run")
    assert runs == [[[0], [1]], [[0], [3]]] and "Ignored the columns 'mean', 'sd' and 'n'" in said


@pytest.mark.parametrize(
    ("title", "doubted"), [("Times in hours", True), ("Times in min", False), ("In 1 M HCl", False)]
)
def test_a_unit_in_a_title_is_not_passed_over(runs_in, title, doubted):
    assert ("[unit-in-title]" in runs_in("curve", f"{title}|t,c|0,1|5,0.8")[1]) == doubted


def test_values_over_many_decades_have_not_lost_their_point(runs_in):
    assert runs_in("curve", "t,c|0,0.001|1,0.005|2,1000|3,5000")[0][0][1][-1] == 5000
    assert runs_in("curve", "t,c|0,0.125|1,0.250|2,31|3,1090|4,1166")[0][0][1][-1] == 1166


def test_tables_in_memory_are_selected_and_computed_too(spec_of):
    problem = Problem(spec_of("curve", columns={"c": "a/b"}, where={"s": "x"}))
    columns = {"s": ["x", "y", "x"], "t": [0, 2, 5], "a": [2, 9, 4], "b": [2, 9, 5]}
    frame = pd.DataFrame(columns)
    for data in (columns, frame, frame.to_dict("records")):
        assert problem.check(data)["runs"] == [{"t": [0, 5], "c": [1, 0.8]}]
