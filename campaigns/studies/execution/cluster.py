"""Replicates on a Dask cluster."""

import sys
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from typing import Any

from threadpoolctl import threadpool_limits

from campaigns.studies.execution.tasks import Finished, Runner, Task, WorkerLostError, perform
from simulators.errors import ComputationError, InputError

_CONNECTION_SECONDS = 10
_TASKS_PER_THREAD = 4  # in flight; more would only fill the scheduler's memory


@contextmanager
def connected(address: str) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask. Run: pip install "dask[distributed]"') from None
    dask: Any = distributed  # it is only partly annotated
    try:
        dask.comm.get_address_host_port(address)  # a client hangs on a malformed one
        client = dask.Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield partial(_run, dask, client)


def _run(dask: Any, client: Any, tasks: Iterable[Task]) -> Iterator[Finished]:
    """The scheduler itself gives the tasks of a lost worker to another."""
    waiting, running = iter(tasks), dask.as_completed(loop=client.loop)
    room, counted = 0, 0.0
    try:
        while True:
            if not room or time.monotonic() > counted + 1:  # workers come and go
                threads = sum(client.nthreads().values())
                if not (threads or room):
                    print("Waiting for a worker to join the cluster.", file=sys.stderr)
                room, counted = _TASKS_PER_THREAD * max(threads, 1), time.monotonic()
            more = islice(waiting, max(room - running.count(), 0))
            running.update([client.submit(_pinned, task, pure=False) for task in more])
            if (future := next(running, None)) is None:
                return
            yield future.result()
    except dask.KilledWorker:
        raise WorkerLostError("Several workers died on the same replicate.") from None
    except (OSError, CancelledError) as error:
        raise ComputationError(f"The connection to the scheduler was lost ({error}).") from None


def _pinned(task: Task) -> Finished:
    _pin_threads()
    return perform(task)


@cache
def _pin_threads() -> None:
    threadpool_limits(1)
