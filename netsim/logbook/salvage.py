"""Saving what is whole of a damaged study to a new file. The damaged one is only read."""

from __future__ import annotations

import json
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

from netsim.common.errors import InputError
from netsim.logbook import header, store
from netsim.logbook.ledger import Ledger
from netsim.logbook.migrations import FORMAT
from netsim.logbook.seals import (
    KEYS,
    OLDER_KINDS,
    OLDER_TABLES,
    DamageError,
    Row,
    Seal,
    SealedRows,
    batch_of,
    fetched,
    row_at,
    understood,
    unsealed,
)
from netsim.logbook.tables import Event, Transaction

_REASON = "lost when the study's file was damaged"
_TABLES = "SELECT name FROM sqlite_master"
_LONGEST_GAP = 300
"""Rows are looked for one by one, since a scan ends at the first bad page. So many misses in a row end the search."""


def salvage(path: Path, draft: Path) -> list[str]:
    """Build a study at `draft`, in a folder of its own, and say what it lacks."""
    with closing(store.connect(_readable_copy(path, draft.with_name("damaged")))) as damaged:
        remains = _Remains(damaged)
        setup = remains.setup(path)
        store.create(draft, setup)
        with closing(store.connect(draft)) as connection:
            connection.execute("BEGIN")
            rows = SealedRows(connection, is_sealed=True)
            remains.copy_to(rows, json.loads(setup["plan"]).get("start"))
            rows.store_seals()
            connection.execute("COMMIT")
    if remains.to_withdraw:
        with store.transaction(draft, write=True) as stored:
            remains.withdraw_in(stored)
    return remains.losses


def _readable_copy(path: Path, copy: Path) -> Path:
    """SQLite refuses a file that is cut short or has no first page, however much of it is whole."""
    if not path.is_file():
        raise InputError(f"there is no study at {path}")
    for suffix in ("", "-journal"):  # a writer that was killed leaves a journal, which undoes half a step
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
    with closing(store.connect(copy)) as connection:
        fetched(connection, "PRAGMA user_version")
    header.restore_length(copy)
    with closing(store.connect(copy)) as connection:
        has_tables = fetched(connection, _TABLES) is not None
        if has_tables and connection.execute("PRAGMA user_version").fetchone()[0] > FORMAT:
            raise InputError(f"{path} has a later format than this release reads; upgrade it")
    if not has_tables:
        store.create(blank := copy.with_name("blank"), {"plan": b"{}"})
        header.graft_first_page(blank, copy)
    return copy


class _Remains:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._seals: dict[str, dict[int, Seal]] = {table: {} for table in KEYS}
        self._observations = 0
        self.losses: list[str] = []
        self.to_withdraw: set[int] = set()
        batches = [batch_of(row_at(connection, "seals", at)) for at in self._present("seals")]
        for seal in (seal for batch in batches for seal in batch or ()):
            self._seals[seal.table][seal.row] = seal
        counted = fetched(connection, "SELECT batches FROM seal_count WHERE typeof(batches) = 'integer'")
        # Under a grafted first page, an older study's pages would pass for those of the newer tables.
        self._is_older = not any(batches) and len(counted or ()) != 1
        tables = OLDER_TABLES if self._is_older else KEYS
        bare = [unsealed(connection, table, at) for table in tables for at in self._present(table)]
        if bare := [seal for seal in bare if seal and seal.row not in self._seals[seal.table]]:
            self.losses.append(f"{len(bare)} rows have no checksum, so an altered digit in them cannot be noticed.")
        for seal in filter(None, bare):
            self._seals[seal.table][seal.row] = seal
        if not self._is_older and counted != [(sum(map(bool, batches)),)]:
            self.losses.append("The list of checksums is damaged, so the last steps may be missing.")

    def setup(self, path: Path) -> dict[str, bytes]:
        setup, spare = {}, ("plan", *(row_at(self._connection, "spare_plan", 1) or [b""]))
        for seal, row in self._rows("setup"):
            if row := row or (spare if seal.keys == ["plan"] and seal.fits(spare) else None):
                setup[row[0]] = row[1]
            else:
                self.losses.append(f"Lost: {seal}. The study goes on without it.")
        if "plan" not in setup:
            raise InputError(f"nothing can be saved from {path}: its set-up is lost, or it is not a netsim study")
        parts = {"library", "weights"}
        return setup if parts <= setup.keys() else {name: x for name, x in setup.items() if name not in parts}

    def copy_to(self, rows: SealedRows, start: dict[str, float]) -> None:
        for event in self._events(start):
            rows.insert("events", (None, *event))
        names = {seal.row: row for seal, row in self._rows("cell_names") if row}
        cell_count = max(self._seals["cell_names"], default=-1) + 1
        for at in range(cell_count):
            rows.insert("cell_names", names.get(at, (at, f"lost name {at}".encode())))
        if lost := cell_count - len(names):
            self.losses.append(f"Lost: the names of {lost} cells. Later exports bring them in as new cells.")
        for table in ("cells", "counters", "deployed_cells"):
            for seal, row in self._rows(table):
                number = None if table == "deployed_cells" else seal.keys[0]
                if number is not None and number not in range(1, self._observations + 1):
                    continue
                if row:
                    rows.insert(table, row)
                else:
                    self.to_withdraw.update([] if number is None else [number])
                    self.losses.append(f"Lost: {seal}.")

    def withdraw_in(self, stored: Transaction) -> None:
        for number in sorted(self.to_withdraw):
            stored.add("amendment", {"number": number, "withdrawn": _REASON})
            self.losses.append(f"Observation {number} is withdrawn. Observe it again, with its setting.")

    def _events(self, start: dict[str, float]) -> Iterator[Row]:
        """A lost observation leaves a withdrawn one in its place, since later events refer to it by number."""
        time, ledger = "1970-01-01T00:00:00+00:00", Ledger([], start)
        for expected, (seal, row) in enumerate(self._rows("events"), 1):
            if seal.row != expected or (self._is_older and seal.keys[0] not in OLDER_KINDS):
                self.losses.append(f"Lost: event {expected}, of unknown kind, and so all that follow it.")
                return
            self._observations += seal.keys == ["observation"]
            if row and _applies(ledger, row[1:]):
                time = row[1]
                yield row[1:]
            elif seal.keys == ["observation"]:
                self.to_withdraw.add(self._observations)
                self.losses.append(f"Lost: {seal}, which was observation {self._observations}.")
                _applies(ledger, blank := (time, "observation", json.dumps({"setting": ledger.shown, "value": 0.0})))
                yield blank
            else:
                self.losses.append(f"Lost: {seal}, after observation {self._observations}. Repeat it if it holds.")
        if self._is_older and fetched(self._connection, "SELECT count(details) FROM events") is None:
            self.losses.append("Any later events are lost.")

    def _rows(self, table: str) -> Iterator[tuple[Seal, Row | None]]:
        """Each row that should be there, and its content if that is whole."""
        for at, seal in sorted(self._seals[table].items()):
            row = row_at(self._connection, table, at)
            yield seal, row if seal.fits(row) else None

    def _present(self, table: str) -> Iterator[int]:
        last = 0
        for at in count():
            if fetched(self._connection, f"SELECT 1 FROM {table} WHERE rowid = ?", at):
                yield (last := at)
            elif at > last + _LONGEST_GAP:
                return


def _applies(ledger: Ledger, event: Row) -> bool:
    """Add an event to the ledger, if it can be understood after those that were saved."""
    with suppress(DamageError), understood("an event"):
        ledger.apply(Event(event[0], event[1], json.loads(event[2])))
        return True
    return False
