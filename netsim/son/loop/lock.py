"""One pass at a time. The lock is SQLite's, so it works on every system and ends with a killed process."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from netsim.logbook.store import StorageError

_LEAST_WAIT_S = 0.05
"""Without any, two passes that begin together can each keep the other from the lock."""


@contextmanager
def turn(study: Path, wait_s: float) -> Iterator[bool]:
    """Whether this process has the turn. The study itself stays open to others meanwhile."""
    path = study.resolve().with_name(f"{study.resolve().name}.lock")
    try:
        connection = sqlite3.connect(path, timeout=max(wait_s, _LEAST_WAIT_S), isolation_level=None)
    except sqlite3.Error as error:
        raise StorageError(f"cannot make {path}: {error}") from error
    with closing(connection):
        yield _taken(connection, path)


def _taken(connection: sqlite3.Connection, path: Path) -> bool:
    try:
        connection.execute("PRAGMA journal_mode = OFF")
        connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            return False
        raise StorageError(f"cannot lock {path}: {error}") from error
    return True
