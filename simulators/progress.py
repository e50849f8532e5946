"""What a long computation is busy with. It only keeps the count; whoever watches may show it."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from simulators import blas

Item = TypeVar("Item")


@dataclass(eq=False)
class Stage:
    """A part of the work. Without a `total`, `done` counts its `unit`, if it has one."""

    title: str
    total: int | None = None
    unit: str = ""
    done: int = 0


@dataclass
class Watcher:
    """`stages` are those under way, the outermost first. Another thread may read them."""

    announce: Callable[[str], None] = logging.getLogger("seqdoe").warning
    stages: list[Stage] = field(default_factory=list)


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def stage(
    title: str, total: int | None = None, *, unit: str = "", done: int = 0
) -> Iterator[Stage]:
    """It also serves as a function's decorator. All heavy work is in one, so it limits BLAS."""
    watcher, current = _watcher.get(), Stage(title, total, unit, done)
    stages = watcher.stages if watcher else []
    stages.append(current)
    try:
        with blas.one_thread():
            yield current
    finally:
        stages.remove(current)


def counted(title: str, items: Collection[Item]) -> Iterator[Item]:
    """The `items`, as a stage that lasts as long as the loop over them."""
    with stage(title, len(items)) as current:
        for item in items:
            yield item
            current.done += 1


def tally(unit: str, count: int) -> None:
    """Adds to each stage that counts in `unit`."""
    if watcher := _watcher.get():
        for each in watcher.stages:
            if each.unit == unit:
                each.done += count


def announce(text: str) -> None:
    """Says why the user has to wait."""
    (_watcher.get() or Watcher()).announce(text)


def described(stages: Sequence[Stage]) -> str:
    parts = []
    for each in stages:
        count = f"{each.done} of {each.total}" if each.total else f"{each.done:,}"
        counted = f": {count} {each.unit}".rstrip() if each.total or each.done else ""
        parts.append(each.title + counted)
    return " > ".join(parts) or "Working"
