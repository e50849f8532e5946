"""Replicates in this process, or on this machine's cores."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from threadpoolctl import threadpool_limits

from campaigns.studies.execution.tasks import Finished, Runner, Task, WorkerLostError, perform


@contextmanager
def runner(jobs: int | None, scheduler: str | None, task_count: int) -> Iterator[Runner]:
    """What it gives performs tasks, and yields each as it finishes."""
    if scheduler and task_count:
        from campaigns.studies.execution.cluster import connected

        with connected(scheduler) as run:
            yield run
        return
    if jobs is None:
        from joblib import cpu_count

        jobs = cpu_count()
    if min(jobs, task_count) > 1:
        yield partial(_on_cores, min(jobs, task_count))
        return
    with threadpool_limits(1):
        yield _here


def _here(tasks: Iterable[Task]) -> Iterator[Finished]:
    """A user's own solver may take Ctrl-C for a failed solve, which must not be saved."""
    interrupts: list[int] = []

    def interrupt(number: int, _: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    for task in tasks:
        if ours:
            signal.signal(signal.SIGINT, interrupt)
        try:
            finished = perform(task)
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
        if interrupts:
            raise KeyboardInterrupt
        yield finished


def _on_cores(jobs: int, tasks: Iterable[Task]) -> Iterator[Finished]:
    from concurrent.futures.process import BrokenProcessPool

    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(
            jobs, return_as="generator_unordered", initializer=_serve, initargs=(os.getpid(),)
        )
        results = pool(delayed(perform)(task) for task in tasks)
    try:
        for result in results:  # noqa: UP028 - so that it is closed below, and not before
            yield result
    except BrokenProcessPool as error:
        raise WorkerLostError(f"A worker process died. {str(error).splitlines()[0]}") from None
    finally:
        with warnings.catch_warnings(action="ignore"):  # that an interruption cancels tasks
            results.close()


def _serve(parent: int) -> None:
    """Keeps a worker's prints out of the result, and ends it if the study is killed."""

    def watch() -> None:
        _wait_for_end(parent)
        os._exit(1)

    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the study ends its workers itself
    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps the id of its parent
        import _winapi

        with suppress(OSError):  # it has ended already
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
