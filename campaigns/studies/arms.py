"""The arms of a study: one spec for each combination of the varied values."""

import hashlib
import inspect
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from campaigns.engine.setup import Parts, Setup
from campaigns.results.plain import plain
from campaigns.spec.source import SpecLike, SpecSource, parse_value
from campaigns.virtual.truth import true_source
from simulators.errors import InputError

MAX_ARMS = 1000
_DEEPEST = 7


@dataclass(frozen=True)
class Arm:
    """All that a worker needs, since one on another machine cannot read the user's files."""

    title: str
    settings: Mapping[str, Any]
    source: SpecSource
    true_source: SpecSource | None
    parts: Parts

    @property
    def label(self) -> str:
        """A word speaks for itself, and a number needs its key."""
        texts = (
            value if isinstance(value, str) else f"{key.rpartition('.')[2]}={setting_text(value)}"
            for key, value in self.settings.items()
        )
        return ", ".join(texts) or self.title

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that could change a result; comments and layout do not count."""
        parts = [_described(getattr(self.parts, each.name)) for each in fields(self.parts)]
        content = [self.source.tables, self.true_source and self.true_source.tables, parts]
        return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()


def arms_of(
    specs: Sequence[SpecLike],
    vary: Mapping[str, Iterable[Any]],
    overrides: Mapping[str, Any] | None,
    parts: Parts,
) -> list[Arm]:
    sources = [SpecSource.open(spec).overridden(overrides) for spec in specs]
    names = [source.name for source in sources]
    if len(set(names)) < len(names):
        names = [f"{name} ({count})" for count, name in enumerate(names, 1)]
    values = {key: _values(key, each) for key, each in vary.items()}
    if (count := len(sources) * math.prod(map(len, values.values()))) > MAX_ARMS:
        raise InputError(f"The study has {count} arms, and {MAX_ARMS} is the most. Vary less.")
    arms = []
    for (name, source), *chosen in product(zip(names, sources, strict=True), *values.values()):
        varied = dict(zip(values, chosen, strict=True))
        own = source.overridden(varied)
        if varied:
            texts = (f"{key}={setting_text(value)}" for key, value in varied.items())
            own = replace(own, name=f"{own.name} with {', '.join(texts)}")
        settings = ({"spec": name} if len(sources) > 1 else {}) | varied
        setup = Setup(own, parts)
        title = setup.spec.title or source.name
        arms.append(Arm(title, plain(settings), _self_contained(setup), true_source(setup), parts))
    return arms


def _self_contained(setup: Setup) -> SpecSource:
    """With the content of each file that it names in place of the name."""
    source, inlined = setup.source, dict[str, Any]()
    for name, given in setup.spec.rivals.items():
        if isinstance(given, str):
            tables = SpecSource.open(given, source.folder).tables
            inlined[f'rivals."{name}"'] = SpecSource(name, tables).as_toml()
    if isinstance(candidates := setup.spec.design.candidates, str):
        with setup.naming_the_spec():
            runs = setup.reader.read_conditions(source.folder / candidates).runs
        inlined["design.candidates"] = [setup.layout.conditions(run) for run in runs]
    return source.overridden(inlined)


def setting_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(plain(value), default=str)


def parse_variations(texts: Iterable[str]) -> dict[str, list[Any]]:
    """From `table.key=a,b` texts. A comma inside brackets or quotes does not end a value."""
    variations: dict[str, list[Any]] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        pieces = _split(values)
        if not key or not all(pieces):
            raise InputError(f"--vary {text}: write table.key=a,b, as in stop.max_runs=12,24.")
        if key in variations:
            raise InputError(f"--vary {key} stands twice. List all its values in one.")
        variations[key] = [parse_value(piece) for piece in pieces]
    return variations


def _split(text: str) -> list[str]:
    pieces, depth, quote = [""], 0, ""
    for character in text:
        if quote:
            quote = "" if character == quote else quote
        elif character in "\"'":
            quote = character
        elif character == "," and not depth:
            pieces.append("")
            continue
        else:
            depth += (character in "([{") - (character in ")]}")
        pieces[-1] += character
    return [piece.strip() for piece in pieces]


def _values(key: str, given: Iterable[Any]) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"vary {key}: give a list of values, not {given!r:.60}.")
    values = list(given)
    texts = [setting_text(value) for value in values]
    if not values:
        raise InputError(f"vary {key}: the list is empty. Give at least one value.")
    if repeated := [text for text in texts if texts.count(text) > 1]:
        raise InputError(f"vary {key}: {repeated[0]} stands twice. Give each value once.")
    return values


def _described(part: Any, depth: int = _DEEPEST) -> Any:
    """A user's own function or object, by its name, its source text and its public values."""
    part = part.tolist() if isinstance(part, np.ndarray | np.generic) else part
    if part is None or isinstance(part, str | int | float):
        return part
    if not depth or inspect.ismodule(part):
        return type(part).__qualname__
    if isinstance(part, Mapping | list | tuple):
        items = part.items() if isinstance(part, Mapping) else part
        return [_described(each, depth - 1) for each in items]
    if isinstance(part, partial):
        return _described([part.func, part.args, part.keywords], depth - 1)
    code = part if inspect.isroutine(part) or inspect.isclass(part) else type(part)
    try:
        text = inspect.getsource(code)
    except (OSError, TypeError):
        text = None
    values = {} if code is part else getattr(part, "__dict__", {})
    if inspect.isfunction(part):
        values = inspect.getclosurevars(part).nonlocals
    public = {name: value for name, value in values.items() if not name.startswith("_")}
    return [code.__qualname__, text, _described(public, depth - 1)]
