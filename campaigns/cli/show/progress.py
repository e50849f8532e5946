"""One line on the terminal that says what a long command is busy with."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from shutil import get_terminal_size

from simulators.progress import Stage, Watcher, described, watched

_PATIENCE = 1.0  # seconds before anything is shown; the imports have taken one more
_REFRESH = 0.2
_SURE = 10.0  # seconds of a stage, before its pace is trusted


@contextmanager
def progress_line(*, as_json: bool) -> Iterator[None]:
    """The line is gone afterwards. A pipe gets only announcements, and --json not even those."""
    line, finished = _Line(), threading.Event()
    watcher = Watcher(announce=(lambda _: None) if as_json else line.announce)

    def follow() -> None:
        start, pause, paces = time.monotonic(), _PATIENCE, _Paces()
        while not finished.wait(pause):
            stages, pause = list(watcher.stages), _REFRESH
            elapsed = _duration(time.monotonic() - start)
            line.show(f"[{elapsed}{paces.remaining(stages)}] {described(stages)}")

    follower = threading.Thread(target=follow, daemon=True)
    if sys.stderr.isatty() and not as_json:
        follower.start()
    try:
        with watched(watcher):
            yield
    finally:
        finished.set()
        if follower.ident:
            follower.join()
            line.show("")


class _Line:
    """It needs only a carriage return, which every terminal knows."""

    def __init__(self) -> None:
        self._length, self._lock = 0, threading.RLock()

    def show(self, text: str) -> None:
        text = text[: get_terminal_size().columns - 1]
        with self._lock:
            if text or self._length:
                print(f"\r{text:{self._length or 1}}\r", end="", file=sys.stderr, flush=True)
            self._length = len(text)

    def announce(self, text: str) -> None:
        with self._lock:
            self.show("")
            print(text, file=sys.stderr, flush=True)


class _Paces:
    """When the outermost stage was first seen, and how far it was then."""

    def __init__(self) -> None:
        self._first: tuple[Stage, float, int] | None = None

    def remaining(self, stages: Sequence[Stage]) -> str:
        if not stages or not stages[0].total:
            return ""
        stage, now = stages[0], time.monotonic()
        if not self._first or self._first[0] is not stage:
            self._first = (stage, now, stage.done)
        seconds, done = now - self._first[1], stage.done - self._first[2]
        if seconds < _SURE or not done:
            return ""
        return f", about {_duration(seconds * (stages[0].total - stage.done) / done)} left"


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
