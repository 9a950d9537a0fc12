"""A study's SQLite file: creating it, and transactions on it that outlast a kill or a power cut."""

from __future__ import annotations

import logging
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from netsim.common.errors import InputError
from netsim.common.staging import staging
from netsim.logbook.migrations import APPLICATION_ID, FORMAT, migrate
from netsim.logbook.tables import Transaction

_WAIT_S = 60.0


class StorageError(InputError):
    """The study's file cannot be used just now, or at all. The step was not recorded, unless the message doubts it."""


def create(path: Path, setup: Mapping[str, bytes]) -> None:
    """Build the file aside and link it into place, so that it appears whole and never replaces another."""
    if not path.parent.is_dir():
        raise InputError(f"cannot create {path}: there is no folder {path.parent}")
    with _blamed(path), staging(path.parent) as aside:
        draft = aside / "study"
        with closing(sqlite3.connect(draft)) as connection, connection:
            _make_durable(connection)
            migrate(connection, 0)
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
        if write:
            migrate(connection, version)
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
    if kind != APPLICATION_ID:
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
