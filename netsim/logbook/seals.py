"""Seals: a list of every row that a study has stored, by which a row that is altered or lost is noticed.

SQLite has no checksums, and an altered key or index would hide a row in silence. So rows are found through their
seals, and never by a query. The seals have checksums of their own, and their count is kept on another page.
"""

from __future__ import annotations

import io
import json
import sqlite3
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

Row = tuple[Any, ...]

KEYS = {
    "setup": ("name",),
    "events": ("kind",),
    "cells": ("number", "first_s", "last_s"),
    "cell_names": (),
    "counters": ("number",),
    "deployed_cells": ("at",),
}
"""The sealed tables, and the columns by which their rows are found."""
OLDER_TABLES = "setup", "events", "cells"
OLDER_KINDS = "suggestion", "observation", "withdrawal", "amendment", "deployment", "recipe"
"""All that formats 1 and 2 hold."""
_NAMES = {
    "setup": "the set-up's {1}",
    "events": "event {0} ({1})",
    "cells": "the list of cells of observation {1}",
    "cell_names": "the name of cell {0}",
    "counters": "the table of counters of observation {1}",
    "deployed_cells": "the table of settings deployed at {1}",
}
_SEALS_IN_A_BATCH = 50


class DamageError(Exception):
    """The message says what is damaged. It is no InputError, so that nothing passes over it as a bad export."""


class Seal(NamedTuple):
    table: str
    row: int
    keys: list[Any]
    checksum: int | None
    """Formats 1 and 2 have none."""

    def __str__(self) -> str:
        return _NAMES[self.table].format(self.row, *self.keys)

    def fits(self, row: Row | None) -> bool:
        if row is None:
            return False
        return _is_legible(self.table, row) if self.checksum is None else checksum(row) == self.checksum


def checksum(row: Iterable[Any]) -> int:
    total = 0
    for value in row:
        text = value if isinstance(value, bytes | str) else repr(value)
        data = text if isinstance(text, bytes) else text.encode(errors="surrogateescape")
        total = zlib.crc32(data, zlib.crc32(f"{type(value).__name__}{len(data)}".encode(), total))
    return total


def is_damage(error: Exception) -> bool:
    """Our statements are sound, so SQLite's general error means an altered schema. So does one that is not UTF-8."""
    codes = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_TOOBIG
    return isinstance(error, UnicodeDecodeError) or getattr(error, "sqlite_errorcode", 0) & 0xFF in codes


def fetched(connection: sqlite3.Connection, query: str, *values: Any) -> list[Row] | None:
    """None where damage keeps SQLite from answering."""
    try:
        return connection.execute(query, values).fetchall()
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if is_damage(error):
            return None
        raise


def row_at(connection: sqlite3.Connection, table: str, row: int) -> Row | None:
    return next(iter(fetched(connection, f"SELECT * FROM {table} WHERE rowid = ?", row) or ()), None)


def unsealed(connection: sqlite3.Connection, table: str, row: int) -> Seal | None:
    """What a row says of itself."""
    found = fetched(connection, f"SELECT {', '.join(['rowid', *KEYS[table]])} FROM {table} WHERE rowid = ?", row)
    return Seal(table, row, list(found[0][1:]), None) if found else None


def batch_of(row: Row | None) -> list[Seal] | None:
    """The seals in a row of their table, unless it is damaged."""
    if row is None or checksum(row[:2]) != row[2]:
        return None
    return [Seal(*each) for each in json.loads(row[1])]


