"""Many `seqdoe tell` commands on one campaign, four at a time, with some of them killed.

python benchmarks/ledger_stress.py [--tells 200] [--seed 0]
"""

import argparse
import json
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from campaigns import Campaign

SPEC = """
parameters = { k = 1 }
factors = { c = { min = 0, max = 100000 } }
responses = { rate = "k * c" }
"""
ROWS = 3  # in each tell, so that a part of one would show


@dataclass(frozen=True)
class Outcome:
    acknowledged: int
    killed: int
    killed_with_journal: int  # while a write was under way, or not yet rolled back
    killed_but_stored: int  # after the commit, and before the answer
    faults: list[str]


def stress(folder: Path, tells: int, seed: int) -> Outcome:
    """A quarter of the commands are to be killed at a random time, and a quarter at a write."""
    campaign, rng = Campaign.create(folder, SPEC), random.Random(seed)
    fates = rng.sample([("live", "timed", "live", "aimed")[i % 4] for i in range(tells)], tells)
    shares, durations = [rng.random() for _ in fates], [2.0]
    journal = folder / "ledger.sqlite-journal"

    def tell(index: int) -> tuple[int, str, bool]:
        settings = _settings(index)
        words = [f"c={settings}", f"rate={[2 * c + shares[index] for c in settings]}"]
        command = [sys.executable, "-m", "campaigns", "tell", str(folder), *words, "--json"]
        start, writing = time.monotonic(), False
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            while fates[index] != "live" and process.poll() is None:
                writing, waited = journal.exists(), time.monotonic() - start
                if writing if fates[index] == "aimed" else waited > shares[index] * durations[-1]:
                    process.kill()
                    break
                time.sleep(0.001)
            output = process.communicate()[0]
        if fates[index] == "live":
            durations.append(time.monotonic() - start)
        return process.returncode, output, writing

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(tell, range(tells)))

    runs = campaign.status().runs
    counts, number_of = Counter(runs["c"]), dict(zip(runs["c"], runs["run"], strict=True))
    faults, tally = [], Counter[str]()
    for index, (status, output, writing) in enumerate(results):
        found = [counts[c] for c in _settings(index)]
        if status == 0:
            tally["acknowledged"] += 1
            numbers = [number_of.get(c) for c in _settings(index)]
            sound = found == [1] * ROWS and json.loads(output)["stored"] == numbers
        else:
            tally.update(killed=1, writing=int(writing), stored=found[0])
            sound = status < 0 and found in ([0] * ROWS, [1] * ROWS)
        if not sound:
            faults.append(f"tell {index}: exit status {status}, rows stored {found} times")
    with closing(sqlite3.connect(folder / "ledger.sqlite")) as ledger:
        if (verdict := ledger.execute("PRAGMA integrity_check").fetchone()[0]) != "ok":
            faults.append(verdict)
    return Outcome(
        tally["acknowledged"], tally["killed"], tally["writing"], tally["stored"], faults
    )


def _settings(index: int) -> list[int]:
    return [ROWS * index + row + 1 for row in range(ROWS)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tells", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as place:
        outcome = stress(Path(place, "campaign"), options.tells, options.seed)
    print(outcome)
    sys.exit(bool(outcome.faults))
