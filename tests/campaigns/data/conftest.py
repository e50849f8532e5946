import pytest

from campaigns.engine.setup import Setup
from campaigns.spec.source import SpecSource

T, TIME = {"T": {"unit": "degC"}}, {"name": "t", "unit": "min"}
C = {"c": {"equation": "exp(-k*t)", "unit": "mM", "detection_limit": 0.02}}
SPECS = {
    "batch": {"factors": T, "axis": TIME, "responses": C},
    "curve": {"constants": {"rf": 2}, "axis": TIME, "responses": C},
    "points": {"factors": T | {"t": {"unit": "min"}}, "responses": C},
    "two": {
        "factors": T | {"metal": {"levels": ["Pt", "Pd"]}},
        "axis": TIME,
        "responses": {"A": C["c"], "B": C["c"]},
    },
}


@pytest.fixture
def spec_of():
    return lambda kind, **keys: {"parameters": {"k": 0.1}, **SPECS[kind], "data": keys}


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Writes text, or texts by file name, in which | ends a line."""
    monkeypatch.chdir(tmp_path)

    def saved(texts):
        texts = texts if isinstance(texts, dict) else {"data.csv": texts}
        for name, text in texts.items():
            (tmp_path / name).write_text(text.replace("|", "\n"), encoding="utf-8")
        return list(texts)

    return saved


@pytest.fixture
def runs_in(spec_of, saved):
    """The values of each run in the spec's order, and what was said of them."""

    def runs_in(kind, texts, **keys):
        setup = Setup(SpecSource.open(spec_of(kind, **keys)))
        data = setup.reader.read(saved(texts) if isinstance(texts, str | dict) else texts)
        said = " ".join([*data.notices, *(each.labelled for each in data.findings)])
        return [list(setup.layout.record(run).values()) for run in data.runs], said

    return runs_in
