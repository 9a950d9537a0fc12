"""Small text files of one layout, which is learnt once, read as one sheet.

Finding a table's separator and header takes as long as reading thousands of rows. A file is spared that search only
if it starts as one that went through it did: with like titles, the same header, and a first row of the same form.
Its encoding, remarks, faults and totals are still judged by the file itself.
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from io import StringIO
from itertools import chain

import numpy as np

from netsim.common.errors import InputError
from netsim.sheets.cells import GAPS, is_value
from netsim.sheets.delimited import SEPARATORS, rows_by, split_rows
from netsim.sheets.layout import HEAD_ROWS, Header, LeftOut, Row, data_rows
from netsim.sheets.read import header_of, label_columns
from netsim.sheets.records import STARTS_AS_JSON
from netsim.sheets.sheet import Sheet
from netsim.sheets.store import Store
from netsim.sheets.text import whole_text
from netsim.sheets.totals import LARGE_ROWS, TOTAL, find_totals

SMALL_BYTES = 500_000
_MAX_LAYOUTS = 200
_FILES_A_BLOCK = 64
_NINES = str.maketrans("012345678", "9" * 9)
_BARE = re.compile(r"[-+]?9+(?:[.,]9*)?(?:[eE][-+]?9+)?")
_COMPACT_DATE = re.compile(r"20\d\d[01]\d[0-3]\d(?:\d\d){0,3}")
_OPEN_DATE = re.compile(r"(\d\d?)[-/. ](\d\d?)[-/. ]\d\d")


@dataclass(eq=False)
class _Layout:
    separator: str
    header: Header
    top: list[list[str]]
    """The rows above the data."""
    line: str
    """The header as it is written."""
    forms: set[Hashable] = field(default_factory=set)
    """Of the first rows of data under which the search has found this header."""

    def heads(self, rows: Sequence[Row]) -> bool:
        """Whether the rows start with this header. A title may differ in its words, as it does if it names the node."""
        if len(rows) <= len(self.top):
            return False
        for index, (ours, (_, theirs)) in enumerate(zip(self.top, rows, strict=False)):
            if ours != theirs:
                is_title = index < self.header.index and index not in self.header.more
                if not is_title or not 2 * _filled(ours) == 2 * _filled(theirs) < len(self.header.names):
                    return False
        return True


@dataclass(eq=False)
class SmallTable:
    """One file's rows of data. Tables of the same `kind` can be read as one."""

    name: str
    layout: _Layout
    kind: Hashable
    lines: Sequence[int]
    columns: list[str]
    """The cells of each named column, joined by NULs."""
    left_out: LeftOut
    notes: list[str]


