"""The routes for rigs, and those behind the page's buttons."""

import html
import io
import json
import math
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

from benchmarks.bench_stress import stress
from campaigns import Campaign
from campaigns.cli.app import app
from campaigns.lab.spec_editing import digest

MANUAL = (Path(__file__).parents[3] / "docs/bench.md").read_text(encoding="utf-8")


def words(answer):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", answer["html"])).split())


def test_each_route_answers_with_the_json_of_its_command(lab, serve):
    twin = Campaign.create(lab.place / "twin", lab.folder / "campaign.toml")._folder.path
    bench, rows = serve(lab.folder), [{"run": 1, "rate": 2.02}, {"run": 2, "rate": 7.9}]
    for path, body, arguments in (
        ("ask", {"n": 4, "continue": False}, ["-n", "4"]),
        ("tell", {"data": rows}, [str(lab.write("run,rate\n1,2.02\n2,7.9"))]),
        ("status", None, []),
    ):
        printed = CliRunner().invoke(app, [path, str(twin), *arguments, "--json"]).stdout
        answer = bench.call(f"/api/{path}", body).content.decode()
        assert json.loads(answer.replace(str(lab.folder), str(twin))) == json.loads(printed)
    assert bench.call("/api/tell", {"data": rows})["stored"] == []


def test_bad_input_gets_400_and_its_cause(begun, serve):
    bench = serve(begun.folder)
    for path, body, message in (
        ("ask", b"n=2", "not JSON"),
        ("ask", [2], "must be a JSON object"),
        ("ask", {"n": 0}, "Ask for 1 or more"),
        ("ask", {"n": True}, "n: .*integer"),
        ("ask", {"count": 2}, "count: .*The keys are n, continue, check"),
        ("tell", {}, "data: .*required"),
        ("tell", {"data": []}, "no measurement"),
        ("tell", {"data": [{"run": 1, "rte": 2}]}, "Did you mean 'rate'"),
        ("tell", {"data": [{"T": 30, "c": 2, "rate": "\ud800"}]}, "is not a number"),
        ("tell", {"data": [{"run": 1, "rate": 3}]}, "already stored with other values"),
    ):
        answer = bench.call(f"/api/{path}", body)
        assert answer.status == 400 and re.search(message, answer["error"])
    assert begun.measured() == {1: 2.02, 2: 7.9, 3: 20.1}


def test_the_client_of_the_manual_closes_the_loop(tmp_path, serve, monkeypatch):
    spec, client = (
        re.search(rf"^```{kind}\n(.*?)^```", MANUAL, re.S | re.M)[1] for kind in ("toml", "python")
    )
    campaign = Campaign.create(tmp_path / "rig", spec)
    monkeypatch.setattr(sys, "argv", ["rig.py", serve(tmp_path / "rig").address])
    exec(client, {})
    status = campaign.status()
    assert status.stop.rule == "precision"
    assert status.fit.parameters.estimate["E"] == pytest.approx(55, rel=0.03)


def test_every_acknowledged_run_is_stored_once_although_the_server_is_killed(tmp_path):
    outcome = stress(tmp_path / "campaign", tells=12, commands=1, kills=1, seed=0)
    assert (outcome.faults, outcome.acknowledged, outcome.kills) == ([], 12, 1)


def test_what_is_sent_twice_at_once_happens_once(begun, serve):
    bench = serve(begun.folder)
    for path, body in (
        ("/ask", {"more": "2", "pending": "0"}),
        ("/tell", {"runs": [{"run": "4", "rate": "2,1"}]}),
        ("/tell", {"runs": [{"T": "40", "c": "3", "rate": "6.1"}]}),
        ("/upload?name=a.csv", b"T,c,rate\n45,5,10.2\n"),
        ("/runs/2/exclude", {}),
        ("/runs/2/restore", {}),
    ):
        with ThreadPoolExecutor() as pool:
            answers = list(pool.map(bench.call, [path] * 2, [body] * 2))
        assert [each.status for each in answers] == [200, 200]
    assert begun.measured() == {1: 2.02, 2: 7.9, 3: 20.1, 4: 2.1, 6: 6.1, 7: 10.2}
    assert begun.pending() == [5]


