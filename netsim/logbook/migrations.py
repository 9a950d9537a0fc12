"""A study's tables in each format. A migration only adds, so whatever an earlier format holds stays as it was."""

import sqlite3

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
        "CREATE INDEX cells_by_time ON cells (last_s, first_s)",
        "CREATE TABLE cell_names (id INTEGER PRIMARY KEY, name BLOB NOT NULL)",
        "CREATE TABLE counters (number INTEGER NOT NULL, content BLOB NOT NULL)",
        "CREATE INDEX counters_by_number ON counters (number)",
        "CREATE TABLE deployed_cells (at TEXT NOT NULL, content BLOB NOT NULL)",
        "CREATE INDEX deployed_cells_by_time ON deployed_cells (at)",
        "CREATE TABLE comparisons (number INTEGER PRIMARY KEY, basis TEXT NOT NULL, content BLOB NOT NULL)",
    ),
}
FORMAT = max(_ADDED)


def migrate(connection: sqlite3.Connection, version: int) -> None:
    """From `version`, which is 0 for an empty file, to the present one. The caller's transaction makes it atomic."""
    for later in range(version + 1, FORMAT + 1):
        for statement in (*_ADDED[later], f"PRAGMA user_version = {later}"):
            connection.execute(statement)
