"""Where a spec comes from: a file, a bundled example, text or a dict; and its overrides."""

import copy
import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from campaigns import examples
from campaigns.tables import read_text
from simulators.errors import InputError, suggest

SpecLike = str | os.PathLike[str] | Mapping[str, Any]

_SHORTHANDS = {"parameters": "guess", "responses": "equation", "states": "initial"}
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")


@dataclass(frozen=True)
class SpecSource:
    """`text` is as the user wrote it, or None once `tables` has come to differ from it."""

    name: str
    tables: Mapping[str, Any]
    text: str | None = None
    folder: Path = Path()  # against which the files that it names are found

    @classmethod
    def open(cls, spec: SpecLike, folder: Path = Path()) -> "SpecSource":
        if isinstance(spec, Mapping):
            return cls("the spec", _plain(spec), None, folder)
        if isinstance(spec, str) and "\n" in spec:
            return cls("the spec", _parse(spec, "the spec"), spec, folder)
        name, path = os.fspath(spec), folder / spec
        if not os.path.isfile(path) and name in examples.names():  # noqa: PTH113 - never raises
            path = examples.spec_path(name)
        elif os.path.isfile(path / "campaign.toml"):  # noqa: PTH113
            path /= "campaign.toml"
        elif not os.path.exists(path) and not path.suffix:  # noqa: PTH110
            hint = suggest(name, examples.names())
            raise InputError(f"'{name}' is neither a file nor a bundled example. {hint}")
        try:
            text = read_text(path)
            return cls(name, _parse(text, name), text, path.parent)
        except InputError:
            if path.suffix.lower() in _TABLES and os.path.isfile(path):  # noqa: PTH113
                raise InputError(
                    f"{name} is a table, where a spec (.toml) is expected. Check the order of the "
                    "arguments."
                ) from None
            raise

    def overridden(self, overrides: Mapping[str, Any] | None) -> "SpecSource":
        """Each key is a dotted path, such as `fit.objective`. None removes a key."""
        if not overrides:
            return self
        tables = copy.deepcopy(dict(self.tables))
        for key, value in overrides.items():
            *parents, last = _path(key)
            table = tables
            for depth, parent in enumerate(parents):
                if not isinstance(table.setdefault(parent, {}), dict):
                    if depth != 1 or parents[0] not in _SHORTHANDS:
                        place = ".".join(parents[: depth + 1])
                        raise InputError(f"{key}: {place} is not a table. Set {place} itself.")
                    table[parent] = {_SHORTHANDS[parents[0]]: table[parent]}
                table = table[parent]
            if value is None:
                table.pop(last, None)
            else:
                table[last] = _plain(value)
        return replace(self, tables=tables, text=None)

    def as_toml(self) -> str:
        if self.text is not None:
            return self.text
        import tomli_w

        return tomli_w.dumps(self.tables)


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """From `table.key=value` texts."""
    overrides = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting}: write table.key=value, as in stop.max_runs=12.")
        overrides[key.strip()] = parse_value(value)
    return overrides


def parse_value(text: str) -> Any:
    """A TOML value, or else a bare word as a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def _path(key: str) -> list[str]:
    parts = [part.strip().strip('"') for part in re.findall(r'"[^"]*"|[^.]+', key)]
    if not parts:
        raise InputError(f"'{key}' is not a key. Write table.key, as in stop.max_runs.")
    return parts


def _parse(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name}: the brackets are nested too deeply. Remove some.") from None
    except ValueError as error:
        found, lines = re.search(r"at line (\d+)", str(error)), text.split("\n")
        line = lines[int(found[1]) - 1].strip()[:120] if found else ""
        hint = "Put text and formulas in straight quotes, and keep each { ... } on one line."
        if re.search(r"=\s*-?(\d+,\d|\.\d|\d+\.(?!\d))", line):
            hint = "Write numbers with a point that has a digit on each side, as in 0.5."
        if "overwrite" in str(error) or "twice" in str(error):
            hint = "A name or a [table] stands twice. Remove one."
        raise InputError(f"{name} is not valid TOML: {error}.\n  {line}\n{hint}") from None


def _plain(value: Any) -> Any:
    """NumPy values, tuples and paths as TOML would give them."""

    def convert(other: Any) -> Any:
        if isinstance(other, os.PathLike):
            return os.fspath(other)
        if isinstance(other, Mapping):
            return dict(other)
        if hasattr(other, "tolist"):
            return other.tolist()
        raise InputError(f"A spec holds numbers, text, lists and dicts, not {other!r:.60}.")

    def without_none(table: dict[str, Any]) -> dict[str, Any]:
        return {key: each for key, each in table.items() if each is not None}

    return json.loads(json.dumps(value, default=convert), object_hook=without_none)