def test_a_form_replaces_a_whole_run_unless_it_has_changed_meanwhile(batch, serve):
    bench = serve(batch.folder)
    batch.tell(batch.write("run,metal,feed,t,A,B,run_order\n2,Pt,0,5,0.6,0.4,7\n2,Pt,0,10,9,0.6,7"))
    run = {"run": "1", "metal": "Pt", "feed": "0; 0.1", "t": ["5", "10"], "B": ["0.4", "0.6"]}
    refusal = bench.call("/tell", {"runs": [run | {"A": ["0.6", "O.3"]}], "seen": 1})
    assert refusal["cell"] == [0, 1, "A"] and refusal["error"].startswith("Run 1, row 2, A: 'O.3'")
    assert bench.call("/tell", {"runs": [run | {"A": ["<0.7", ""]}], "seen": 1}).status == 200
    late = bench.call("/tell", {"runs": [run | {"A": ["0.6", "0.3"]}], "seen": 1})
    assert "changed elsewhere meanwhile" in late["error"]
    assert "other names or units" in bench.call("/tell", {"runs": [run], "signature": "x"})["error"]
    assert batch.measured("A") == {1: ["<0.7", None]}
    assert batch.history()["events"][-1]["body"]["record"]["order"] == 7
    form = bench.call("/runs/1")["html"]
    assert 'value="0; 0.1"' in form and 'value="&lt;0.7"' in form


def test_an_edit_of_the_samples_keeps_the_log(tmp_path, serve):
    spec = {
        "parameters": {"k": 0.001},
        "factors": {"T": {"min": 20, "max": 70, "logged": True}},
        "axis": {"name": "t", "samples": [3, 7]},
        "states": {"c": {"initial": 1, "derivative": "-k*T*c"}},
        "responses": {"c": {"sigma": 0.01}},
    }
    campaign = Campaign.create(tmp_path / "lab", spec)
    campaign.tell({"t": [0, 1, 3, 7], "T": [20, 33.1, 47.3, 50], "c": [None, None, 0.9, 0.7]})
    bench, logged = serve(tmp_path / "lab"), list(campaign.status().runs["T"])
    cells = re.findall(r'name=":(\w+)" value="(.*?)"', bench.call("/runs/1")["html"])
    assert [name for name, _ in cells] == ["T", "t", "c", "t", "c"]
    run = {"run": "1", "T": cells[0][1], "t": ["3", "7"], "c": ["0.9", "0.74"]}
    assert bench.call("/tell", {"runs": [run], "seen": 1}).status == 200
    runs = campaign.status().runs
    assert list(runs["T"]) == logged == [20, 33.1, 47.3, 50]
    assert list(runs["c"].dropna()) == [0.9, 0.74]


def test_a_file_without_a_run_column_is_given_to_the_run_that_is_named(tmp_path, serve):
    spec = {
        "parameters": {"k": 0.001},
        "factors": {"T": {"min": 20, "max": 70, "logged": True}, "x": {"min": 1, "max": 2}},
        "axis": {"name": "t", "samples": [3, 7]},
        "states": {"c": {"initial": "x", "derivative": "-k*T*c"}},
        "responses": {"c": {"sigma": 0.01}},
        "design": {"initial": [{"T": 40, "x": 1}, {"T": 40, "x": 2}]},
    }
    campaign, bench = Campaign.create(tmp_path / "lab", spec), serve(tmp_path / "lab")
    campaign.ask()
    samples, log = b"t,c\n3,1.8\n7,1.5\n", b"t,T\n0,20\n3,38\n7,41\n"
    assert bench.call("/upload?name=hplc.csv&run=2", samples).status == 200
    assert "T has no log in run 2" in bench.call("/view")["parts"]["warnings"]
    for run, content, message in (
        ("", log, "If this is of one run, give its number below"),
        (2, log.replace(b"t,", b"Time,"), 'map its column below, with columns = { t = "its'),
        (1, log, "run 1 has no samples yet"),
        (9, b"T,x,t,c\n30,1,3,0.9\n", "There is no run 9"),
        (2, b"t,c\n3,1.1\n7,1.0\n", "already stored with other values"),
        (1, b"run,t,c\na,3,0.9\nb,3,0.8\n", "holds the runs a and b"),
    ):
        assert message in bench.call(f"/upload/preview?name=a.csv&run={run}", content)["error"]
    assert bench.call("/upload?name=logger.csv&run=2", log).status == 200
    status = campaign.status()
    assert status.runs[["run", "x", "t", "T"]].values.tolist() == [
        [2, 2, t, T] for t, T in ((0, 20), (3, 38), (7, 41))
    ]
    assert list(status.runs["c"].dropna()) == [1.8, 1.5] and not status.notices


