"""A study's SQLite file: creating it, and transactions on it that outlast a kill or a power cut."""

from __future__ import annotations

import logging
import os
import shlex
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from netsim.common.errors import InputError
from netsim.common.staging import new_file
from netsim.logbook import header
from netsim.logbook.migrations import APPLICATION_ID, FIRST_SEALED, FORMAT, lay_out, migrate
from netsim.logbook.seals import DamageError, SealedRows, is_damage
from netsim.logbook.tables import Transaction

_WAIT_S = 60.0


class StorageError(InputError):
    """The study's file cannot be used just now, or at all. The step was not recorded, unless the message doubts it."""


def create(path: Path, setup: Mapping[str, bytes]) -> None:
    """Build the file aside and link it into place, so that it appears whole and never replaces another."""
    with _blamed(path), new_file(path) as draft, closing(sqlite3.connect(draft)) as connection, connection:
        _make_durable(connection)
        connection.execute("BEGIN")
        lay_out(connection, setup)


@contextmanager
def transaction(path: Path, *, write: bool = False, keep: bool = True) -> Iterator[Transaction]:
    """Writers take turns. SQLite's locks die with their process, so a kill leaves none behind.

    An older format is migrated in the transaction of its first write. Without `keep`, nothing written stays.
    """
    if not path.is_file():
        raise StorageError(f"there is no study at {path}; create one with netsim son init")
    with _blamed(path), closing(connect(path)) as connection:
        with _schema_read():
            _make_durable(connection)
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            version = _format(path, connection)
        if write:
            migrate(connection, version)
        rows = SealedRows(connection, is_sealed=write or version >= FIRST_SEALED)
        opened = Transaction(connection, rows)
        try:
            yield opened
        finally:
            if rows.damage:  # whatever has become of the error on its way
                raise rows.damage
        if keep and opened.last_added:
            rows.store_seals()
            _commit(path, connection, opened.last_added)
        elif keep and opened.commits_comparisons and version >= FIRST_SEALED:
            connection.execute("COMMIT")


def uri(path: PurePath) -> str:
    """SQLite takes no host, so a UNC path's must stay a part of the path."""
    posix = path.as_posix()
    return f"file://{quote(os.fsencode(posix if posix.startswith('/') else '/' + posix), safe='/:')}?mode=rw"


def connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(uri(path.resolve()), uri=True, timeout=_WAIT_S, isolation_level=None)
    connection.text_factory = lambda data: data.decode(errors="surrogateescape")  # so that its seal can name the row
    return connection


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
            with closing(connect(path)) as again:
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
        return file.read(16) == header.MAGIC


def _format(path: Path, connection: sqlite3.Connection) -> int:
    asked = "application_id", "user_version", "page_size", "page_count", "journal_mode"
    kind, version, page_bytes, pages, journal = (connection.execute(f"PRAGMA {name}").fetchone()[0] for name in asked)
    tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
    if kind != APPLICATION_ID and "seal_count" not in tables:
        raise StorageError(f"{path} is not a netsim study" if path.stat().st_size else f"{path} is empty")
    if version > FORMAT:
        raise StorageError(f"{path} has format {version}, and this release reads up to {FORMAT}; upgrade it")
    if kind != APPLICATION_ID or version < 1 or (version < FIRST_SEALED and "seal_count" in tables):
        raise DamageError("its header is altered")
    if journal != "wal" and path.stat().st_size < page_bytes * pages:  # SQLite would read zeros in their place
        raise DamageError("its last page is cut short")
    return int(version)


@contextmanager
def _schema_read() -> Iterator[None]:
    try:
        yield
    except UnicodeDecodeError:  # SQLite's complaint quotes the altered text
        raise DamageError("its list of tables is altered") from None


@contextmanager
def _blamed(path: Path) -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        raise _damaged(path, str(error)) from error
    except sqlite3.Error as error:
        if is_damage(error):
            raise _damaged(path, f"SQLite cannot read it ({error})") from error
        raise StorageError(f"cannot use the study {path}: {error}; this step was not recorded") from None


def _damaged(path: Path, what: str) -> StorageError:
    if missing := path.is_file() and header.missing_bytes(path):
        what = f"its last {missing:,} bytes are lost"
    verdict = "is damaged" if is_study(path) else "is damaged, or is not a study"
    command = shlex.join(["netsim", "son", "salvage", str(path), str(path.with_stem(f"{path.stem}-saved"))])
    remedy = f"Restore a copy, or save what is whole to a new file: {command}"
    return StorageError(f"{path} {verdict}: {what}. Nothing was recorded. {remedy}")
