"""The SQLite file. docs/ledger.md describes its format."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from campaigns.files import local_uri
from simulators.errors import ComputationError, InputError

FORMAT = 2
# The keys of a record that format 1 would misread.
_SINCE_FORMAT_2 = {"censored", "sigmas", "order", "logs", "ramps"}
_APPLICATION_ID = 0x53514445  # "SQDE"
_PATIENCE = 120.0  # seconds to wait for another writer

_SCHEMA = (
    """CREATE TABLE events (
        id INTEGER PRIMARY KEY, time TEXT NOT NULL, kind TEXT NOT NULL, run INTEGER,
        body TEXT NOT NULL
    )""",
    "CREATE TABLE specs (digest TEXT PRIMARY KEY, text TEXT NOT NULL)",
    *(
        f"""CREATE TRIGGER no_{verb.lower()}_of_{table} BEFORE {verb} ON {table}
        BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"""
        for table in ("events", "specs")
        for verb in ("UPDATE", "DELETE")
    ),
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)


@dataclass(frozen=True)
class Event:
    id: int
    time: str
    kind: str
    run: int | None
    body: dict[str, Any]


class Transaction:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    @property
    def format(self) -> int:
        return int(self._connection.execute("PRAGMA user_version").fetchone()[0])

    def events(self) -> list[Event]:
        rows = self._connection.execute("SELECT id, time, kind, run, body FROM events ORDER BY id")
        return [Event(*row[:4], body=json.loads(row[4])) for row in rows]  # type: ignore[misc]

    def specs(self) -> dict[str, str]:
        return dict(self._connection.execute("SELECT digest, text FROM specs"))

    def append(self, kind: str, run: int | None, body: dict[str, Any]) -> int:
        """An older ledger is upgraded only with the first event that needs it, or not at all."""
        if _SINCE_FORMAT_2 & body.get("record", {}).keys() and self.format < FORMAT:
            self._connection.execute(f"PRAGMA user_version = {FORMAT}")
        time = datetime.now(UTC).isoformat(timespec="seconds")
        cursor = self._connection.execute(
            "INSERT INTO events (time, kind, run, body) VALUES (?, ?, ?, ?)",
            (time, kind, run, json.dumps(body, allow_nan=False)),
        )
        return cursor.lastrowid or 0

    def keep_spec(self, text: str) -> str:
        digest = hashlib.sha256(text.encode()).hexdigest()
        self._connection.execute("INSERT OR IGNORE INTO specs VALUES (?, ?)", (digest, text))
        return digest


@dataclass(frozen=True)
class Store:
    path: Path

    def is_empty(self) -> bool:
        """As an interrupted `init` leaves it."""
        with self._connected("rw", "BEGIN") as connection:
            return _is_empty(connection)

    @contextmanager
    def creating(self) -> Iterator[Transaction]:
        with self._connected("rwc", "BEGIN IMMEDIATE") as connection:
            if not _is_empty(connection):
                raise InputError(f"{self.path.parent} already holds a campaign. Use a new folder.")
            for statement in _SCHEMA:
                connection.execute(statement)
            yield Transaction(connection)

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        # Not read-only: after a kill, the next reader must roll the journal back.
        with self._connected("rw", "BEGIN") as connection:
            yield self._checked(connection)

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """All or nothing, and with no other writer between what is read and what is written."""
        with self._connected("rw", "BEGIN IMMEDIATE") as connection:
            yield self._checked(connection)

    def _checked(self, connection: sqlite3.Connection) -> Transaction:
        if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise InputError(f"{self.path} is not a seqdoe ledger. Restore it from a backup.")
        if (found := connection.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
            raise InputError(
                f"{self.path} is in format {found}, and this seqdoe reads up to format {FORMAT}. "
                "It was left untouched. Upgrade seqdoe."
            )
        return Transaction(connection)

    @contextmanager
    def _connected(self, mode: str, begin: str) -> Iterator[sqlite3.Connection]:
        address = f"{local_uri(self.path.resolve())}?mode={mode}"
        try:
            with closing(
                sqlite3.connect(address, timeout=_PATIENCE, isolation_level=None, uri=True)
            ) as connection:
                connection.execute("PRAGMA synchronous = EXTRA")
                connection.execute("PRAGMA fullfsync = ON")  # on macOS, fsync alone is not enough
                connection.execute(begin)
                yield connection  # an error closes it, which rolls back
                connection.execute("COMMIT")
        except sqlite3.OperationalError as error:
            raise ComputationError(
                f"{self.path}: {error}. Nothing was stored. Check the free space, the permissions "
                "and other programs that hold the file, then repeat the command."
            ) from None
        except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
            raise InputError(f"{self.path} is damaged ({error}). Restore a backup.") from None


def _is_empty(connection: sqlite3.Connection) -> bool:
    return not connection.execute("PRAGMA schema_version").fetchone()[0]
