"""Tells through `seqdoe serve` and the command line at once, while the server is killed.

python benchmarks/bench_stress.py [--tells 200] [--commands 50] [--kills 20] [--seed 0]
"""

import argparse
import http.client
import json
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from campaigns import Campaign

SPEC = """
parameters = { k = 1 }
factors = { c = { min = 0, max = 100000 } }
responses = { rate = "k * c" }
"""
ROWS = 3  # in each tell, so that a part of one would show
SEQDOE = [sys.executable, "-m", "campaigns"]


@dataclass
class Outcome:
    acknowledged: int = 0
    kills: int = 0
    kills_in_a_write: int = 0
    cut_off: int = 0  # calls without an answer, each of which was made again
    stored_before_the_cut: int = 0
    faults: list[str] = field(default_factory=list)


class Served:
    """One server after another."""

    def __init__(self, folder: Path) -> None:
        self.command = [*SEQDOE, "serve", str(folder), "--port", "0", "--no-browser", "--json"]
        self.process, self.lock = None, threading.Lock()

    def address(self):
        with self.lock:
            if self.process is None:
                self.process = subprocess.Popen(self.command, stdout=subprocess.PIPE, text=True)
                self.url = urlsplit(json.loads(self.process.stdout.readline())["url"])
            return self.url

    def kill(self) -> bool:
        with self.lock:
            process, self.process = self.process, None
            if process:
                process.kill()
                process.communicate()
            return bool(process)

    def tell(self, rows: list[dict]) -> dict:
        url = self.address()
        connection = http.client.HTTPConnection(url.hostname, url.port, timeout=300)
        try:
            headers = {"Authorization": f"Bearer {url.query.removeprefix('token=')}"}
            connection.request("POST", "/api/tell", json.dumps({"data": rows}), headers)
            return json.load(connection.getresponse())
        finally:
            connection.close()


def stress(folder: Path, tells: int, commands: int, kills: int, seed: int) -> Outcome:
    """Half of the kills are aimed at a write, and the others come at a random time in a call."""
    campaign, rng = Campaign.create(folder, SPEC), random.Random(seed)
    order = rng.sample(range(tells), tells)
    by_command, fatal = set(order[:commands]), order[commands:][:kills]
    served, outcome, journal = Served(folder), Outcome(), folder / "ledger.sqlite-journal"

    def kill(aimed: bool, pause: float) -> None:
        end = time.monotonic() + (1.0 if aimed else pause)
        while time.monotonic() < end and not (aimed and journal.exists()):
            time.sleep(0.0002)
        outcome.kills += served.kill()
        outcome.kills_in_a_write += journal.exists()

    def tell(index: int) -> dict:
        rows = [{"c": c, "rate": 2 * c + rng.random()} for c in _settings(index)]
        if index in by_command:
            words = [f"{name}={[row[name] for row in rows]}" for name in rows[0]]
            command = [*SEQDOE, "tell", str(folder), *words, "--json"]
            return json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
        fate = (index in fatal[::2], 0.2 * rng.random())
        killer = threading.Thread(target=kill if index in fatal else None, args=fate)
        served.address()
        killer.start()
        while True:
            try:
                answer = served.tell(rows)
                killer.join()
                return answer
            except (OSError, http.client.HTTPException):
                outcome.cut_off += 1

    try:
        with ThreadPoolExecutor(4) as pool:
            answers = list(pool.map(tell, range(tells)))
    finally:
        served.kill()

    runs = campaign.status().runs
    counts, number_of = Counter(runs["c"]), dict(zip(runs["c"], runs["run"], strict=True))
    for index, answer in enumerate(answers):
        numbers = [number_of.get(c) for c in _settings(index)]
        once = all(counts[c] == 1 for c in _settings(index))
        outcome.acknowledged += "stored" in answer
        outcome.stored_before_the_cut += answer.get("stored") == []
        if not once or answer.get("stored") not in ([], numbers):
            outcome.faults.append(f"Tell {index} got {answer}, and is stored as {numbers}.")
    if list(runs["run"]) != list(range(1, ROWS * tells + 1)):
        outcome.faults.append("The runs are not numbered from 1 without a gap.")
    return outcome


def _settings(index: int) -> list[int]:
    return [ROWS * index + row + 1 for row in range(ROWS)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"tells": 200, "commands": 50, "kills": 20, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    with tempfile.TemporaryDirectory() as place:
        result = stress(Path(place) / "campaign", **vars(parser.parse_args()))
    print(result)
    sys.exit(bool(result.faults))
