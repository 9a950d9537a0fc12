"""A study's tables in each format. A migration only adds, so whatever an earlier format holds stays as it was."""

import sqlite3
from collections.abc import Mapping

from netsim.logbook.seals import SealedRows

APPLICATION_ID = 0x4F4C5043  # "OLPC"

_ADDED = {
    1: (
        f"PRAGMA application_id = {APPLICATION_ID}",
        "CREATE TABLE setup (name TEXT PRIMARY KEY, content BLOB NOT NULL)",
        "CREATE TABLE events (id INTEGER PRIMARY KEY, time TEXT NOT NULL, kind TEXT NOT NULL, details TEXT NOT NULL)",
    ),
    2: (
        "CREATE TABLE cells (number INTEGER NOT NULL, first_s REAL, last_s REAL, means BLOB NOT NULL, periods BLOB)",
        "CREATE INDEX cells_by_number ON cells (number)",
    ),
    3: (
        "CREATE TABLE cell_names (id INTEGER PRIMARY KEY, name BLOB NOT NULL)",
        "CREATE TABLE counters (number INTEGER NOT NULL, content BLOB NOT NULL)",
        "CREATE TABLE deployed_cells (at TEXT NOT NULL, content BLOB NOT NULL)",
        "CREATE TABLE comparisons (number INTEGER PRIMARY KEY, basis TEXT, content BLOB, checksum INTEGER)",
        "CREATE TABLE seals (id INTEGER PRIMARY KEY, batch TEXT NOT NULL, checksum INTEGER NOT NULL)",
        "CREATE TABLE seal_count (batches INTEGER NOT NULL)",
        "INSERT INTO seal_count VALUES (0)",
        "CREATE TABLE spare_plan (content BLOB NOT NULL)",
    ),
}
FORMAT = max(_ADDED)
FIRST_SEALED = 3


def lay_out(connection: sqlite3.Connection, setup: Mapping[str, bytes]) -> None:
    """Make a study of an empty file."""
    _add_tables(connection, 0)
    connection.executemany("INSERT INTO setup VALUES (?, ?)", setup.items())
    _seal(connection)


def migrate(connection: sqlite3.Connection, version: int) -> None:
    """From `version` to the present one. The caller's transaction makes it atomic."""
    _add_tables(connection, version)
    if version < FIRST_SEALED:
        _seal(connection)


def _add_tables(connection: sqlite3.Connection, version: int) -> None:
    for later in range(version + 1, FORMAT + 1):
        for statement in (*_ADDED[later], f"PRAGMA user_version = {later}"):
            connection.execute(statement)


def _seal(connection: sqlite3.Connection) -> None:
    """Damage that shows already is refused, and not sealed in. Without its plan nothing of a study could be saved."""
    rows = SealedRows(connection, is_sealed=False)
    rows.seal_older_rows()
    rows.store_seals()
    connection.execute("INSERT INTO spare_plan SELECT content FROM setup WHERE name = 'plan'")
