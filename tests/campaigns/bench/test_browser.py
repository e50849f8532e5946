"""A whole campaign in headless Chromium."""

import json
import math
import shutil

import openpyxl
import pytest
from typer.testing import CliRunner

from campaigns import Campaign
from campaigns.cli.app import app

TITLE = '<img src=x onerror="document.title=1"> & </textarea>'
REASON = "<script>document.title=1</script><b>pump</b>"
SPEC = f"""title = '{TITLE}'
parameters.k = 0.2
factors.length = {{ min = 1, max = 1, unit = "m" }}
axis = {{ name = "t", unit = "min", samples = [5, 10] }}
responses.c = {{ equation = "exp(-k*t)", sigma = 0.01 }}
stop.max_runs = 4
"""
PASTE = """(cell, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
}"""


@pytest.fixture
def browser():
    if not (path := next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        context = chromium.new_context(
            viewport={"width": 768, "height": 560}, reduced_motion="reduce"
        )
        context.set_default_timeout(120_000)
        yield context, expect


def test_from_an_empty_folder_to_a_stop_and_a_report(tmp_path, serve, browser):
    (context, expect), bench = browser, serve(tmp_path / "lab")
    requests, errors, page = [], [], context.new_page()
    context.on("request", lambda request: requests.append(request.url))
    context.on("weberror", lambda error: errors.append(error.error))
    page.goto(bench.address)

    def button(name):
        return page.get_by_role("button", name=name, exact=True).first

    def cell(run, row):
        return page.get_by_label(f"c of run {run}, row {row}")

    page.get_by_label("The spec").fill(SPEC.replace("-k*t", "-k*time"))
    button("Start the campaign").click()
    expect(page.locator("#spec")).to_contain_text("'time' is not declared")
    assert not bench.folder.exists()
    page.get_by_label("The spec").fill(SPEC)
    button("Start the campaign").click()
    button("Ask for the first runs").dblclick()

    # By keyboard, with a slip that is refused, and that outlives a reload.
    expect(cell(1, 1)).to_be_focused()
    page.keyboard.type("0,61\nO.37\n\n")
    expect(page.locator("#next")).to_contain_text("Run 1, row 2, c: 'O.37' is not a number")
    expect(cell(1, 2)).to_be_focused()
    page.reload()
    expect(cell(1, 1)).to_have_value("0,61")
    cell(1, 2).fill("0.73")
    page.get_by_label("t [min] of run 1, row 2").fill("10,5")
    button("Store run 1").dblclick()
    button("Ask for the next").click()

    # The command line stores run 2 while it is being typed, and asks for run 3.
    cell(2, 1).fill("0.59")
    campaign = Campaign(bench.folder)
    campaign.tell({"run": 2, "c": [0.6, 0.36]})
    campaign.ask()
    expect(page.locator("#strays")).to_contain_text("This is what you had: c = 0.59")
    cell(3, 1).evaluate(PASTE, "0.6\t1\n0.3\t2")
    expect(page.locator("#next")).to_contain_text("Nothing was pasted")
    page.get_by_label("t [min] of run 3, row 1").evaluate(PASTE, "t\tc\n5\t.62\n10\t.38\n15\t.22\n")
    button("Store run 3").click()

    button("Edit run 1").click()
    cell(1, 2).fill("0.35")
    button("Store the correction").click()
    expect(page.locator("#said")).to_contain_text("Corrected run 1")
    button("Exclude run 2").click()
    page.get_by_label("Reason").fill(REASON)
    page.keyboard.press("Enter")
    expect(page.locator("#runs")).to_contain_text(REASON)
    expect(page.locator("h1")).to_have_text(TITLE)
    assert page.title() == TITLE and page.locator("main b, main script, h1 img").count() == 0
    assert page.get_by_label("The spec").input_value() == SPEC
    button("Restore run 2").click()

    workbook = openpyxl.Workbook()
    for row in (["length (cm)", "t (s)", "c"], [100, 300, 0.6], [100, 600, 0.37]):
        workbook.active.append(row)
    workbook.save(tmp_path / "run.xlsx")
    page.set_input_files("#files", tmp_path / "run.xlsx")
    expect(page.locator("#preview")).to_contain_text("Converted t from s to min")
    assert len(campaign.status().to_dict()["runs"]) == 3
    button("Store 1 run").click()

    expect(page.locator("#next h2")).to_contain_text("top")
    assert page.evaluate("document.documentElement.scrollWidth") <= 768
    with page.expect_download() as download:
        button("Download the report").click()
    report = download.value.path().read_text(encoding="utf-8")
    assert download.value.suggested_filename == "lab-report.html"
    assert "4 runs measured" in report and "<img src=x" not in report

    status = json.loads(CliRunner().invoke(app, ["status", str(bench.folder), "--json"]).stdout)
    assert [(run["t"], run["c"]) for run in status["runs"]] == [
        ([5, 10.5], [0.61, 0.35]),
        ([5, 10], [0.6, 0.36]),
        ([5, 10, 15], [0.62, 0.38, 0.22]),
        ([5, 10], [0.6, 0.37]),
    ]
    assert (status["stop"], status["pending"]) == ("max_runs", [])
    assert math.isclose(status["parameters"]["k"]["estimate"], 0.1, rel_tol=0.02)
    assert errors == []
    assert all(url.startswith(f"http://127.0.0.1:{bench.port}/") for url in requests)
