"""Fast calls of CasADi functions from NumPy."""

from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from simulators.model import Array
from simulators.symbolic.graph import Symbolic, column

_CHUNK = 2048


class BufferedCall:
    """Calls a function on raw memory, which is many times faster than through CasADi's types."""

    def __init__(self, function: Any) -> None:
        # The trigger crashes the process if it outlives its buffer, so both are kept here.
        self._buffer, self._trigger = function.buffer()

    def __call__(self, arguments: dict[int, Array], result: Array) -> None:
        """Fill `result`, a contiguous array, with the function's first output."""
        bound = {i: np.ascontiguousarray(a, dtype=np.float64) for i, a in arguments.items()}
        for index, argument in bound.items():
            if argument.size:
                self._buffer.set_arg(index, argument.data)
        self._buffer.set_res(0, result.data)
        self._trigger()
        if self._buffer.ret():
            result.fill(np.nan)


class RowFunction:
    """A column of expressions, evaluated for each row of its inputs."""

    def __init__(self, inputs: list[Symbolic], output: Symbolic) -> None:
        function = ca.Function("rows", [column(inputs)], [ca.densify(ca.cse(ca.vec(output)))])
        self._edges = np.cumsum([0, *(each.numel() for each in inputs)]).tolist()
        self._size: int = output.numel()
        self._mapped = lru_cache(maxsize=64)(lambda count: BufferedCall(function.map(count)))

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