class Layouts:
    """The layouts met so far. The arguments are those of `read_sheet`."""

    def __init__(self, wanted: Sequence[str], decimal: str | None, encoding: str | None) -> None:
        self._wanted, self._decimal, self._encoding = wanted, decimal, encoding
        self._known: list[_Layout] = []

    def table(self, name: str, content: bytes) -> SmallTable | None:
        """None for anything but a sound table of delimited text; `read_stream` reads those, or says what is wrong."""
        notes: list[str] = []
        try:
            text = whole_text(name, content, self._wanted, self._encoding, notes)
            if STARTS_AS_JSON.match(text) or text.count("\n") > LARGE_ROWS:
                return None
            if not (found := self._recognised(name, text) or self._learnt(name, text)):
                return None
            (layout, rows, form), left_out = found, LeftOut()
            header, separator = layout.header, layout.separator
            data = list(data_rows(name, rows[header.index + 1 :], rows[:HEAD_ROWS], header, separator, left_out))
        except InputError:
            return None
        if not data:
            return None
        lines, cells = zip(*data, strict=True)
        columns = ["\0".join(each) for each, named in zip(zip(*cells, strict=True), header.names, strict=True) if named]
        marks = () if self._decimal else _decimal_marks(columns)
        if len(marks) > 1:
            return None
        return SmallTable(name, layout, (layout, form, marks), lines, columns, left_out, notes)

    def sheet(self, tables: Sequence[SmallTable]) -> Sheet:
        """The rows of tables of one kind. Its `files` give each row's place among them."""
        first, others = tables[0], len(tables) - 1
        store = Store(first.name + f" (and {others:,} more of its layout)" * bool(others))
        for at in range(0, len(tables), _FILES_A_BLOCK):
            block = tables[at : at + _FILES_A_BLOCK]
            lines = list(chain.from_iterable(each.lines for each in block))
            store.add_columns(lines, zip(*(each.columns for each in block), strict=True))
        store.files = np.repeat(np.arange(len(tables), dtype=np.int32), [len(each.lines) for each in tables])
        names = list(filter(None, first.layout.header.names))
        totals = find_totals(store, names, self._wanted, by_numbers=True)
        left_outs = [each.left_out for each in tables]
        for row in np.flatnonzero(totals).tolist():
            left_outs[store.files[row]] = left_outs[store.files[row]].plus(TOTAL, store.lines[row])
        store.drop(totals)
        sheet = Sheet(store, names, first.layout.separator, self._decimal)
        label_columns(sheet, first.layout.header)
        for table, left_out in zip(tables, left_outs, strict=True):
            sheet.notes += table.notes + left_out.notes(table.name)
        return sheet

    def _recognised(self, name: str, text: str) -> tuple[_Layout, list[Row], Hashable] | None:
        for layout in self._known:
            if layout.line in text and layout.heads(rows := rows_by(layout.separator, name, text)):
                form = _form(rows[len(layout.top)][1])
                if form in layout.forms:
                    return layout, rows, form
        return None

    def _learnt(self, name: str, text: str) -> tuple[_Layout, list[Row], Hashable] | None:
        if len(self._known) >= _MAX_LAYOUTS:
            return None
        separator, split = split_rows(name, StringIO(text), self._wanted)
        if separator not in SEPARATORS:
            return None
        rows = list(split)
        header = header_of(name, rows[:HEAD_ROWS], self._wanted)
        below = range(max([header.index, *header.more]) + 1, len(rows))
        start = next((at for at in below if any(map(is_value, rows[at][1]))), None)
        if start is None:
            return None
        alike = (each for each in self._known if (each.separator, each.header) == (separator, header))
        layout = next((each for each in alike if len(each.top) == start and each.heads(rows)), None)
        if layout is None:
            line = text.split("\n")[rows[header.index][0] - 1]
            self._known.append(layout := _Layout(separator, header, [cells for _, cells in rows[:start]], line))
        layout.forms.add(form := _form(rows[start][1]))
        return layout, rows, form


def _filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _form(cells: Sequence[str]) -> Hashable:
    """Which cells are numbers and which are names, and how times, lists and units are written."""
    forms = tuple(map(_masked_form, "\0".join(cells).translate(_NINES).split("\0")))
    return forms, tuple(filter(None, map(_date_form, cells)))


@lru_cache(1 << 12)
def _masked_form(masked: str) -> str:
    """Of a cell whose digits are all nines."""
    if _BARE.fullmatch(masked) or masked.strip().casefold() in GAPS:
        return "number"
    if is_value(masked) or re.match(r"\W*9|.*9:99", masked):
        return re.sub(r"9+(?:\.9+(?![.9]))?", "9", masked)
    return "name"


@lru_cache(1 << 10)
def _date_form(cell: str) -> Hashable:
    """Files stay apart if one has days and one hours, or one shows the order of day and month and one does not."""
    if found := _OPEN_DATE.match(cell):
        return int(found[1]) > 12, int(found[2]) > 12
    return len(cell) if _COMPACT_DATE.fullmatch(cell) else None


def _decimal_marks(columns: Sequence[str]) -> tuple[str, ...]:
    """The marks that a file's numbers prove. One file's proof must not settle what 1.234 means in another."""
    return tuple(
        mark for mark, proof in _PROOFS.items() if any(proof.search("\0" + each) for each in columns if mark in each)
    )


def _proof(mark: str, other: str) -> re.Pattern[str]:
    """A cell with a fraction that cannot be a group of thousands, and is no part of a date, an address or a list."""
    before_three = rf"(?:0|\d{{4,}}|\d+(?:[{other} ']\d{{3}})+)[{mark}]\d{{3}}"
    return re.compile(rf"\0[-+ (]*+(?:[\d{other} ']*+[{mark}](?:\d\d?|\d{{4,}})|{before_three})(?![\d.,:/-])")


_PROOFS = {".": _proof(".", ","), ",": _proof(",", ".")}
