"""`help()` on anything public gives its arguments and its result, and its examples run."""

import doctest
import inspect
import re
from typing import Protocol

import pytest

import campaigns
from tests.release import offer


def lacks(name, thing):
    """What its docstring does not say."""
    text = inspect.getdoc(thing) or ""
    if not text or text.startswith(f"{getattr(thing, '__name__', name)}("):  # a dataclass's own
        return ["anything"]
    if inspect.isclass(thing):
        made = "__init__" in vars(thing) and Protocol not in thing.__bases__
        return unnamed(thing, text) if made and not name.startswith("result") else []
    if not (inspect.isfunction(thing) or inspect.ismethod(thing)):
        return []
    gives = inspect.signature(thing).return_annotation not in (None, "None")
    return unnamed(thing, text) + ["Returns"] * (gives and "Returns" not in text)


def unnamed(function, text):
    names = inspect.signature(function).parameters.keys() - {"self"}
    return sorted(name for name in names if not re.search(rf"\b{name}\b", text))


def test_every_public_name_explains_itself():
    things = offer.public_objects()
    for name, kind in list(things.items()):
        for member in offer.members(kind) if inspect.isclass(kind) else ():
            value = getattr(kind, member, None)
            internal = name.startswith("result") and inspect.ismethod(value)
            if not internal and (inspect.isroutine(value) or isinstance(value, property)):
                things[f"{name}.{member}"] = value
    assert {name: gaps for name, each in things.items() if (gaps := lacks(name, each))} == {}


@pytest.mark.parametrize("name", ["Problem", "Campaign", "study"])
def test_the_example_in_the_help_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = getattr(campaigns, name)
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {name: thing}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 0 and outcome.failed == 0
