import csv
import json

import pytest

from campaigns import Campaign

# rate = k c^n, with k = 2 and n = 1 at every temperature, so that sound values are easy to write.
POWER_LAW = """
[parameters]
k = { guess = 1, min = 0 }
n = { guess = 1.5 }

[factors]
T = { min = 20, max = 90, unit = "degC" }
c = { min = 1, max = 10, unit = "mol/L" }

[responses]
rate = { equation = "k * c**n", unit = "mol/(L*s)", noise = "relative", sigma = 0.05 }

[design]
initial = [{ T = 30, c = 1 }, { T = 50, c = 4 }, { T = 70, c = 10 }]

[stop]
evaluation_spike = false
"""

BATCH = """
[parameters]
k = { guess = 0.1, min = 0, per = "metal" }

[factors]
metal = { levels = ["Pt", "=Pd"] }
feed = { min = 0, max = 0.1, unit = "mol/(L*min)", switch_at = [10] }

[axis]
name = "t"
unit = "min"
samples = [5, 10, 20]

[states]
A = { initial = 1, derivative = "feed - k*A" }
B = { initial = 0, derivative = "k*A" }

[responses]
A = { sigma = 0.05, unit = "mol/L" }
B = { sigma = 0.05, unit = "mol/L" }

[design]
initial = [{ metal = "Pt", feed = [0.1, 0] }, { metal = "=Pd", feed = 0 }]

[stop]
evaluation_spike = false
"""


class Lab:
    """A campaign, and the files around it."""

    def __init__(self, place, spec):
        self.place, self.folder = place, place / "campaign"
        self.campaign = Campaign.create(self.folder, spec)
        self.ledger = self.folder / "ledger.sqlite"

    def __getattr__(self, name):
        return getattr(self.campaign, name)

    def write(self, text, name="data.csv"):
        (self.place / name).write_text(text, encoding="utf-8")
        return self.place / name

    def fill(self, sheet, **columns):
        """Each column is {index of the row: value}."""
        with sheet.open(encoding="utf-8-sig", newline="") as stream:
            header, *rows = csv.reader(stream)
        names = [title.split(" [")[0] for title in header]
        for name, values in columns.items():
            for row, value in values.items():
                rows[row][names.index(name)] = value
        with sheet.open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream).writerows([header, *rows])

    def edit(self, old, new):
        spec = self.folder / "campaign.toml"
        assert old in spec.read_text()
        spec.write_text(spec.read_text().replace(old, new))

    def measured(self, name="rate"):
        status = self.status().to_dict()
        return {n: run[name] for n, run in zip(status["run_numbers"], status["runs"], strict=True)}

    def pending(self):
        return self.status().to_dict()["pending_numbers"]

    def history(self):
        self.export(self.place / "history.json")
        return json.loads((self.place / "history.json").read_text())


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path, POWER_LAW)


@pytest.fixture
def batch(tmp_path):
    return Lab(tmp_path, BATCH)


@pytest.fixture
def begun(lab):
    """With its three initial runs measured."""
    lab.ask()
    lab.tell([{"run": 1, "rate": 2.02}, {"run": 2, "rate": 7.9}, {"run": 3, "rate": 20.1}])
    return lab


@pytest.fixture
def sheet(tmp_path):
    return tmp_path / "runs.csv"
