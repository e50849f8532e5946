"""Fast calls of CasADi functions from NumPy."""

import threading
from collections.abc import Callable
from functools import cache, lru_cache, wraps
from typing import Any, ParamSpec, TypeVar

import casadi as ca
import numpy as np

from simulators.model import Array
from simulators.symbolic.graph import Symbolic, column

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_CHUNK = 2048
_BUILDING = threading.RLock()


def exclusive(build: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For work on expressions that is put off until it is needed: one thread does it at a time."""

    @wraps(build)
    def in_turn(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with _BUILDING:
            return build(*arguments, **keywords)

    return in_turn


def built_once(build: Callable[..., Result]) -> Callable[..., Result]:
    """A cache of `exclusive` work. Threads that miss it together get the same result."""
    return cache(exclusive(cache(build)))


class BufferedCall:
    """Calls a function on raw memory, which is many times faster than through CasADi's types.

    A call has a buffer to itself, so threads may call at once.
    """

    def __init__(self, function: Any) -> None:
        self._new_buffer = exclusive(function.buffer)
        # The trigger crashes the process if it outlives its buffer, so they are kept in pairs.
        self._idle: list[tuple[Any, Any]] = []

    def __call__(self, arguments: dict[int, Array], result: Array) -> None:
        """Fill `result`, a contiguous array, with the function's first output."""
        bound = {i: np.ascontiguousarray(a, dtype=np.float64) for i, a in arguments.items()}
        try:
            buffer, trigger = self._idle.pop()
        except IndexError:
            buffer, trigger = self._new_buffer()
        try:
            for index, argument in bound.items():
                if argument.size:
                    buffer.set_arg(index, argument.data)
            buffer.set_res(0, result.data)
            trigger()
            if buffer.ret():
                result.fill(np.nan)
        finally:
            self._idle.append((buffer, trigger))


class RowFunction:
    """A column of expressions, evaluated for each row of its inputs."""

    def __init__(self, inputs: list[Symbolic], output: Symbolic) -> None:
        function = ca.Function("rows", [column(inputs)], [ca.densify(ca.cse(ca.vec(output)))])
        self._edges = np.cumsum([0, *(each.numel() for each in inputs)]).tolist()
        self._size: int = output.numel()
        self._mapped = lru_cache(maxsize=64)(
            exclusive(lambda count: BufferedCall(function.map(count)))
        )

    def __call__(self, count: int, *inputs: Array | float) -> Array:
        """Each input is (count, its size), or one row for all. Returns (count, outputs)."""
        table = np.empty((count, self._edges[-1]))
        for index, values in enumerate(inputs):
            table[:, self._edges[index] : self._edges[index + 1]] = values
        result = np.empty((count, self._size))
        for first in range(0, count if self._size else 0, _CHUNK):
            rows = slice(first, min(first + _CHUNK, count))
            self._mapped(rows.stop - first)({0: table[rows]}, result[rows])
        return result