class SealedRows:
    """Within one transaction. `damage` is kept, since a controller that reads rows might swallow the error."""

    def __init__(self, connection: sqlite3.Connection, is_sealed: bool) -> None:
        self._connection, self._batches = connection, 0
        self._new: list[Seal] = []
        self._by_table: dict[str, list[Seal]] = defaultdict(list)
        self._by_key: dict[tuple[Any, ...], list[Seal]] = defaultdict(list)
        self.damage: DamageError | None = None
        for seal in self._stored_seals() if is_sealed else self._older_rows():
            self._note(seal)

    def seals(self, table: str, *key: Any) -> list[Seal]:
        """In the order of storing; with a `key`, only of rows whose first key that is."""
        return self._by_key.get((table, *key), []) if key else self._by_table[table]

    def read(self, seal: Seal) -> Row:
        return self._checked(seal, row_at(self._connection, seal.table, seal.row))

    def read_all(self, table: str) -> list[Row]:
        if not (seals := self.seals(table)):  # an older format may lack the table
            return []
        rows = fetched(self._connection, f"SELECT * FROM {table} ORDER BY rowid")
        if rows is None or len(rows) != len(seals):
            for seal in seals:
                self.read(seal)
            self.damage = DamageError(f"the table {table} does not hold the {len(seals)} rows that were stored")
            raise self.damage
        return [self._checked(seal, row) for seal, row in zip(seals, rows, strict=True)]

    def insert(self, table: str, row: Row) -> int:
        added = self._connection.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
        # It is read back, since SQLite numbers it and may change a value's type.
        seal = unsealed(self._connection, table, added.lastrowid or 0)
        if seal is None or (stored := row_at(self._connection, table, seal.row)) is None:
            raise DamageError(f"the table {table} loses what is added to it")
        self._note(self._sealed(seal, stored))
        return seal.row

    def seal_older_rows(self) -> None:
        for table in KEYS:
            for seal in self.seals(table):
                self._sealed(seal, self.read(seal))

    def store_seals(self) -> None:
        for first in range(0, len(self._new), _SEALS_IN_A_BATCH):
            self._batches += 1
            row = self._batches, json.dumps(self._new[first : first + _SEALS_IN_A_BATCH], separators=(",", ":"))
            self._connection.execute("INSERT INTO seals VALUES (?, ?, ?)", (*row, checksum(row)))
        self._connection.execute("UPDATE seal_count SET batches = ?", (self._batches,))
        self._new = []

    def _sealed(self, seal: Seal, row: Row) -> Seal:
        self._new.append(seal._replace(checksum=checksum(row)))
        return self._new[-1]

    def _note(self, seal: Seal) -> None:
        self._by_table[seal.table].append(seal)
        self._by_key[seal.table, *seal.keys[:1]].append(seal)

    def _checked(self, seal: Seal, row: Row | None) -> Row:
        if row is None or not seal.fits(row):
            self.damage = DamageError(f"{seal} is {'lost' if row is None else 'altered'}")
            raise self.damage
        return row

    def _stored_seals(self) -> Iterator[Seal]:
        rows = fetched(self._connection, "SELECT * FROM seals ORDER BY id")
        if not rows or fetched(self._connection, "SELECT batches FROM seal_count") != [(len(rows),)]:
            raise DamageError("a part of its list of checksums is lost")
        self._batches = len(rows)
        for row in rows:
            if (batch := batch_of(row)) is None:
                raise DamageError("its list of checksums is altered")
            yield from batch

    def _older_rows(self) -> Iterator[Seal]:
        """Rows were only ever added, so their numbers have no gap."""
        check_pages(self._connection)
        tables = {name for (name,) in self._connection.execute("SELECT name FROM sqlite_master")}
        for table in (each for each in OLDER_TABLES if each in tables or each != "cells"):
            rows = self._connection.execute(f"SELECT rowid, {', '.join(KEYS[table])} FROM {table} ORDER BY rowid")
            for expected, (row, *keys) in enumerate(rows, 1):
                if row != expected:
                    raise DamageError(f"row {expected} of the table {table} is lost")
                if table == "events" and keys[0] not in OLDER_KINDS:
                    raise DamageError(f"the kind of event {row} is altered")
                yield Seal(table, row, keys, None)


def check_pages(connection: sqlite3.Connection) -> None:
    """SQLite's own check, which reads the whole file."""
    (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise DamageError(f"SQLite finds a fault in its pages ({verdict.splitlines()[-1]})")


@contextmanager
def understood(what: str) -> Iterator[None]:
    """Without a checksum, an altered name shows only when the row is used."""
    try:
        yield
    except (LookupError, TypeError, ValueError) as error:
        raise DamageError(f"{what} cannot be understood") from error


def _is_legible(table: str, row: Row) -> bool:
    """All that can be told without a checksum. Compressed content carries its own."""
    try:
        if table == "events":
            return "".join(row[1:]).isascii() and isinstance(json.loads(row[3]), dict)
        if table == "cells":
            zlib.decompress(row[3])
            return not row[4] or not row[4].startswith(b"PK") or not zipfile.ZipFile(io.BytesIO(row[4])).testzip()
        return row[0] != "plan" or isinstance(json.loads(row[1]), dict)
    except (ValueError, TypeError, AttributeError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile):
        return False
