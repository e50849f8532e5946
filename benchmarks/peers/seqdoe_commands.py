"""Runs seqdoe's commands in one process, in whichever version it is started with.

Each line of its input is a command's words in JSON. It answers with the CPU seconds and the result.
"""

import io
import json
import sys
import time
from contextlib import redirect_stdout

from campaigns.cli.app import app

for line in sys.stdin:
    if solver := sys.modules.get("simulators.native.solver"):
        solver._loaded.cache_clear()  # each job pays for compiling its own formulas
    start = time.process_time()
    with redirect_stdout(io.StringIO()) as output:
        app([*json.loads(line), "--json"], standalone_mode=False)
    seconds = time.process_time() - start
    print(json.dumps([seconds, json.loads(output.getvalue())]), flush=True)
