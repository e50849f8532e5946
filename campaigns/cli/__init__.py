"""The command line: a thin layer over `Problem` and `Campaign`."""

import os


def main() -> None:
    # The matrices are small, so BLAS threads cost more to start than they save.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    from campaigns.cli.app import app

    app(prog_name="seqdoe")
