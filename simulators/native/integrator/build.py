"""A program that prints the integrator's machine code."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import models, register_model

from simulators.native.integrator.runs import solve_runs
from simulators.native.job import FIELDS, Job
from simulators.native.machine import ENTRY, integrator_code

_KINDS = {
    int: types.int64,
    float: types.float64,
    "Formula": types.int64,
    "Doubles": types.CPointer(types.float64),
    "Integers": types.CPointer(types.int64),
}

# Numba's functions first take a place for their result, and one for an exception.
_WRAPPER = """
define void @%s(ptr noalias %%job) {
  %%result = alloca ptr
  %%exception = alloca ptr
  call i32 @"%s"(ptr %%result, ptr %%exception, ptr %%job)
  ret void
}
"""


class _Record(types.Record):  # type: ignore[misc]
    """A record that may hold pointers, for which NumPy has no type."""

    @property
    def dtype(self) -> np.dtype[np.void]:
        return np.dtype(f"V{self.size}")


register_model(_Record)(models.RecordModel)


def machine_code() -> bytes:
    """An object file that holds `void solve_runs(Job *)`."""
    fields = [
        (name, {"type": _KINDS[kind], "offset": getattr(Job, name).offset})
        for name, kind in FIELDS.items()
    ]
    record = _Record(fields, 8 * len(fields), aligned=True)
    dispatcher: Any = solve_runs
    dispatcher.compile((record,))
    name = dispatcher.overloads[(record,)].fndesc.llvm_func_name
    return integrator_code(dispatcher.inspect_llvm((record,)) + _WRAPPER % (ENTRY, name))


if __name__ == "__main__":
    print(f"\n{machine_code().hex()}")
