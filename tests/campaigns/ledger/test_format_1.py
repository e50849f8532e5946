"""The fixture stands for campaigns that are under way. It is never to be made anew."""

import json
import shutil
from pathlib import Path

import pytest

from campaigns import Campaign

FIXTURE = Path(__file__).parent.parent / "fixtures" / "format-1"


def test_a_format_1_campaign_opens_whole_and_goes_on(tmp_path):
    campaign = Campaign(shutil.copytree(FIXTURE, tmp_path / "campaign"))
    status, t = campaign.status().to_dict(), [5, 10, 20]
    assert status["runs"] == [
        {"metal": "Pt", "feed": [0, 0], "t": t, "c": [0.61, None, 0.131]},  # stored in mmol/L
        {"metal": "Pd", "feed": [0, 0], "t": t, "c": [0.371, 0.135, 0.02]},  # and corrected
        {"metal": "Pt", "feed": [0.1, 0], "t": t, "c": [1.01, 0.99, 0.37]},
    ]
    assert status["pending"] == [{"metal": "Pd", "feed": [0.1, 0.1], "t": t}]
    assert [tuple(each.values()) for each in status["set_aside"]] == [
        (4, "excluded", "air leak"),
        (5, "failed", "pump stopped"),
        (6, "withdrawn", None),
    ]
    assert status["evaluations"] == [32]
    estimates = [each["estimate"] for each in status["parameters"].values()]
    assert estimates == pytest.approx([0.1, 0.2], rel=0.01)  # from which the values were rounded

    assert campaign.tell({"run": 7, "c": [0.68, 0.57, 0.51]}).stored == [7]
    campaign.export(tmp_path / "history.json")
    history = json.loads((tmp_path / "history.json").read_text())
    assert (len(history["events"]), history["events"][0]["body"]["seed"]) == (21, 3)
    assert any("mmol/L" in text for text in history["specs"].values())
