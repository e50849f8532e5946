"""The integrator's entry point: from the cache, or else compiled now."""

import ctypes
import os
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec

from simulators.native import cache as disk
from simulators.native import machine
from simulators.native.job import Job
from simulators.progress import announce, stage

_PATIENCE = 600  # seconds


def integrator() -> Callable[[Job], None]:
    """`solve_runs`, which lets other threads run meanwhile."""
    loaded = _loaded()
    if isinstance(loaded, Exception):
        raise loaded
    return ctypes.CFUNCTYPE(None, ctypes.POINTER(Job))(loaded.address(machine.ENTRY))


@cache
def _loaded() -> machine.Loaded | Exception:
    """A failure is remembered too, since it may have taken long."""
    try:
        if find_spec("numba") is None:
            raise ModuleNotFoundError("Numba is not installed")
        key = disk.key_for(machine.target())
        code = disk.read(key)
        if code is None:
            announce("Compiling the solver of differential equations. This is needed only once.")
            code = _compiled()
            if not disk.write(key, code):
                announce(
                    "The compiled solver could not be saved, so it will be compiled again. Set "
                    "SEQDOE_CACHE to a folder that can be written."
                )
        return machine.Loaded(code)
    except Exception as error:
        return error


@stage("Compiling")
def _compiled() -> bytes:
    """In a process of its own, which a program's settings for Numba do not reach.

    Numba need not optimize each function, since the whole is optimized afterwards.
    """
    environment = {name: each for name, each in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    done = subprocess.run(
        [sys.executable, "-P", "-m", "simulators.native.integrator.build"],
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=_PATIENCE,
    )
    if done.returncode:
        lines = done.stderr.decode(errors="replace").strip().splitlines()
        raise RuntimeError(lines[-1] if lines else f"the compiler ended with {done.returncode}")
    return bytes.fromhex(done.stdout.split()[-1].decode())  # a site may print a greeting first
