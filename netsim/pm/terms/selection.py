"""Which rows count, and how to read what a file leaves in doubt."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from fnmatch import fnmatchcase
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.common.errors import InputError, did_you_mean
from netsim.pm.terms.date_order import ORDERS
from netsim.pm.terms.given_edges import GivenEdges, parsed_edges
from netsim.sheets.cells import fold

_MAX_HINTS = 2000


@dataclass(frozen=True)
class Selection:
    """Rows of `cells` whose period starts at or after `since` and before `until`, both in ISO 8601.

    `weight` is a column or an expression. `edges` lie between a histogram's bins: one list, or a list for each
    counter. `where` holds COLUMN=VALUE: a row needs one of the values given for each column.
    The other fields settle what a table leaves in doubt.
    """

    cells: tuple[str, ...] = ()
    since: str | None = None
    until: str | None = None
    weight: str | None = None
    cell_column: str | None = None
    time_column: str | tuple[str, ...] | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | tuple[str, ...] | None = None
    edges: GivenEdges = ()
    where: tuple[str, ...] = ()
    encoding: str | None = None
    period: str | None = None
    """The rows' length, like 15min, where the files neither state it nor show it by regular steps."""
    stamps: str | None = None
    """Whether a time is its period's `start` or `end`, where the column's name does not say."""

    def __post_init__(self) -> None:
        sheets = _several(self.sheet)
        object.__setattr__(self, "sheet", sheets if len(sheets) > 1 else next(iter(sheets), None))
        times = _several(self.time_column or None)
        object.__setattr__(self, "time_column", times if len(times) > 1 else next(iter(times), None))
        object.__setattr__(self, "cells", _several(self.cells))
        object.__setattr__(self, "where", _several(self.where))
        object.__setattr__(self, "edges", parsed_edges(self.edges))
        for condition in self.where:
            if "=" not in condition or not condition.partition("=")[0].strip():
                raise InputError(f"--where needs COLUMN=VALUE, as in direction=UL; got {condition!r}")
        if self.encoding:
            try:
                b"a,b\n".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                raise InputError(f"there is no encoding {self.encoding!r}; try utf-8, cp1251 or gbk") from None
        if self.date_order not in (None, *ORDERS):
            raise InputError(f"the date order must be dmy, mdy or ymd, not {self.date_order!r}")
        if self.stamps not in (None, "start", "end"):
            raise InputError(f"--stamps must be start or end, not {self.stamps!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        since_s, until_s = self.window()
        if since_s is not None and until_s is not None and since_s >= until_s:
            raise InputError(f"--since {self.since} must come before --until {self.until}, which is not included")

    @property
    def sheets(self) -> tuple[str, ...]:
        return _several(self.sheet or None)

    @property
    def time_columns(self) -> tuple[str, ...]:
        return _several(self.time_column)

    def window(self) -> tuple[float | None, float | None]:
        """`since` and `until` in seconds from 1970; a time without an offset is taken as UTC."""
        return epoch_s(_bound(self.since)) if self.since else None, epoch_s(_bound(self.until)) if self.until else None


def _several(given: str | Iterable[str] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(dict.fromkeys(map(str, given or ())))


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
        raise InputError(
            f"{text!r} is not an ISO 8601 time; write it like 2025-03-31 or 2025-03-31T08:00+02:00"
        ) from None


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
        self.passed = 0  # the rows that it excluded
        self.where: dict[str, list[str]] = {}
        for column, _, value in (condition.partition("=") for condition in selection.where):
            same = next((each for each in self.where if fold(each) == fold(column)), column.strip())
            self.where.setdefault(same, []).append(value.strip())
        self._unmet_values = {(column, value): None for column, values in self.where.items() for value in values}
        self._seen_values: dict[str, set[str]] = {column: set() for column in self.where}

    def check_offset(self, theirs: timedelta | None, source: str) -> None:
        """Refuse a window that cannot be compared with a file's times."""
        for ours in self._offsets:
            if ours is None and theirs:
                zone = f"{datetime(2000, 1, 1, tzinfo=timezone(theirs)):%z}"
                raise InputError(f"{source} has times at {zone}; add an offset, or Z, to --since and --until")
            if ours and theirs is None:
                raise InputError(f"{source} has times without a UTC offset; give --since and --until without one too")

    def has_time(self, start_s: ArrayLike) -> NDArray[np.bool_]:
        since_s = -np.inf if self._since_s is None else self._since_s
        return np.greater_equal(start_s, since_s) & np.less(start_s, np.inf if self._until_s is None else self._until_s)

    def has_value(self, column: str, text: str) -> bool:
        """Whether a row with this text in a column of `where` is kept."""
        if len(self._seen_values[column]) < _MAX_HINTS:
            self._seen_values[column].add(text)
        folded = whole(fold(text))
        met = [each for each in self.where[column] if folded == whole(fold(each)) or fnmatchcase(folded, fold(each))]
        for value in met:
            self._unmet_values.pop((column, value), None)
        return bool(met)

    def has_parts(self, name: str) -> bool:
        """`where` for an XML file, whose columns are the parts of an object's name, as in ManagedElement=East."""
        if not self.where:
            return True
        parts = [part.partition("=" if "=" in part else "-") for part in name.split(",")]
        met = {
            each
            for each in self.where
            for kind, _, text in parts
            if fold(kind) == fold(each) and self.has_value(each, text)
        }
        return len(met) == len(self.where)

    def check(self) -> None:
        """Refuse a cell or a value that no file had: it is more likely misspelt than meant."""
        for column, value in self._unmet_values:
            known = sorted(self._seen_values[column])
            hint = did_you_mean(value, known) if known else f"none has a {column}"
            raise InputError(f"--where: no row has {column}={value}; {hint}")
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


def whole(text: str) -> str:
    """A workbook may hold cell 7 as 7.0."""
    digits, point, zeros = text.partition(".")
    return digits if point and digits.isdecimal() and zeros and not zeros.strip("0") else text


def _parts(name: str) -> list[str]:
    """The parts of a distinguished name. Nokia's are between slashes."""
    return [whole(part.strip()) for part in re.split(r",|(?:(?<=\d)|(?<=plmn))/(?=[a-z]+-)", fold(name))]


def _matches(parts: list[str], pattern: list[str]) -> bool:
    """Whether the name has all the pattern's parts. A bare value stands for the last part's, or a cell part's."""
    values = [part.partition("=")[2] for part in parts if part is parts[-1] or "cell" in part.partition("=")[0]]
    values += re.findall(r"^(?:ln|nr)cell?-(.+)", parts[-1])
    return all(any(text == wanted or fnmatchcase(text, wanted) for text in parts + values) for wanted in pattern)
