"""A table that has been read, and its columns as numbers or text."""

import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError, did_you_mean
from netsim.sheets.cells import EXACT, GAPS, fold, plain, tidy, to_number
from netsim.sheets.layout import Row
from netsim.sheets.unpack import MAX_BYTES

MAX_ROWS = 20_000_000
# Few enough rows that they die young, and the garbage collector never walks them.
_BLOCK_ROWS = 256
_EVIDENCE_ROWS = 2000
_MARKS = {".": "point", ",": "comma"}
_BARE = {mark: re.compile(rf"[-+0-9eE{mark} \0]*") for mark in _MARKS}


class Sheet:
    """Named columns of equal length. `name` is the file, and the worksheet or member, as messages give it."""

    def __init__(
        self, name: str, names: Sequence[str], rows: Iterable[Row], separator: str, decimal: str | None
    ) -> None:
        self.name = name
        self.columns = _distinct([column for column in names if column])
        self.notes: list[str] = []  # what was left out or assumed, each a sentence that names the file
        self.units: dict[str, str] = {}  # by column, as the file writes them
        self.aliases: dict[str, str] = {}  # the column that each id of a second header row stands for
        self._decimal = decimal
        # Where the decimal mark is a comma, spreadsheets separate by semicolons or tabs, and 1.234 may be 1234.
        self._point_is_usual = separator not in (";", "\t")
        self._lines = array("q")
        # Cells are joined by NULs in blocks: a string for each would take ten times the file's size.
        self._blocks: dict[str, list[str]] = {column: [] for column in self.columns}
        self._store(iter(rows), [index for index, column in enumerate(names) if column])
        if self._ends_in_sum():
            self._lines.pop()
            for blocks in self._blocks.values():
                rest, more, _ = blocks.pop().rpartition("\0")
                blocks.extend([rest] if more else [])

    def __len__(self) -> int:
        return len(self._lines)

    def line(self, row: int) -> int:
        """The line of the file, or row of the worksheet, counted from 1, that holds a data row, counted from 0."""
        return self._lines[row]

    def find(self, name: str) -> str:
        """The column of that name, ignoring case, spacing and underscores for spaces."""
        if tidy(name) in self._blocks:
            return tidy(name)
        # The first column's name has lost any leading % or #, which the caller may still write.
        for key in (fold(name), fold(name).lstrip("%# ")):
            matches = [column for column in self.columns if fold(column) == key]
            if len(matches) > 1:
                raise InputError(f"{self.name}: {name!r} could be {' or '.join(matches)}; spell it as the file does")
            if matches:
                return matches[0]
        raise InputError(f"{self.name} has no column {name!r}; {did_you_mean(tidy(name), self.columns)}")

    def texts(self, name: str) -> list[str]:
        """A column's cells, trimmed."""
        return [cell.removeprefix(EXACT).strip() for cell in self._cells(self.find(name))]

    def numbers(self, name: str, units: Sequence[str] = ()) -> NDArray[np.float64]:
        """A column's values, with NaN for gaps. A value may end in one of `units`, as `22 M` does in "m"."""
        column = self.find(name)
        suffix = re.compile(rf"(?<=[\d.]) *(?:{'|'.join(map(re.escape, units))})$", re.IGNORECASE) if units else None
        mark = self._decimal or self._find_mark(column, suffix)
        values = np.empty(len(self))
        row = 0
        for block in self._blocks[column]:
            part = _bare_numbers(block, mark)
            if part is None:
                part = [self._number(column, at, cell, mark, suffix) for at, cell in enumerate(block.split("\0"), row)]
            values[row : row + len(part)] = part
            row += len(part)
        for row in np.flatnonzero(np.isinf(values))[:1].tolist():
            raise self._refusal(column, row, "is too large a number")
        if "%" not in units and any("%" in block for block in self._blocks[column]):
            bare = np.array(["%" not in cell for cell in self._cells(column)]) & (np.abs(values) > 0)
            for row in np.flatnonzero(bare)[:1].tolist():
                raise self._refusal(column, row, "stands among percentages; give every value a % sign, or none")
        return values

    def _ends_in_sum(self) -> bool:
        """Whether the last row is a total without a label: it alone has no first cell, and it sums some column."""
        first = self.columns[0]
        if len(self) < 3 or self._blocks[first][-1].rpartition("\0")[2].strip():
            return False
        if not all(map(str.strip, islice(self._cells(first), len(self) - 1))):
            return False
        for column in self.columns[1:]:
            with suppress(InputError):
                values = np.nan_to_num(self.numbers(column))
                if np.count_nonzero(values) > 2 and math.isclose(values[-1], values[:-1].sum(), rel_tol=1e-4):
                    return True
        return False

    def _store(self, rows: Iterator[Row], kept: Sequence[int]) -> None:
        characters = 0
        while block := list(islice(rows, _BLOCK_ROWS)):
            lines, cells = zip(*block, strict=True)
            self._lines.extend(lines)
            by_column = list(zip(*cells, strict=True))
            # Padding and a workbook's shared strings can make a table far larger than its file.
            for index, blocks in zip(kept, self._blocks.values(), strict=True):
                blocks.append("\0".join(by_column[index]))
                characters += len(blocks[-1])
                if characters > MAX_BYTES or len(self) > MAX_ROWS:
                    raise InputError(f"{self.name} is over {MAX_ROWS:,} rows or {MAX_BYTES:,} characters, the limits")

    def _cells(self, column: str) -> Iterator[str]:
        return chain.from_iterable(block.split("\0") for block in self._blocks[column])

    def _find_mark(self, column: str, suffix: re.Pattern[str] | None) -> str:
        """The decimal mark that the column's own values show, or else the other columns'."""
        doubtful = None
        for index, block in enumerate(self._blocks[column]):
            if "." not in block and "," not in block:
                continue
            for row, cell in enumerate(block.split("\0"), index * _BLOCK_ROWS):
                text = _without_unit(cell, suffix).rstrip("% ")
                point, comma = to_number(text, "."), to_number(text, ",")
                if (point is None) != (comma is None):
                    return "." if comma is None else ","
                if point != comma and doubtful is None:
                    doubtful = row, text
        if doubtful is None:
            return "."
        row, text = doubtful
        shown = {self._mark_shown(other) for other in self.columns} - {None}
        # 980 beside 1.500 looks like grouping, so there another column's point is not proof enough.
        uneven = not self._point_is_usual and "." in text and text.endswith("0")
        if shown == {","} or (shown == {"."} and not (uneven and any(map(str.isdigit, self._cells(column))))):
            return "," if "," in shown else "."
        if self._point_is_usual and not any("," in block for block in self._blocks[column]):
            return "."
        readings = f"{to_number(text, '.'):g} or {to_number(text, ','):g}"
        fix = "state the decimal mark (--decimal, or a scenario's files.decimal), or save with no thousands separator"
        raise self._refusal(column, row, f"could be {readings}; {fix}")

    def _mark_shown(self, column: str) -> str | None:
        """The mark of a wholly numeric column. Only fractions count: 10.100.100.100 is an address."""
        marks = set()
        for text in map(plain, islice(self._cells(column), _EVIDENCE_ROWS)):
            fitting = [mark for mark in _MARKS if to_number(text, mark) is not None]
            if not fitting and text.casefold() not in GAPS:
                return None
            if len(fitting) == 1 and fitting[0] in text:
                marks.add(fitting[0])
        return marks.pop() if len(marks) == 1 else None

    def _number(self, column: str, row: int, cell: str, mark: str, suffix: re.Pattern[str] | None) -> float:
        text = _without_unit(cell, suffix)
        if (value := to_number(text, mark)) is not None:
            return value
        if text.casefold() in GAPS:
            return math.nan
        if text.endswith("%") and (value := to_number(text[:-1].rstrip(), mark)) is not None:
            return value / 100
        if any(to_number(text, other) is not None for other in _MARKS):
            raise self._refusal(column, row, f"does not fit the column's decimal {_MARKS[mark]}; use one mark for all")
        if text.startswith("="):
            raise self._refusal(column, row, "is a formula with no result; open the file in a spreadsheet and save it")
        raise self._refusal(column, row, "is not a number; correct it, or leave it blank if there is none")

    def _refusal(self, column: str, row: int, reason: str) -> InputError:
        cell = next(islice(self._cells(column), row, None))
        return InputError(f"{self.name}, line {self.line(row)}, column {column!r}: {tidy(cell)[:60]!r} {reason}")


def _bare_numbers(block: str, mark: str) -> list[float] | None:
    """The quick way, for a block without gaps, groups or units. The pattern keeps out float()'s 1_000 and inf."""
    if _BARE[mark].fullmatch(block):
        with suppress(ValueError):
            return list(map(float, block.replace(",", ".").split("\0")))
    return None


def _without_unit(cell: str, suffix: re.Pattern[str] | None) -> str:
    return suffix.sub("", plain(cell)) if suffix else plain(cell)


def _distinct(names: Sequence[str]) -> list[str]:
    """`min`, `min` become `min`, `min_2`, skipping any name that the file itself uses."""
    taken, counts, distinct = set(names), dict.fromkeys(names, 0), []
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name}_{counts[name]}" in taken:
            counts[name] += 1
        distinct.append(name if counts[name] == 1 else f"{name}_{counts[name]}")
        taken.add(distinct[-1])
    return distinct
