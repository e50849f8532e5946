"""The fixture stands for campaigns that are under way. It is never to be made anew."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from campaigns import Campaign, InputError

FIXTURES = Path(__file__).parent.parent / "fixtures"


def format_of(folder):
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as ledger:
        return ledger.execute("PRAGMA user_version").fetchone()[0]


def test_a_format_2_campaign_opens_whole(tmp_path):
    status = Campaign(shutil.copytree(FIXTURES / "format-2", tmp_path / "campaign")).status()
    summary = status.to_dict()
    assert [(run["c"], run["c_sd"]) for run in summary["runs"]] == [
        ([0.61, 0.13, "<0.05"], [0.01, 0.02, None]),
        ([">0.5", 0.14, "<0.02"], [None, 0.01, None]),
    ]
    assert [run.order for run in status._assessment.measured] == [7, 2]
    assert summary["pending_checks"] == [True]
    assert summary["parameters"]["k"]["estimate"] == pytest.approx(0.1, rel=0.02)


def test_format_1_is_upgraded_only_by_a_write_that_needs_it_and_then_wholly(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "campaign")
    campaign, before = Campaign(folder), (folder / "ledger.sqlite").read_bytes()
    runs = campaign.status().to_dict()["runs"]
    campaign.export(tmp_path / "history.json")
    censored = {"run": 7, "c": [0.68, 0.57, "<0.6"]}
    with pytest.raises(InputError):
        campaign.tell([censored, {"run": 1, "c": [9, 9, 9]}])
    assert (folder / "ledger.sqlite").read_bytes() == before

    campaign.restore(4)
    campaign.exclude(4)
    assert format_of(folder) == 1
    campaign.tell(censored)
    assert format_of(folder) == 2
    *earlier, last = campaign.status().to_dict()["runs"]
    assert (earlier, last["c"]) == (runs, censored["c"])
