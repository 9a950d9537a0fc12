"""Reading and adding to a study's tables, within one transaction."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import chain, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.cells import CellSettings, CounterTable
from netsim.cells.counters import joined
from netsim.cells.names import same_cells
from netsim.logbook import blobs
from netsim.logbook.seals import SealedRows, check_pages, checksum, row_at

_QUICK_BYTES = 100_000_000


@dataclass(frozen=True)
class Event:
    time: str
    kind: str
    details: dict[str, Any]


class Transaction:
    """One consistent view of a study. What is added to it is stored together or not at all."""

    def __init__(self, connection: sqlite3.Connection, rows: SealedRows) -> None:
        self._connection, self._rows = connection, rows
        self.last_added: tuple[Any, ...] | None = None
        self.commits_comparisons = False
        """Whether kept comparisons are worth a commit even where no event is added."""

    def setup(self) -> dict[str, bytes]:
        return dict(self._rows.read_all("setup"))

    def events(self) -> list[Event]:
        self.setup()  # a study that was opened long ago must not go on writing to a file that no longer opens
        return [Event(time, kind, json.loads(details)) for _, time, kind, details in self._rows.read_all("events")]

    def check(self, most_bytes: int = _QUICK_BYTES) -> None:
        """Look for damage in what has not been read: all of a file of up to `most_bytes`, or else its latest rows."""
        self._rows.read_all("cell_names")
        tables = (self._rows.seals(table)[::-1] for table in ("cells", "counters", "deployed_cells"))
        left_bytes = most_bytes
        for seal in filter(None, chain.from_iterable(zip_longest(*tables))):
            left_bytes -= sum(len(value) for value in self._rows.read(seal) if isinstance(value, bytes))
            if left_bytes < 0:
                return
        check_pages(self._connection)

    def add(self, kind: str, details: Mapping[str, Any]) -> Event:
        row = datetime.now(UTC).isoformat(timespec="seconds"), kind, json.dumps(details, allow_nan=False)
        self.last_added = self._rows.insert("events", (None, *row)), *row
        return Event(row[0], kind, json.loads(row[2]))

    def add_cells(self, number: int, means: Mapping[str, Any], span_s: list[float] | None, periods: bytes) -> None:
        """What later rows are checked against: an observation's means by cell, and the periods that it counted."""
        row = number, *(span_s or (None, None)), zlib.compress(json.dumps(means).encode()), periods
        self._rows.insert("cells", row)

    def cell_means(self, number: int) -> dict[str, Any]:
        seals = self._rows.seals("cells", number)
        return dict(json.loads(zlib.decompress(self._rows.read(seals[-1])[3]))) if seals else {}

    def cell_periods(self, first_s: float, last_s: float) -> Iterator[tuple[int, bytes]]:
        """Each observation's number and periods, as far as they touch this time."""
        for seal in list(self._rows.seals("cells")):
            number, from_s, to_s = seal.keys
            if from_s is not None and from_s <= last_s and to_s >= first_s:
                yield number, self._rows.read(seal)[4]

    @cached_property
    def cell_names(self) -> list[str]:
        """Of all cells that the study has met, by their numbers."""
        return [name.decode(errors="surrogatepass") for _, name in self._rows.read_all("cell_names")]

    def add_counters(self, number: int, table: CounterTable) -> None:
        """Rows of an observation, beside any that it has."""
        self._rows.insert("counters", (number, blobs.packed_counters(table, self._numbers(table.names))))

    def has_counters(self, number: int) -> bool:
        return bool(self._rows.seals("counters", number))

    def counters(self, number: int, only: Collection[str] | None = None) -> CounterTable | None:
        """An observation's rows, with all `cell_names`. A value has none, and neither has one from before format 3."""
        rows = map(self._rows.read, self._rows.seals("counters", number))
        tables = [blobs.unpacked_counters(content, self.cell_names, only) for _, content in rows]
        return joined(tables) if tables[1:] else next(iter(tables), None)

    def add_deployed_cells(self, at: str, settings: CellSettings) -> None:
        self._rows.insert("deployed_cells", (at, blobs.packed_settings(settings, self._numbers(settings.names))))

    def deployed_cells(self, at: str) -> CellSettings | None:
        """What each cell was given in the deployment at this time, if the cells were known by then."""
        seals = self._rows.seals("deployed_cells", at)
        return blobs.unpacked_settings(self._rows.read(seals[-1])[1], self.cell_names) if seals else None

    def comparison(self, number: int, basis: str) -> bytes | None:
        """How an observation compared with the baseline, if it was last worked out on this basis and is whole."""
        row = row_at(self._connection, "comparisons", number)
        return row[2] if row and row[1] == basis and row[3] == checksum(row[:3]) else None

    def keep_comparison(self, number: int, basis: str, content: bytes) -> None:
        """It only saves time: all of it follows from the counters."""
        row = int(number), basis, content
        self._connection.execute("INSERT OR REPLACE INTO comparisons VALUES (?, ?, ?, ?)", (*row, checksum(row)))

    def _numbers(self, names: Sequence[str]) -> NDArray[np.intp]:
        """A cell that is met for the first time gets the next number."""
        known = set(self.cell_names)
        names = same_cells(names, known)
        if new := [name for name in names if name not in known]:
            for at, name in enumerate(new, len(known)):
                self._rows.insert("cell_names", (at, name.encode(errors="surrogatepass")))
            self.cell_names = self.cell_names + new
        numbers = {name: at for at, name in enumerate(self.cell_names)}
        return np.array([numbers[name] for name in names], np.intp)