def test_a_preview_stores_nothing_and_shows_what_an_upload_stores(begun, serve):
    bench = serve(begun.folder)
    files = b"T [K],c,r\n313.15,2,4.1\n", b"run,r\n2,8.1\n"
    query = f"?name=a.csv&size={len(files[0])}&name=b.csv&size={len(files[1])}"
    query += "&keys=columns.rate%3Dr&mode=correct"
    preview = bench.call(f"/upload/preview{query}", b"".join(files))
    assert "2 corrected 50 4 8.1 4 new 40 2 4.1" in words(preview) and preview["count"] == 2
    assert "Converted T from K to degC" in words(preview)
    assert begun.measured() == {1: 2.02, 2: 7.9, 3: 20.1}
    assert "did not arrive whole" in bench.call(f"/upload{query}", files[0])["error"]
    assert words(bench.call(f"/upload{query}", b"".join(files))) == "Stored runs 2 and 4."
    assert begun.measured() == {1: 2.02, 2: 8.1, 3: 20.1, 4: 4.1}


def test_a_spec_is_saved_only_if_it_works_and_no_other_came_first(begun, serve):
    bench, path = serve(begun.folder), begun.folder / "campaign.toml"
    text = path.read_text()
    for edit, seen, message in (
        (text.replace("k * c", "k * d"), text, "'d' is not declared"),
        (text.replace('"degC"', '"bar"'), text, "Run 1 does not fit the edited spec"),
        (text + "max_runs = 9\n", "an older text", "changed elsewhere"),
    ):
        assert message in bench.call("/spec", {"text": edit, "seen": digest(seen)})["error"]
        assert path.read_text() == text
    path.write_text(broken := text + "= =")
    view = bench.call("/view")
    assert not view["usable"] and "not valid TOML" in view["parts"]["next"]
    assert bench.call("/download/history.json")["events"] == begun.history()["events"]
    assert (
        bench.call("/spec", {"text": text + "max_runs = 3", "seen": digest(broken)}).status == 200
    )
    assert bench.call("/api/status")["stop"] == "max_runs"


def test_a_downloaded_sheet_and_export_can_be_told(lab, serve):
    lab.ask()
    bench, sheet = serve(lab.folder), lab.place / "sheet.csv"
    sheet.write_bytes(bench.call("/download/sheet.csv").content)
    lab.fill(sheet, rate={0: 2.0, 2: 19.0})
    assert lab.tell(sheet).stored == [1, 3]
    lab.export(lab.place / "runs.csv")
    assert bench.call("/download/runs.csv").content == (lab.place / "runs.csv").read_bytes()


def test_the_best_conditions_and_their_confirming_run(tmp_path, serve):
    """a x - x² is greatest at x = a/2."""
    spec = {
        "parameters": {"a": 1},
        "factors": {"x": {"min": 0, "max": 4, "step": 0.5}},
        "responses": {"y": {"equation": "a*x - x**2", "sigma": 0.1}},
        "optimize": {"maximize": "y"},
    }
    campaign = Campaign.create(tmp_path / "lab", spec)
    bench = serve(tmp_path / "lab")
    assert bench.call("/view")["optimizes"] and "once the runs" in words(bench.call("/best"))
    campaign.tell({"x": [1, 4], "y": [4, 4]})
    assert "best 2.5" in words(bench.call("/best")) and "`" not in words(bench.call("/best"))
    assert 'name=":x" value="2.5"' in bench.call("/best/run")["html"]
    workbook = openpyxl.load_workbook(io.BytesIO(bench.call("/best/sheet.xlsx").content))
    assert list(workbook.active.values) == [("x", "y"), (2.5, None)]


