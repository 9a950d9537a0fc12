"""What a reader is asked for, and what it gives for one file or worksheet."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from netsim.common.clock import Clock
from netsim.common.errors import InputError
from netsim.pm.terms.date_order import Readings
from netsim.pm.terms.expression import key, possible_names
from netsim.pm.terms.given_edges import edges_for
from netsim.pm.terms.names import Names, remark, stems
from netsim.pm.terms.selection import RowFilter, Selection
from netsim.sheets.cells import unit_of

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]

MAX_CELLS = 250_000
MAX_COUNTERS = 200_000
MAX_VALUES = 100_000_000


@dataclass
class Series:
    """One counter's readings: a number, or a row of counts, for each of `rows`. None stands for all the part's rows."""

    values: Floats
    rows: Ints | None = None
    unit: str | None = None
    remark: str | None = None
    """The end of its name, which is taken for a unit only where files differ in it."""

    def of(self, by_row: NDArray) -> NDArray:
        return by_row if self.rows is None else by_row[self.rows]


@dataclass
class Periods:
    """Seconds from 1970 for each row, NaN where unknown."""

    start_s: Floats
    end_s: Floats
    stated: bool = True
    """Whether the file gives the lengths, which are otherwise guessed from its steps."""
    by_end: bool = False
    naive: bool = False
    clock: Clock = field(default_factory=Clock)
    """The offsets that the times state."""
    readings: Readings | None = None
    """What the dates may mean, where their order was not given."""

    @classmethod
    def unknown(cls, rows: int) -> "Periods":
        return cls(np.broadcast_to(np.nan, rows), np.broadcast_to(np.nan, rows))


@dataclass
class Part:
    """The chosen rows of one file or worksheet, or of small files that share a layout."""

    name: str
    cell: Ints
    """By `Query.code`."""
    periods: Periods
    columns: list[str]
    """Every counter that it holds, asked for or not."""
    found: dict[str, list[Series]] = field(default_factory=dict)
    """By the name as it was asked for: one series, or one for each bin."""
    faults: dict[str, InputError] = field(default_factory=dict)
    """Kept for later, since a stretch of an expression may only look like a name."""
    ids: dict[str, Ints] = field(default_factory=dict)
    """Hashes of the columns that say whose a row is, besides the cell. Under "" is that of all other text."""
    units: dict[str, str] = field(default_factory=dict)
    bins: dict[str, int] = field(default_factory=dict)
    """Of the counters that are lists, in a listing."""
    notes: list[str] = field(default_factory=list)
    vendor: str | None = None
    of_ues: bool = False
    is_trace: bool = False
    """Whether one time may hold several events."""
    untimed: str = ""
    misdated: str = ""
    """Why its dates cannot be read, though it has some."""
    file: int = 0
    """The number of its file, or of the first of them."""
    file_count: int = 1
    files: Ints | None = None
    """That of each row's file, where there may be several."""

    def row_files(self) -> Ints:
        return np.broadcast_to(np.int32(self.file), len(self.cell)) if self.files is None else self.files


class Query:
    """The expressions to read, or none for a listing, and the cells met so far."""

    def __init__(self, texts: Iterable[str], selection: Selection) -> None:
        self.selection, self.chosen = selection, RowFilter(selection)
        self.names = list(dict.fromkeys(name for text in texts for name in possible_names(text)))
        self.is_listing = not self.names
        self.cells = {"": 0}
        self.may_want = lru_cache(1 << 16)(self._may_want)  # every XML file declares its counters anew
        self._keys = {stem for name in self.names for stem in stems(name, of_bins=False)} | set(map(key, self.names))

    def code(self, cell: str) -> int:
        """A cell's number. More objects than any network has cells get a negative hash: names outweigh the file."""
        if len(self.cells) < MAX_CELLS:
            return self.cells.setdefault(cell, len(self.cells))
        return self.cells.get(cell, -1 - abs(hash(cell)) // 2)

    def _may_want(self, counter: str) -> bool:
        return not self._keys.isdisjoint(stems(counter))

    def fill(self, part: Part, names: Names, load: Callable[[str], Series]) -> None:
        """Give the part each name that it holds."""
        loaded: dict[str, Series] = {}
        for name in self.names:
            try:
                if columns := names.find(name, any_suffix=bool(edges_for(self.selection.edges, name, or_plain=True))):
                    loaded |= {column: _labelled(load(column), column) for column in columns if column not in loaded}
                    part.found[name] = [loaded[column] for column in columns]
            except InputError as error:
                part.faults[name] = error.with_traceback(None)


def _labelled(series: Series, column: str) -> Series:
    return replace(series, unit=series.unit or unit_of(column), remark=remark(column))


def counted(count: int, noun: str = "row") -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def joined(arrays: Sequence[NDArray]) -> NDArray:
    """Without a copy where there is only one."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
