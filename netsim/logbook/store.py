"""A study's SQLite file: what it was set up with, and a log of events that only ever grows."""

from __future__ import annotations

import json
import logging
import os
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from netsim.common.errors import InputError
from netsim.common.staging import staging

FORMAT = 2
_APPLICATION_ID = 0x4F4C5043  # "OLPC"
_WAIT_S = 60.0
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE setup (name TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE events (id INTEGER PRIMARY KEY, time TEXT NOT NULL, kind TEXT NOT NULL, details TEXT NOT NULL);
"""
_TO_FORMAT_2 = (
    "CREATE TABLE cells (number INTEGER NOT NULL, first_s REAL, last_s REAL, means BLOB NOT NULL, periods BLOB)",
    "CREATE INDEX cells_by_number ON cells (number)",
    "PRAGMA user_version = 2",
)


class StorageError(InputError):
    """The study's file cannot be used just now, or at all. The step was not recorded, unless the message doubts it."""


@dataclass(frozen=True)
class Event:
    time: str
    kind: str
    details: dict[str, Any]


class Transaction:
    """One consistent view of a study. What is added to it is stored together or not at all."""

    def __init__(self, connection: sqlite3.Connection, version: int) -> None:
        self._connection, self._has_cells = connection, version >= 2
        self.last_added: tuple[Any, ...] | None = None

    def setup(self) -> dict[str, bytes]:
        return dict(self._connection.execute("SELECT name, content FROM setup"))

    def events(self) -> list[Event]:
        rows = self._connection.execute("SELECT time, kind, details FROM events ORDER BY id")
        return [Event(time, kind, json.loads(details)) for time, kind, details in rows]

    def add(self, kind: str, details: Mapping[str, Any]) -> Event:
        row = datetime.now(UTC).isoformat(timespec="seconds"), kind, json.dumps(details, allow_nan=False)
        added = self._connection.execute("INSERT INTO events (time, kind, details) VALUES (?, ?, ?)", row)
        self.last_added = added.lastrowid, *row
        return Event(row[0], kind, json.loads(row[2]))

    def add_cells(self, number: int, means: Mapping[str, Any], span_s: list[float] | None, periods: bytes) -> None:
        """An observation's bulky part, which is read only when needed: its cells' figures, and the periods counted."""
        row = number, *(span_s or (None, None)), zlib.compress(json.dumps(means).encode()), periods
        self._connection.execute("INSERT INTO cells VALUES (?, ?, ?, ?, ?)", row)

    def cell_means(self, number: int) -> dict[str, Any]:
        query = "SELECT means FROM cells WHERE number = ? ORDER BY rowid DESC LIMIT 1"
        row = self._has_cells and self._connection.execute(query, (number,)).fetchone()
        return dict(json.loads(zlib.decompress(row[0]))) if row else {}

    def cell_periods(self, first_s: float, last_s: float) -> Iterator[tuple[int, bytes]]:
        """Each observation's number and periods, as far as they touch this time."""
        query = "SELECT number, periods FROM cells WHERE first_s <= ? AND last_s >= ? ORDER BY rowid"
        return self._connection.execute(query, (last_s, first_s)) if self._has_cells else iter(())


def create(path: Path, setup: Mapping[str, bytes]) -> None:
    """Build the file aside and link it into place, so that it appears whole and never replaces another."""
    if not path.parent.is_dir():
        raise InputError(f"cannot create {path}: there is no folder {path.parent}")
    with _blamed(path), staging(path.parent) as aside:
        draft = aside / "study"
        with closing(sqlite3.connect(draft)) as connection, connection:
            _make_durable(connection)
            connection.executescript(_SCHEMA + ";".join(_TO_FORMAT_2))
            connection.executemany("INSERT INTO setup VALUES (?, ?)", setup.items())
        try:
            os.link(draft, path)
        except OSError:  # it exists, or the file system has no links
            if os.path.lexists(path):
                raise InputError(f"{path} already exists; a study is never overwritten") from None
            draft.rename(path)


@contextmanager
def transaction(path: Path, *, write: bool = False, keep: bool = True) -> Iterator[Transaction]:
    """Writers take turns. SQLite's locks die with their process, so a kill leaves none behind.

    An older format is migrated in the transaction of its first write. Without `keep`, nothing written stays.
    """
    if not path.is_file():
        raise StorageError(f"there is no study at {path}; create one with netsim son init")
    with _blamed(path), closing(_connect(path)) as connection:
        _make_durable(connection)
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        version = _format(path, connection)
        for statement in _TO_FORMAT_2 if write and version < 2 else ():
            connection.execute(statement)
        opened = Transaction(connection, FORMAT if write else version)
        yield opened
        if keep and opened.last_added:
            _commit(path, connection, opened.last_added)


def uri(path: PurePath) -> str:
    """SQLite takes no host, so a UNC path's must stay a part of the path."""
    posix = path.as_posix()
    return f"file://{quote(os.fsencode(posix if posix.startswith('/') else '/' + posix), safe='/:')}?mode=rw"


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(uri(path.resolve()), uri=True, timeout=_WAIT_S, isolation_level=None)


def _make_durable(connection: sqlite3.Connection) -> None:
    # The rollback journal keeps a study one file; EXTRA makes a commit outlast a power cut in that mode.
    connection.execute("PRAGMA synchronous = EXTRA")
    connection.execute("PRAGMA fullfsync = ON")  # on macOS, a plain fsync stops at the drive's cache


def _commit(path: Path, connection: sqlite3.Connection, last_added: tuple[Any, ...]) -> None:
    """A commit's last step is to sync the folder. If only that fails, the step stands, and a retry would double it."""
    try:
        connection.execute("COMMIT")
    except sqlite3.Error as error:
        connection.close()
        try:
            with closing(_connect(path)) as again:
                found = again.execute("SELECT * FROM events WHERE id = ?", last_added[:1]).fetchone()
        except sqlite3.Error:
            doubt = "this step may or may not have been recorded; see the status before you repeat it"
            raise StorageError(f"cannot use the study {path}: {error}; {doubt}") from None
        if found != last_added:
            raise
        warning = "This step is recorded, but the disk did not confirm it (%s), so a power cut could undo it."
        logging.getLogger("netsim").warning(warning, error)


def is_study(path: Path) -> bool:
    """Whether a file starts as SQLite's do."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def _format(path: Path, connection: sqlite3.Connection) -> int:
    kind, version = (connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version"))
    if kind != _APPLICATION_ID:
        raise StorageError(f"{path} is not a netsim study")
    if version > FORMAT:
        raise StorageError(f"{path} has format {version}, and this release reads up to {FORMAT}; upgrade it")
    return int(version)


@contextmanager
def _blamed(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise StorageError(f"cannot use the study {path}: {error}; this step was not recorded") from None
