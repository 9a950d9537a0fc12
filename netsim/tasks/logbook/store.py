"""A study's SQLite file: what it was set up with, and a log of events that only ever grows."""

from __future__ import annotations

import json
import os
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from netsim.common.errors import InputError

FORMAT = 1
_APPLICATION_ID = 0x4F4C5043  # "OLPC"
_WAIT_S = 60.0
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE setup (name TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE events (id INTEGER PRIMARY KEY, time TEXT NOT NULL, kind TEXT NOT NULL, details TEXT NOT NULL);
"""


class StorageError(InputError):
    """The study's file cannot be used just now, or at all. The step was not recorded."""


@dataclass(frozen=True)
class Event:
    time: str
    kind: str
    details: dict[str, Any]


class Transaction:
    """One consistent view of a study. What is added to it is stored together or not at all."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def setup(self) -> dict[str, bytes]:
        return dict(self._connection.execute("SELECT name, content FROM setup"))

    def events(self) -> list[Event]:
        rows = self._connection.execute("SELECT time, kind, details FROM events ORDER BY id")
        return [Event(time, kind, json.loads(details)) for time, kind, details in rows]

    def add(self, kind: str, details: Mapping[str, Any]) -> None:
        row = datetime.now(UTC).isoformat(timespec="seconds"), kind, json.dumps(details, allow_nan=False)
        self._connection.execute("INSERT INTO events (time, kind, details) VALUES (?, ?, ?)", row)


def create(path: Path, setup: Mapping[str, bytes]) -> None:
    """Build the file aside and link it into place, so that it appears whole and never replaces another."""
    if not path.parent.is_dir():
        raise InputError(f"cannot create {path}: there is no folder {path.parent}")
    with _blamed(path), tempfile.TemporaryDirectory(dir=path.parent, prefix=".writing-") as aside:
        draft = Path(aside, "study")
        with closing(sqlite3.connect(draft)) as connection, connection:
            connection.executescript(_SCHEMA)
            connection.executemany("INSERT INTO setup VALUES (?, ?)", setup.items())
        try:
            os.link(draft, path)
        except OSError:  # it exists, or the file system has no links
            if os.path.lexists(path):
                raise InputError(f"{path} already exists; a study is never overwritten") from None
            draft.rename(path)


@contextmanager
def transaction(path: Path, *, write: bool = False) -> Iterator[Transaction]:
    """Writers take turns. SQLite's locks die with their process, so a kill leaves none behind."""
    if not path.is_file():
        raise StorageError(f"there is no study at {path}; create one with netsim son init")
    uri = f"{path.resolve().as_uri()}?mode=rw"
    with _blamed(path), closing(sqlite3.connect(uri, uri=True, timeout=_WAIT_S, isolation_level=None)) as connection:
        # The rollback journal keeps a study one file; EXTRA makes a commit outlast a power cut in that mode.
        connection.execute("PRAGMA synchronous = EXTRA")
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        _check_format(path, connection)
        yield Transaction(connection)
        connection.execute("COMMIT")


def is_study(path: Path) -> bool:
    """Whether a file starts as SQLite's do."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def _check_format(path: Path, connection: sqlite3.Connection) -> None:
    kind, version = (connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version"))
    if kind != _APPLICATION_ID:
        raise StorageError(f"{path} is not a netsim study")
    if version > FORMAT:
        raise StorageError(f"{path} has format {version}, and this release reads up to {FORMAT}; upgrade it")


@contextmanager
def _blamed(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise StorageError(f"cannot use the study {path}: {error}; this step was not recorded") from None
