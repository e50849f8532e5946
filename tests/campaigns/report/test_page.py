import html
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from campaigns import Campaign, InputError, Problem
from campaigns.report import check_report_path, save_figures, write_report
from campaigns.report.page import templates

TITLE = '</title><script>document.title = "run"</script><img src=x> {{ 7*7 }} $x^{$ & "q"'
LEVELS = ["<b>Pt</b>", "$\\Pd{$", "_触媒"]
SPEC = {
    "title": TITLE,
    "parameters": {"k": {"guess": 1, "per": "metal"}},
    "factors": {"metal": {"levels": LEVELS}},
    "responses": {"rate": {"equation": "k", "sigma": 0.1}},
    "stop": {"evaluation_spike": False},
}
DATA = [{"metal": name, "rate": i + d} for i, name in enumerate(LEVELS, 1) for d in (0, 0.1)]
LINE = {
    "parameters": {"k": 1},
    "factors": {"x": {"min": 0, "max": 4}},
    "responses": {"y": {"equation": "exp(k*x)", "sigma": 0.1}},
}

# The report forbids scripts, so a page around it does the looking.
OBSERVER = """<!doctype html><link rel="icon" href="data:,"><iframe src="report.html"></iframe>
<script>
onload = () => {
  const page = frames[0].document;
  document.body.textContent = JSON.stringify({
    title: page.title,
    heading: page.querySelector("h1").textContent,
    first: [...page.querySelectorAll("h2")].slice(0, 2).map(each => each.textContent),
    foreign: page.querySelectorAll("script, b, iframe, object, img:not(figure > img)").length,
    widths: [...page.images].map(each => each.complete && each.naturalWidth),
    addresses: [...page.querySelectorAll("[src], [href]")]
      .map(each => each.getAttribute("src") ?? each.getAttribute("href"))
      .filter(each => !/^(data:|#)/.test(each)),
    requests: frames[0].performance.getEntriesByType("resource").map(each => each.name),
    text: page.body.innerText,
  });
};
</script>"""


def text_of(result, tmp_path):
    write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("</nav>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def test_a_command_in_a_sentence_is_set_as_code():
    sentences = ["Try `seqdoe <ask>` now.", "A lone ` stays."]
    show = templates().get_template("blocks.html").module.show
    assert [show(each).strip() for each in sentences] == [
        "<p>Try <code>seqdoe &lt;ask&gt;</code> now.</p>",
        "<p>A lone ` stays.</p>",
    ]


def test_the_page_is_whole_and_inert_in_a_browser(tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not browser:
        pytest.skip("Chromium is not installed")
    campaign = Campaign.create(tmp_path / "campaign", SPEC)
    campaign.tell([*DATA, DATA[0]])
    campaign.exclude(7, reason := "<iframe src=x></iframe>")
    campaign.ask()
    write_report(campaign.status(), tmp_path / "report.html")
    (tmp_path / "observer.html").write_text(OBSERVER)
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --no-first-run"
    flags += " --allow-file-access-from-files --enable-logging=stderr --dump-dom"
    profile, address = f"--user-data-dir={tmp_path / 'profile'}", tmp_path / "observer.html"
    command = [browser, *flags.split(), profile, address.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", done.stdout, re.S)[1]))
    assert [line for line in done.stderr.splitlines() if ":CONSOLE" in line] == []
    assert seen["title"] == seen["heading"] == TITLE
    assert seen["first"] == ["Next: make run 8", "How well each parameter is known"]
    assert (seen["foreign"], seen["addresses"], seen["requests"]) == (0, [], [])
    assert len(seen["widths"]) == 7
    assert min(seen["widths"]) > 200
    assert all(words in seen["text"] for words in (reason, *LEVELS))


def test_figures_are_saved_with_names_as_they_were_typed(tmp_path):
    paths = save_figures(Problem(SPEC).fit(DATA), tmp_path / "new" / "figures", "svg")
    assert paths[0].name == "data.svg"
    assert set(LEVELS) <= set(ElementTree.parse(paths[0]).getroot().itertext())
    png = save_figures(Problem(LINE).design(), tmp_path)[0]
    assert png.read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="png or svg"):
        save_figures(Problem(LINE).design(), tmp_path, "gif")


def test_an_unconverged_fit_shows_no_estimates(tmp_path):
    stunted = Problem(LINE, {"fit.max_evaluations": 1, "fit.search": "local"})
    text = text_of(stunted.fit({"x": [1, 2, 4], "y": [0.1, 0.01, 0]}), tmp_path)
    assert text.startswith("Next: check the guesses, the units and the model The fit did not conv")
    assert "95% interval" not in text


def test_a_stopped_campaign_says_why_and_names_the_likelier_model(tmp_path):
    spec = LINE | {"rivals": {"flat": {"responses": {"y": "k"}}}, "stop": {"max_runs": 2}}
    campaign = Campaign.create(tmp_path / "campaign", spec)
    campaign.tell({"x": [0, 1], "y": [1, 2.7]})
    text = text_of(campaign.ask(), tmp_path)
    assert text.startswith("Stop here The run budget of 2 is spent.")
    assert "model probability main 1 flat" in text


def test_a_campaign_whose_fit_fails_says_so_first(tmp_path):
    campaign = Campaign.create(tmp_path / "campaign", LINE, {"responses.y.equation": "k*log(x)"})
    campaign.tell({"x": [-1, 2], "y": [1, 0.7]})
    assert text_of(campaign.status(), tmp_path).startswith("Next: find out why the fit fails")


def test_a_pending_run_that_may_break_a_limit_is_warned_of(tmp_path):
    spec = LINE | {"design": {"constraints": ["y <= 5"], "initial": [{"x": 4}]}}
    campaign = Campaign.create(tmp_path / "campaign", spec)
    campaign.ask()
    assert "Run 1 may break the limit 'y <= 5'" in text_of(campaign.status(), tmp_path)


def test_an_approximate_design_shows_its_shares_and_bound(tmp_path):
    text = text_of(Problem(LINE).design(approximate=True), tmp_path)
    assert "run x share predicted y 1 4 1 54.6" in text
    assert "bounds the efficiency" in text
    check_report_path(tmp_path / "report.html")  # an earlier report may be replaced


@pytest.mark.parametrize("name", ["data.csv", "mine.html", ".", "missing/report.html", "x" * 300])
def test_a_bad_path_is_refused_and_nothing_is_overwritten(tmp_path, name):
    for mine in ("data.csv", "mine.html"):
        (tmp_path / mine).write_text("x,y\n")
    with pytest.raises(InputError):
        write_report(Problem(LINE).design(), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["x,y\n"] * 2
