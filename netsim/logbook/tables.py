"""Reading and adding to a study's tables, within one transaction."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.cells import CellSettings, CounterTable
from netsim.cells.counters import joined
from netsim.cells.names import same_cells
from netsim.logbook import blobs


@dataclass(frozen=True)
class Event:
    time: str
    kind: str
    details: dict[str, Any]


class Transaction:
    """One consistent view of a study. What is added to it is stored together or not at all."""

    def __init__(self, connection: sqlite3.Connection, version: int) -> None:
        self._connection, self._version = connection, version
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
        """What later rows are checked against: an observation's means by cell, and the periods that it counted."""
        row = number, *(span_s or (None, None)), zlib.compress(json.dumps(means).encode()), periods
        self._connection.execute("INSERT INTO cells VALUES (?, ?, ?, ?, ?)", row)

    def cell_means(self, number: int) -> dict[str, Any]:
        rows = self._rows(2, "SELECT means FROM cells WHERE number = ? ORDER BY rowid DESC LIMIT 1", number)
        return next((dict(json.loads(zlib.decompress(means))) for (means,) in rows), {})

    def cell_periods(self, first_s: float, last_s: float) -> Iterator[tuple[int, bytes]]:
        """Each observation's number and periods, as far as they touch this time."""
        query = "SELECT number, periods FROM cells WHERE first_s <= ? AND last_s >= ? ORDER BY +rowid"
        return self._rows(2, query, last_s, first_s)

    @cached_property
    def cell_names(self) -> list[str]:
        """Of all cells that the study has met, by their numbers."""
        rows = self._rows(3, "SELECT name FROM cell_names ORDER BY id")
        return [name.decode(errors="surrogatepass") for (name,) in rows]

    def add_counters(self, number: int, table: CounterTable) -> None:
        """Rows of an observation, beside any that it has."""
        content = blobs.packed_counters(table, self._numbers(table.names))
        self._connection.execute("INSERT INTO counters VALUES (?, ?)", (number, content))

    def has_counters(self, number: int) -> bool:
        return any(self._rows(3, "SELECT 1 FROM counters WHERE number = ? LIMIT 1", number))

    def counters(self, number: int, only: Collection[str] | None = None) -> CounterTable | None:
        """An observation's rows, with all `cell_names`. A value has none, and neither has one from before format 3."""
        rows = self._rows(3, "SELECT content FROM counters WHERE number = ? ORDER BY rowid", number)
        tables = [blobs.unpacked_counters(content, self.cell_names, only) for (content,) in rows]
        return joined(tables) if tables[1:] else next(iter(tables), None)

    def add_deployed_cells(self, at: str, settings: CellSettings) -> None:
        content = blobs.packed_settings(settings, self._numbers(settings.names))
        self._connection.execute("INSERT INTO deployed_cells VALUES (?, ?)", (at, content))

    def deployed_cells(self, at: str) -> CellSettings | None:
        """What each cell was given in the deployment at this time, if the cells were known by then."""
        rows = self._rows(3, "SELECT content FROM deployed_cells WHERE at = ? ORDER BY rowid DESC LIMIT 1", at)
        return next((blobs.unpacked_settings(content, self.cell_names) for (content,) in rows), None)

    def comparison(self, number: int, basis: str) -> bytes | None:
        """How an observation compared with the baseline, if it was last worked out on this basis."""
        rows = self._rows(3, "SELECT content FROM comparisons WHERE number = ? AND basis = ?", number, basis)
        return next((content for (content,) in rows), None)

    def keep_comparison(self, number: int, basis: str, content: bytes) -> None:
        """It only saves time: all of it follows from the counters."""
        self._connection.execute("INSERT OR REPLACE INTO comparisons VALUES (?, ?, ?)", (number, basis, content))

    def _numbers(self, names: Sequence[str]) -> NDArray[np.intp]:
        """A cell that is met for the first time gets the next number."""
        known = set(self.cell_names)
        names = same_cells(names, known)
        if new := [name for name in names if name not in known]:
            rows = [(len(known) + at, name.encode(errors="surrogatepass")) for at, name in enumerate(new)]
            self._connection.executemany("INSERT INTO cell_names VALUES (?, ?)", rows)
            self.cell_names = self.cell_names + new
        numbers = {name: at for at, name in enumerate(self.cell_names)}
        return np.array([numbers[name] for name in names], np.intp)

    def _rows(self, since_format: int, query: str, *values: Any) -> Iterator[Any]:
        """A study that has only been read since an upgrade lacks the newer tables."""
        return self._connection.execute(query, values) if self._version >= since_format else iter(())