def test_what_if_agrees_with_the_closed_form(tmp_path, serve):
    """For y = a x with known noise, the information is the sum of x²/σ²."""
    spec = {
        "parameters": {"a": 1},
        "factors": {"x": {"min": 0, "max": 4}},
        "responses": {"y": {"equation": "a*x", "sigma": 0.1}},
        "design": {"constraints": ["y <= 10", "x <= 4.5"]},
    }
    Campaign.create(tmp_path / "lab", spec).tell({"x": [1, 2], "y": [2, 4]})
    bench = serve(tmp_path / "lab")
    assert 'value="4"' in bench.call("/what-if")["html"]
    said = words(bench.call("/what-if", {"settings": {"x": "2"}}))
    assert f"teach {math.log(1 + 4 / 5) / math.log(1 + 16 / 5):.0%} as much" in said
    assert f"y 4 ± {1.96 * 0.1 * 2 / math.sqrt(5):.2g}" in said and "y <= 10 6 kept" in said
    assert "a " + " ".join(f"{1.95996 * 0.1 / math.sqrt(n) / 2:.2%}" for n in (5, 9, 21)) in said
    said = words(bench.call("/what-if", {"settings": {"x": "4.9"}}))
    assert "x <= 4.5 -0.4 broken" in said and "y <= 10 0.2 at risk" in said


def test_what_if_judges_a_run_as_a_process_and_a_pending_run_has_its_additions(tmp_path, serve):
    """c = x exp(-k t), and one value with known noise gives k the error σ/(c t)."""
    spec = {
        "parameters": {"k": 0.2},
        "factors": {"x": {"min": 1, "max": 4}},
        "axis": {"name": "t", "samples": [10]},
        "additions": {"dose": {"at": 0, "amounts": {"A": "x / 2"}}},
        "states": {"A": {"initial": 0, "derivative": "-k*A"}},
        "responses": {"c": {"equation": "2*A", "sigma": 0.01}},
        "design": {"initial": [{"x": 3}]},
        "optimize": {
            "maximize": "final(c)",
            "constraints": ["final(c) <= 1"],
            "end": {"min": 5, "max": 20},
        },
    }
    campaign, bench = Campaign.create(tmp_path / "lab", spec), serve(tmp_path / "lab")
    campaign.ask()
    assert "amounts dose at 0 A 1.5" in words({"html": bench.call("/view")["parts"]["next"]})
    campaign.tell({"x": 1, "t": [10], "c": [math.exp(-1)]})

    def said(x, samples):
        return words(bench.call("/what-if", {"settings": {"x": x, "t": samples}}))

    row = r"to t = (\d+) .*? final\(c\) <= 1 (\S+) (\S+) to (\S+) (kept|at risk|broken)"
    for x, samples, end, verdict in (
        (2.7, "2,4,10", 10, "at risk"),
        (3, "1; 2,5", 5, "broken"),  # before the earliest end
        (3, "15", 15, "kept"),
    ):
        *figures, word = re.search(row, said(str(x), samples)).groups()
        c = x * math.exp(-0.1 * end)
        width = 1.96 * c * end * 0.01 / (math.exp(-1) * 10)
        for shown, exact in zip(figures, (end, c, c - width, c + width), strict=True):
            assert float(shown) == round(exact, len(shown.partition(".")[2]))
        assert word == verdict
    refusal = bench.call("/what-if", {"settings": {"x": "much", "t": "5"}})
    assert refusal["error"] == "x: 'much' is not a number. Correct it."
