"""Rows from nested JSON records: one a line, back to back, or in an array."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from netsim.common.errors import InputError
from netsim.sheets.cells import EXACT, fold, tidy
from netsim.sheets.layout import CUT_SHORT, NO_DATA, LeftOut
from netsim.sheets.store import MAX_COLUMNS, Store

MAX_RECORD_CHARS = 4_000_000
MAX_RECORD_CELLS = 2_000_000
MAX_NESTING = 32
STARTS_AS_JSON = re.compile(r'\s*(?:(?:\[\s*){0,2}\{\s*["}]|(?:\[\s*){3})')
_TOO_DEEP = re.compile(rf"(?:\[\s*){{{MAX_NESTING + 1}}}")
_BETWEEN = re.compile(r"[\s,\[\]\x1e]*")
_TAIL = re.compile(r"[\w.+\\-]*\s*")
# These say whose a row is, so an inner one stands in for an outer one.
_IDENTITIES = frozenset({"pci", "rnti", "cell", "cell_id", "timestamp", "time"})

Cells = dict[int, str]


def read_records(
    name: str, pieces: Iterator[str], wanted: Sequence[str], left_out: LeftOut
) -> tuple[Store, list[str], list[str]]:
    """The cells, each column's shortest distinct name, and its whole path."""
    store, flat = Store(name), _Flattener(name, wanted)
    store.add_records(flat.rows(_records(name, pieces, left_out), left_out))
    tails = [[".".join(path[-size:]) for size in range(1, len(path) + 1)] for path in flat.columns]
    uses = Counter(tail for each in tails for tail in each)
    names = [next((tail for tail in each if uses[tail] == 1), each[-1]) for each in tails]
    return store, [tidy(each) or "unnamed" for each in names], [each[-1] for each in tails]


def _records(name: str, pieces: Iterator[str], left_out: LeftOut) -> Iterator[tuple[int, Any]]:
    decode = json.JSONDecoder(strict=False).raw_decode
    text, at, line, ended = "", 0, 1, False
    while True:
        start = _next_start(name, text, at)
        line, at = line + text.count("\n", at, start), start
        try:
            record, end = decode(text, at)
        except json.JSONDecodeError as error:
            if not (error.msg.startswith("Unterminated") or _TAIL.fullmatch(text, error.pos)):
                where = line + text.count("\n", at, error.pos)
                raise InputError(f"{name}, line {where}: the JSON is damaged ({error.msg}); correct it") from None
        except (RecursionError, ValueError):
            raise InputError(
                f"{name}, line {line}: a number is huge, or the JSON is nested over {MAX_NESTING} deep"
            ) from None
        else:
            yield line, record
            line, at = line + text.count("\n", at, end), end
            continue
        text, at = text[at:], 0
        if ended:
            if text:
                left_out.add(CUT_SHORT, line)
            return
        if len(text) >= MAX_RECORD_CHARS:
            raise InputError(f"{name}, line {line}: a record is over {MAX_RECORD_CHARS:,} characters, the limit")
        # Doubling keeps a long record from being parsed once for each piece.
        enough = min(2 * len(text), MAX_RECORD_CHARS - 1)
        while len(text) <= enough and not ended:
            piece = next(pieces, None)
            text, ended = text + (piece or ""), piece is None


def _next_start(name: str, text: str, at: int) -> int:
    start = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
    if _TOO_DEEP.search(text, at, start):
        raise InputError(f"{name} has JSON nested over {MAX_NESTING} deep, the limit")
    return start


class _Flattener:
    """Each item of a list of objects is a row, which also has the values of the objects around it."""

    def __init__(self, name: str, wanted: Sequence[str]) -> None:
        self.name = name
        self.columns: dict[tuple[str, ...], int] = {}
        self._keys = {fold(word).rpartition(".")[2] for word in wanted}
        self._wanted: set[int] = set()
        self._column = lru_cache(MAX_COLUMNS)(self._new_column)
        self._cells = 0

    def rows(self, records: Iterator[tuple[int, Any]], left_out: LeftOut) -> Iterator[tuple[int, Cells]]:
        for line, record in records:
            self._cells = 0
            for row in self._rows(record, ()) if isinstance(record, dict) else [{}]:
                if row:
                    yield line, row
                else:
                    left_out.add(NO_DATA, line)

    def _rows(self, record: dict[str, Any], path: tuple[str, ...]) -> list[Cells]:
        own: Cells = {}
        lists: list[list[Cells]] = []
        self._walk(record, path, own, lists)
        # A cell's own value must not count once for each of its UEs, nor its events as UEs without a value.
        asked = [rows for rows in lists if any(not self._wanted.isdisjoint(row) for row in rows)]
        inner = [row for rows in (asked or (lists if self._wanted.isdisjoint(own) else [])) for row in rows]
        self._cells += len(own) * len(inner)
        if self._cells > MAX_RECORD_CELLS:
            raise InputError(f"{self.name} has a record of over {MAX_RECORD_CELLS:,} values, the limit")
        return [own | row for row in inner] or [own]

    def _walk(self, record: dict[str, Any], path: tuple[str, ...], own: Cells, lists: list[list[Cells]]) -> None:
        if len(path) >= MAX_NESTING:
            raise InputError(f"{self.name} has JSON nested over {MAX_NESTING} deep, the limit")
        for key, value in record.items():
            kind = type(value)
            if kind is int or kind is float:
                own[self._column(path, key)] = f"{EXACT}{value!r}"
            elif kind is dict:
                self._walk(value, (*path, key), own, lists)
            elif kind is not list:
                own[self._column(path, key)] = "" if value is None else str(value).replace("\0", "").replace(EXACT, "")
            elif all(type(item) is dict for item in value):
                lists.append([row for item in value for row in self._rows(item, (*path, key))])
            else:
                self._walk({f"{key}.{index}": item for index, item in enumerate(value)}, (*path, ""), own, lists)

    def _new_column(self, path: tuple[str, ...], key: str) -> int:
        is_identity = key in _IDENTITIES
        column = self.columns.setdefault((key,) if is_identity else (*filter(None, path), key), len(self.columns))
        if column >= MAX_COLUMNS:
            raise InputError(f"{self.name} has over {MAX_COLUMNS:,} columns, the limit")
        if fold(key).rpartition(".")[2] in self._keys and not is_identity:
            self._wanted.add(column)
        return column
