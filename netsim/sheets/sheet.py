"""A table that has been read, and its columns as numbers or text."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError, did_you_mean
from netsim.sheets.cells import EXACT, GAPS, fold, is_value, plain, split_suffix, tidy, to_number, unit_of
from netsim.sheets.store import Store

_EVIDENCE_ROWS = 2000
_RATES = ("bit/s", "bps", "b/s")
_MARKS = {".": "point", ",": "comma"}
_LONG = re.compile(rf"{EXACT}(-?\d++(?:\.\d++(?<=[\d.]{{16}})(?:[eE][-+]?\d+)?|(?:\.\d+)?E[-+]?\d+))")
_TYPED = re.compile(rf"\0[^\0{EXACT}]")
_BARE = {mark: re.compile(rf"[-+0-9eE{mark} \0]*") for mark in _MARKS}


class Sheet:
    """Named columns of equal length. `name` is the file, and the worksheet or member, as messages give it."""

    def __init__(self, store: Store, names: Sequence[str], separator: str, decimal: str | None) -> None:
        self.name = store.name
        self.columns = _distinct(names)
        self.notes: list[str] = []  # what was left out or assumed, each a sentence that names the file
        self.units: dict[str, str] = {}  # by column, as the file writes them
        self.aliases: dict[str, str] = {}  # the column that each id of a second header row stands for
        self._decimal = decimal
        # Where the decimal mark is a comma, spreadsheets separate by semicolons or tabs, and 1.234 may be 1234.
        self._point_is_usual = separator not in (";", "\t")
        self._store = store
        self._places = {column: place for place, column in enumerate(self.columns)}
        for column in self.columns:
            if unit := self._unit_in_cells(column) or unit_of(column):
                self.units[column] = unit

    def __len__(self) -> int:
        return len(self._store)

    @property
    def files(self) -> NDArray[np.int32] | None:
        """Each row's file, counted from 0, if the sheet was put together from small files."""
        return self._store.files

    def line(self, row: int) -> int:
        """The line of the file, or row of the worksheet, counted from 1, that holds a data row, counted from 0."""
        return self._store.lines[row]

    def drop(self, rows: NDArray[np.bool_]) -> None:
        """Leave out the marked rows, before their values are read."""
        self._store.drop(rows)

    def find(self, name: str) -> str:
        """The column of that name or id, ignoring case, spacing and underscores for spaces."""
        if tidy(name) in self._places:
            return tidy(name)
        # The first column's name has lost any leading % or #, which the caller may still write.
        for key in (fold(name), fold(name).lstrip("%# ")):
            matches = [column for column in self.columns if fold(column) == key]
            matches = matches or [column for alias, column in self.aliases.items() if fold(alias) == key]
            if len(matches) > 1:
                raise InputError(f"{self.name}: {name!r} could be {' or '.join(matches)}; spell it as the file does")
            if matches:
                return matches[0]
        raise InputError(f"{self.name} has no column {name!r}; {did_you_mean(tidy(name), self.columns)}")

    def texts(self, name: str) -> list[str]:
        """A column's cells, trimmed."""
        return list(self.stream(name))

    def stream(self, name: str) -> Iterator[str]:
        """`texts` one at a time, for a column too long to hold."""
        for block in self._blocks(self.find(name)):
            yield from map(str.strip, _as_shown(block).split("\0"))

    def numbers(self, name: str, units: Sequence[str] = ()) -> NDArray[np.float64]:
        """A column's values, with NaN for gaps. A value may end in one of `units`, as `22 M` does in "m".

        Otherwise k, M and G multiply. A unit in the cells goes to `self.units`, so `80%` is 80.
        """
        column = self.find(name)
        suffix = re.compile(rf"(?<=[\d.]) *(?:{'|'.join(map(re.escape, units))})$", re.IGNORECASE) if units else None
        mark = self._decimal or self._find_mark(column, suffix)
        values = np.empty(len(self))
        row = 0
        for block in self._blocks(column):
            part = bare_numbers(block, mark)
            if part is None:
                part = [self._number(column, at, cell, mark, suffix) for at, cell in enumerate(block.split("\0"), row)]
            values[row : row + len(part)] = part
            row += len(part)
        for row in np.flatnonzero(np.isinf(values))[:1].tolist():
            raise self._refusal(column, row, "is too large a number")
        if "%" not in units and any("%" in block for block in self._blocks(column)):
            bare = np.array(["%" not in cell for cell in self._cells(column)]) & (np.abs(values) > 0)
            for row in np.flatnonzero(bare)[:1].tolist():
                raise self._refusal(column, row, "stands among percentages; give every value a % sign, or none")
        return values

    def is_per_cent(self, name: str) -> bool:
        """Whether a column's unit is per cent. Ask after `numbers`, which may find the sign in a late row."""
        return fold(self.units.get(self.find(name), "")).startswith(("%", "percent", "per cent"))

    def _unit_in_cells(self, column: str) -> str:
        cells = next(self._blocks(column), "").split("\0", 20)[:20]
        return next((unit for cell in cells if (unit := split_suffix(plain(cell))[2]) and is_value(cell)), "")

    def _blocks(self, column: str) -> Iterator[str]:
        return self._store.blocks(self._places[column])

    def _cells(self, column: str) -> Iterator[str]:
        return self._store.cells(self._places[column])

    def _find_mark(self, column: str, suffix: re.Pattern[str] | None) -> str:
        """The decimal mark that the column's own values show, or else the other columns'."""
        doubtful = None
        end = 0
        for block in self._blocks(column):
            start, end = end, end + block.count("\0") + 1
            if ("." not in block and "," not in block) or _is_exact(block):
                continue
            for row, cell in enumerate(block.split("\0"), start):
                text = split_suffix(_without_unit(cell, suffix))[0]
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
        if self._point_is_usual and not any("," in block for block in self._blocks(column)):
            return "."
        readings = f"{to_number(text, '.'):g} or {to_number(text, ','):g}"
        fix = "state the decimal mark (--decimal, or a scenario's files.decimal), or save with no thousands separator"
        raise self._refusal(column, row, f"could be {readings}; {fix}")

    def _mark_shown(self, column: str) -> str | None:
        """The mark of a wholly numeric column. Only fractions count: 10.100.100.100 is an address."""
        marks = set()
        for text in (split_suffix(plain(cell))[0] for cell in islice(self._cells(column), _EVIDENCE_ROWS)):
            fitting = [mark for mark in _MARKS if to_number(text, mark) is not None]
            if not fitting and text.casefold() not in GAPS:
                return None
            if len(fitting) == 1 and fitting[0] in text:
                marks.add(fitting[0])
        return marks.pop() if len(marks) == 1 else None

    def _number(self, column: str, row: int, cell: str, mark: str, suffix: re.Pattern[str] | None) -> float:
        text = _without_unit(cell, suffix)
        if not text.endswith("%") and (value := to_number(text, mark)) is not None:
            return value
        if text.casefold() in GAPS:
            return math.nan
        text, factor, unit = split_suffix(text)
        if (value := to_number(text, mark)) is not None:
            usual = self.units.setdefault(column, unit) if unit else ""
            _, usual_factor, known = split_suffix(f"1{usual}")
            if unit != usual and not (unit.endswith(_RATES) and known.endswith(_RATES)):
                raise self._refusal(column, row, f"is not in the column's unit, {usual}; use one unit for all")
            return value * factor / usual_factor
        if any(to_number(text, other) is not None for other in _MARKS):
            raise self._refusal(column, row, f"does not fit the column's decimal {_MARKS[mark]}; use one mark for all")
        if text.startswith("="):
            raise self._refusal(column, row, "is a formula with no result; open the file in Excel and save it again")
        raise self._refusal(column, row, "is not a number; correct it, or leave it blank if there is none")

    def _refusal(self, column: str, row: int, reason: str) -> InputError:
        cell = next(islice(self._cells(column), row, None))
        return InputError(
            f"{self.name}, line {self.line(row)}, column {column!r}: {tidy(_as_shown(cell))[:60]!r} {reason}"
        )


def bare_numbers(block: str, mark: str) -> list[float] | None:
    """The quick way, for a block without gaps, groups or units. The pattern keeps out float()'s 1_000 and inf."""
    if _is_exact(block):
        block, mark = block.replace(EXACT, ""), "."
    if _BARE[mark].fullmatch(block):
        with suppress(ValueError):
            return list(map(float, block.replace(",", ".").split("\0")))
    return None


def _as_shown(block: str) -> str:
    """With a workbook's numbers in their shortest form: Excel stores the cell called 1.1 as 1.1000000000000001."""
    return _LONG.sub(lambda found: repr(float(found[1])), block).replace(EXACT, "") if EXACT in block else block


def _is_exact(block: str) -> bool:
    """Whether all cells are a workbook's numbers or blank, so that none can show a decimal mark."""
    return EXACT in block and block[0] in (EXACT, "\0") and not _TYPED.search(block)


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
