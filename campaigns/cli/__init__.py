"""The command line: a thin layer over `Problem` and `Campaign`."""

import atexit
import gc
import os


def main() -> None:
    # The matrices are small, so BLAS threads cost more to start than they save.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Imports make many objects and no garbage, and at the end there is no need to look for any.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    from campaigns.cli.app import app

    app(prog_name="seqdoe")
