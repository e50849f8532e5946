"""Finished replicates on disk, so that a study can resume and its memory stays flat."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.ledger.folder import seqdoe_version
from campaigns.studies.arms import Arm
from campaigns.studies.replicate import Outcome
from simulators.errors import InputError
from simulators.model import Array

FILE = "study.sqlite"
_FORMAT = 3
_TABLES = """
CREATE TABLE IF NOT EXISTS study (identity TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS replicates (
    arm INTEGER, replicate INTEGER, record TEXT, findings TEXT, drawn TEXT,
    PRIMARY KEY (arm, replicate)
);
CREATE TABLE IF NOT EXISTS readings (
    arm INTEGER, point TEXT, replicate INTEGER, numbers BLOB, PRIMARY KEY (arm, point, replicate)
);
"""
_CHANGES = {
    "version": "another version of seqdoe",
    "seed": "another seed",
    "arms": "a different spec, --set or --vary",
}


class Store:
    """It shows the first `count` replicates of each arm, whatever else an earlier study left."""

    def __init__(self, connection: sqlite3.Connection, count: int) -> None:
        self._connection, self.count = connection, count

    def add(self, arm: int, replicate: int, outcome: Outcome) -> None:
        texts = map(json.dumps, (outcome.record, list(map(dict, outcome.findings)), outcome.drawn))
        rows = [(arm, p, replicate, row.astype("<f8").tobytes()) for p, row in outcome.rows.items()]
        with self._connection as saved:
            saved.execute("INSERT INTO replicates VALUES (?, ?, ?, ?, ?)", (arm, replicate, *texts))
            saved.executemany("INSERT INTO readings VALUES (?, ?, ?, ?)", rows)

    def finished(self, arm: int) -> list[int]:
        return [replicate for (replicate,) in self._select("replicate", arm)]

    def texts(self, field: str, arm: int) -> Iterator[str]:
        """One field of each Outcome as JSON, in the order of the replicates."""
        return (text for (text,) in self._select(field, arm))

    def run_counts(self, arm: int) -> list[int]:
        query = "SELECT DISTINCT point FROM readings WHERE arm = ? AND replicate < ?"
        points = self._connection.execute(query, (arm, self.count))
        return sorted(int(point) for (point,) in points if point.isdigit())

    def rows(self, arm: int, point: str, width: int) -> Array:
        """(replicates, width), with NaN for a replicate that has no row at this point."""
        table = np.full((self.count, width), np.nan)
        query = (
            "SELECT replicate, numbers FROM readings WHERE arm = ? AND point = ? AND replicate < ?"
        )
        for replicate, numbers in self._connection.execute(query, (arm, point, self.count)):
            table[replicate] = np.frombuffer(numbers, "<f8")
        return table

    def _select(self, field: str, arm: int) -> Iterator[Any]:
        query = f"SELECT {field} FROM replicates WHERE arm = ? AND replicate < ? ORDER BY replicate"
        return self._connection.execute(query, (arm, self.count))


@contextmanager
def opened(folder: Path | None, arms: Sequence[Arm], seed: int, count: int) -> Iterator[Store]:
    """Without a folder, the store is a temporary file that SQLite removes."""
    identity = {
        "version": [seqdoe_version(), _FORMAT],
        "seed": seed,
        "arms": [arm.fingerprint for arm in arms] if folder else None,
    }
    try:
        with closing(sqlite3.connect(folder / FILE if folder else "", timeout=1)) as connection:
            # The lock keeps a second study out, and lets the log work on a network drive.
            connection.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; "
                f"PRAGMA synchronous = NORMAL; BEGIN EXCLUSIVE; {_TABLES} COMMIT;"
            )
            _claim(connection, identity, folder)
            yield Store(connection, count)
    except sqlite3.Error as error:
        if "locked" in str(error):
            raise InputError(f"Another study is running in {folder}. Wait for it.") from None
        raise InputError(
            f"{folder / FILE if folder else 'A temporary file'} cannot be used ({error}). Check "
            "that the disk has room, or use a new folder."
        ) from None


def _claim(connection: sqlite3.Connection, identity: dict[str, Any], folder: Path | None) -> None:
    if connection.execute("SELECT 1 FROM replicates LIMIT 1").fetchone():
        saved = json.loads(connection.execute("SELECT identity FROM study").fetchone()[0])
        for key, change in _CHANGES.items():
            if saved.get(key) != identity[key]:
                raise InputError(
                    f"{folder} holds a study that was made with {change}, so it cannot be "
                    "resumed. Undo the change, or use a new folder."
                )
        return
    with connection:
        connection.execute("DELETE FROM study")
        connection.execute("INSERT INTO study VALUES (?)", (json.dumps(identity),))
