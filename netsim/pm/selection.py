"""Which rows count, and how to read what a file leaves in doubt."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import pairwise

from netsim.common.errors import InputError, did_you_mean
from netsim.sheets.cells import fold

_MAX_HINTS = 2000


@dataclass(frozen=True)
class Selection:
    """Rows of `cells` whose period starts at or after `since` and before `until`, both in ISO 8601.

    `weight` is a column or an expression. `edges` lie between a histogram's bins. `where` holds COLUMN=VALUE: a row
    needs one of the values given for each column. The other fields settle what a table leaves in doubt.
    """

    cells: tuple[str, ...] = ()
    since: str | None = None
    until: str | None = None
    weight: str | None = None
    cell_column: str | None = None
    time_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | tuple[str, ...] | None = None
    edges: tuple[float, ...] = ()
    where: tuple[str, ...] = ()
    encoding: str | None = None

    def __post_init__(self) -> None:
        sheets = _several(self.sheet)
        object.__setattr__(self, "sheet", sheets if len(sheets) > 1 else next(iter(sheets), None))
        object.__setattr__(self, "cells", _several(self.cells))
        object.__setattr__(self, "where", _several(self.where))
        object.__setattr__(self, "edges", _edges(self.edges))
        for condition in self.where:
            if "=" not in condition or not condition.partition("=")[0].strip():
                raise InputError(f"--where needs COLUMN=VALUE, as in direction=UL; got {condition!r}")
        if self.encoding:
            try:
                b"a,b\n".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                raise InputError(f"there is no encoding {self.encoding!r}; try utf-8, cp1251 or gbk") from None
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"the date order must be dmy or mdy, not {self.date_order!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        since_s, until_s = self.window()
        if since_s is not None and until_s is not None and since_s >= until_s:
            raise InputError(f"--since {self.since} must come before --until {self.until}, which is not included")

    def window(self) -> tuple[float | None, float | None]:
        """`since` and `until` in seconds from 1970; a time without an offset is taken as UTC."""
        return epoch_s(_bound(self.since)) if self.since else None, epoch_s(_bound(self.until)) if self.until else None


def _several(given: str | Iterable[str] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(dict.fromkeys(map(str, given or ())))


def _edges(given: str | Iterable[float] | None) -> tuple[float, ...]:
    try:
        edges = tuple(map(float, given.split(",") if isinstance(given, str) else () if given is None else given))
    except (TypeError, ValueError):
        raise InputError(f"--edges needs numbers between commas, as in 1,2,4,8; got {given!r}") from None
    if not all(map(math.isfinite, edges)) or any(low >= high for low, high in pairwise(edges)):
        raise InputError(f"--edges must be finite and rise, as in 1,2,4,8; got {given}")
    return edges


def epoch_s(time: datetime) -> float:
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


def _bound(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip().upper())
    except ValueError:
        pass
    try:
        return datetime.fromtimestamp(float(text), UTC)  # A simulator's trace counts seconds from 0.
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{text!r} is no ISO 8601 time; write it like 2025-03-31 or 2025-03-31T08:00+02:00") from None


class RowFilter:
    """Applies a selection over many files, and remembers which of its cells were met."""

    def __init__(self, selection: Selection) -> None:
        self.selection = selection
        self.is_timed = bool(selection.since or selection.until)
        self._since_s, self._until_s = selection.window()
        self._offsets = [_bound(text).utcoffset() for text in (selection.since, selection.until) if text]
        self._patterns = {cell: _parts(cell) for cell in selection.cells}
        self._unmet = dict.fromkeys(selection.cells)
        self._seen: set[str] = set()
        self.has_cell = lru_cache(1 << 16)(self._has_cell)

    def has_time(self, time: datetime, source: str, is_end: bool = False) -> bool:
        """Whether the period that starts, or ends, at `time` is in the window."""
        theirs = time.utcoffset()
        for ours in self._offsets:
            if ours is None and theirs:
                raise InputError(f"{source} has times at {time:%z}; add an offset, or Z, to --since and --until")
            if ours and theirs is None:
                raise InputError(f"{source} has times without a UTC offset; give --since and --until without one too")
        time_s = epoch_s(time) - 1e-4 * is_end
        return (self._since_s is None or time_s >= self._since_s) and (self._until_s is None or time_s < self._until_s)

    def check_cells(self) -> None:
        """Refuse a cell that no file had: it is more likely misspelt than meant."""
        for cell in self._unmet:
            known = sorted(filter(None, self._seen))
            hint = did_you_mean(cell, known) if known else "no row names a cell"
            raise InputError(f"no file has the KPI for the cell {cell!r}; {hint}")

    def _has_cell(self, name: str) -> bool:
        if not self._patterns:
            return True
        parts = _parts(name)
        if len(self._seen) < _MAX_HINTS:
            self._seen.add(name.rpartition(",")[2].strip())
        matched = [cell for cell, pattern in self._patterns.items() if _matches(parts, pattern)]
        for cell in matched:
            self._unmet.pop(cell, None)
        return bool(matched)


def _parts(name: str) -> list[str]:
    """The parts of a distinguished name; a workbook may hold cell 7 as 7.0."""
    return [re.sub(r"^(\d+)\.0+$", r"\1", part.strip()) for part in fold(name).split(",")]


def _matches(parts: list[str], pattern: list[str]) -> bool:
    """Whether the name has all the pattern's parts. A bare value stands for the last part's, or a cell part's."""
    values = [part.partition("=")[2] for part in parts if part is parts[-1] or "cell" in part.partition("=")[0]]
    return all(any(text == wanted or fnmatchcase(text, wanted) for text in parts + values) for wanted in pattern)
