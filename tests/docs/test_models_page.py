"""The examples on the page about models are whole specs."""

import re
from pathlib import Path

import pytest

from campaigns import Problem, examples

DOCS = Path(__file__).parents[2] / "docs"


def blocks(language):
    text = (DOCS / "models.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


@pytest.mark.parametrize("spec", blocks("toml"), ids=lambda _: "")
def test_each_spec_is_valid(spec):
    assert Problem(spec).check()["warnings"] == []


def test_the_python_function(capsys):
    exec(blocks("python")[0], {})
    assert " determined" in capsys.readouterr().out


def test_every_example_is_credited():
    text = (DOCS / "examples.md").read_text(encoding="utf-8")
    assert [name for name in examples.names() if f"| `{name}` |" not in text] == []
