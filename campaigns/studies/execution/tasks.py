"""One replicate to run, as every kind of worker receives and performs it."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from campaigns.studies.arms import Arm
from campaigns.studies.replicate import Bench, Outcome
from simulators.errors import ComputationError

_KEPT_BENCHES = 4
_local = threading.local()  # a compiled model has buffers, which threads cannot share


@dataclass(frozen=True)
class Task:
    study: str  # tells this study's compiled arms from those that a worker kept of another
    index: int
    arm: Arm
    replicate: int
    seed: int


Finished = tuple[int, int, Outcome]  # the arm's index, the replicate
Runner = Callable[[Iterable[Task]], Iterator[Finished]]


class WorkerLostError(ComputationError):
    """A worker died, and took its unfinished replicates with it."""


def perform(task: Task) -> Finished:
    benches: OrderedDict[tuple[str, int], Bench] = vars(_local).setdefault("kept", OrderedDict())
    key = task.study, task.index
    if key not in benches:
        benches[key] = Bench(task.arm)
        if len(benches) > _KEPT_BENCHES:
            benches.popitem(last=False)
    return task.index, task.replicate, benches[key].run(task.replicate, task.seed)
