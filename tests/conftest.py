import os
from pathlib import Path

import pytest

# The matrices are small, and threads only fight the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def reference():
    """The folder of outside test sets, which are not part of the project."""
    folder = os.environ.get("SEQDOE_REFERENCE")
    if not folder:
        pytest.skip("SEQDOE_REFERENCE does not name the folder of outside test sets")
    return Path(folder)
