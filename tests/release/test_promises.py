"""A program that was written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.release import offer

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))]


def accepts(now, then):
    """Whether every call that was valid `then` is valid `now`, and means the same."""
    old, new = ([name for name, positional, _ in each if positional] for each in (then, now))
    required = [{name for name, _, needed in each if needed} for each in (then, now)]
    names = [{name for name, _, _ in each} for each in (then, now)]
    return new[: len(old)] == old and names[0] <= names[1] and required[1] <= required[0]


def test_the_ways_to_break_a_call_are_noticed():
    then = [["data", True, True], ["seed", False, False]]
    assert accepts([["data", True, False], ["n", True, False], ["seed", True, False]], then)
    assert not accepts([["table", True, True], ["seed", False, False]], then)
    assert not accepts([["n", True, False], *then], then)
    assert not accepts([*then, ["n", False, True]], then)
    assert not accepts(then[:1], then)


def test_every_name_and_argument_is_kept():
    now = offer.python()
    for release in RELEASES:
        assert [name for name in release["python"] if name not in now] == []
        calls = {name: then for name, then in release["python"].items() if then is not None}
        assert [name for name, then in calls.items() if not accepts(now[name], then)] == []


@pytest.mark.parametrize(("kind", "present"), [("flags", offer.flags), ("spec", offer.spec_keys)])
def test_every_flag_and_spec_key_is_kept(kind, present):
    assert RELEASES
    assert {each for release in RELEASES for each in release[kind]} - set(present()) == set()


def test_every_json_key_is_kept():
    now = offer.json_keys()
    for release in RELEASES:
        lost = {command: set(keys) - set(now[command]) for command, keys in release["json"].items()}
        assert {command: keys for command, keys in lost.items() if keys} == {}
