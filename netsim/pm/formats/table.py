"""The rows of a vendor export, a database's long table or a testbed trace."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress, islice, repeat
from typing import IO

import numpy as np

from netsim.cells.histograms import MAX_BINS
from netsim.common.errors import InputError
from netsim.pm.formats import columns
from netsim.pm.formats.bin_rows import fold_bins
from netsim.pm.formats.columns import coded, named
from netsim.pm.formats.part import MAX_COUNTERS, Floats, Ints, Mask, Part, Periods, Query, Series, counted
from netsim.pm.formats.periods import read_periods
from netsim.pm.formats.time_columns import given_columns, is_dated, time_columns
from netsim.pm.formats.values import ParsedValues, split_list
from netsim.pm.terms.expression import UnknownNameError
from netsim.pm.terms.given_edges import edges_for
from netsim.pm.terms.names import Names
from netsim.pm.terms.selection import whole
from netsim.pm.terms.units import factor
from netsim.sheets import Sheet, read_stream
from netsim.sheets.cells import GAPS, is_number, is_value, tidy

_COUNTER = r"(?:pm)?(?:counter|metric|kpi|indicator|meas(?:urement)?|variable|field|parameter|stat)(?:name|id|type)?"
_VALUE = r"(?:pm|counter|metric|kpi|indicator|meas(?:urement)?)?(?:value|val|result|reading)"
_YEAR_1973_S = 1e8


def read_table(name: str, stream: IO[bytes], query: Query, title: str | None) -> Part:
    selection = query.selection
    wanted = wanted_names(query)
    sheet = read_stream(name, stream, wanted, sheet=title, decimal=selection.decimal, encoding=selection.encoding)
    return table_part(sheet, query, [sheet.name])


def wanted_names(query: Query) -> list[str]:
    """What helps to find a table's header."""
    selection = query.selection
    return [*query.names, *filter(None, (selection.cell_column, *selection.time_columns)), *query.chosen.where]


def table_part(sheet: Sheet, query: Query, file_names: Sequence[str]) -> Part:
    return _Table(sheet, query, file_names).part()


class _Table:
    def __init__(self, sheet: Sheet, query: Query, file_names: Sequence[str]) -> None:
        self._sheet, self._request, self._chosen, self._file_names = sheet, query, query.chosen, file_names
        self._taken: set[str] = set()  # the columns that have a part already, and so tell no rows apart
        self._part = Part(sheet.name, np.zeros(0, int), Periods.unknown(0), list(sheet.columns), notes=sheet.notes)
        self._counters: dict[str, int] = {}  # of a long table
        self._numbers: Floats | None = None  # its values

    def part(self) -> Part:
        sheet, part = self._sheet, self._part
        self._read_counter_names()
        self._request.fill(part, Names(sheet.name, part.columns, sheet.aliases), self._series)
        part.columns += sheet.aliases
        if not (part.found or part.faults or self._request.is_listing):
            return part
        part.files = sheet.files if len(self._file_names) > 1 else None
        kept = self._where() & self._read_cells()
        inside, void = self._read_periods()
        kept &= inside
        for column, marked in columns.suspects(sheet, self._taken).items():
            self._taken.add(column)
            void |= marked
            counts = np.bincount(part.files, marked & kept) if part.files is not None else [(marked & kept).sum()]
            for name, count in compress(zip(self._file_names, counts, strict=False), counts):
                part.notes.append(f"{name}: the column {column!r} flags {counted(int(count))} as suspect.")
        part.of_ues = any(column not in self._taken for column in named(sheet, columns.UE)) and self._has_ues()
        part.is_trace |= part.of_ues
        part.ids = columns.identities(sheet, self._taken)
        part.units |= sheet.units
        if self._request.is_listing:
            part.bins = {column: bins for column in sheet.columns if (bins := self._bins(column))}
        self._chosen.passed += int(np.count_nonzero(~kept))
        listed = [name for name in (*sheet.columns, *self._counters) if name not in self._taken]
        listed *= self._request.is_listing
        return fold_bins(sheet, _narrowed(part, kept, void), kept, self._request.selection, listed, self._series)

    def _has_ues(self) -> bool:
        """A column called UE or User may count them, but then a cell and period have one row."""
        stems = {columns.stem(column) for column in named(self._sheet, columns.UE)}
        if stems - {"ue", "user", "subscriber"}:
            return True
        heads = zip(
            self._part.cell[:1000].tolist(), np.nan_to_num(self._part.periods.start_s[:1000]).tolist(), strict=True
        )
        return not self._part.cell.any() or len(set(heads)) < min(len(self._sheet), 1000)

    def _where(self) -> Mask:
        kept = np.ones(len(self._sheet), bool)
        for name in self._chosen.where:
            try:
                (column,) = Names(self._sheet.name, self._sheet.columns).find(name) or [self._sheet.find(name)]
            except (InputError, ValueError) as error:
                raise UnknownNameError(f"--where: {error}") from None
            kept &= coded(self._sheet.stream(column), lambda text: self._chosen.has_value(name, text), bool)  # noqa: B023
        return kept

    def _read_cells(self) -> Mask:
        """Which rows are of the chosen cells."""
        sheet, selection = self._sheet, self._request.selection
        column = None
        try:
            given = selection.cell_column
            column = sheet.find(given) if given else columns.first_of(sheet, columns.CELL, "--cell-column")
        except InputError as error:
            if selection.cells or given:
                raise
            self._part.untimed = str(error)
        if column is None:
            if selection.cells:
                raise _unnamed(sheet, "--cell-column")
            self._part.cell = np.broadcast_to(0, len(sheet))
            return np.ones(len(sheet), bool)
        self._taken.add(column)
        nodes = [sheet.stream(node) for node in named(sheet, columns.NODE)[:1] if node != column]
        # --cell may give a cell's name where its id tells the rows apart.
        names = [sheet.stream(name) for name in named(sheet, columns.CELL_NAME) if selection.cells and not given]
        pairs = zip(sheet.stream(column), *nodes or [repeat("")], *names, strict=False)
        self._part.cell = coded(pairs, self._code, np.int64)
        return self._part.cell != _OTHER_CELL

    def _code(self, texts: tuple[str, ...]) -> int:
        """A number or a letter names a cell only within its node."""
        cell, node, *others = map(whole, texts)
        is_local = cell and node and (cell.isdecimal() or len(cell) == 1)
        name = f"Node={node},Cell={cell}" if is_local else cell
        return self._request.code(name) if any(list(map(self._chosen.has_cell, (name, *others)))) else _OTHER_CELL

    def _read_periods(self) -> tuple[Mask, Mask]:
        """Which rows the window keeps, and which of them have no time to be judged by."""
        sheet, part = self._sheet, self._part
        part.periods = Periods.unknown(len(sheet))
        given = [column for text in self._request.selection.time_columns for column in given_columns(sheet, text)]
        try:
            if times := time_columns(sheet, given, self._taken):
                part.periods = read_periods(sheet, times, self._chosen)
                self._taken.update(times)
            elif self._chosen.is_timed:
                raise _unnamed(sheet, "--time-column")
        except InputError as error:
            if self._chosen.is_timed:
                raise
            part.untimed = str(error)
            if any(is_dated(sheet, column) for column in sheet.columns if column not in self._taken):
                part.misdated = part.untimed
        at_s = part.periods.end_s if part.periods.by_end else part.periods.start_s
        part.is_trace = bool(
            (at_s < _YEAR_1973_S).any() or (part.periods.end_s[:1000] - part.periods.start_s[:1000] < 1).any()
        )
        if not self._chosen.is_timed:
            return np.ones(len(sheet), bool), np.zeros(len(sheet), bool)
        return self._chosen.has_time(at_s - 1e-4 * part.periods.by_end) | np.isnan(at_s), np.isnan(at_s)

    def _read_counter_names(self) -> None:
        """A long table has a row for each counter, with its name in one column and its value in another."""
        sheet = self._sheet
        names, values = named(sheet, _COUNTER) or named(sheet, "name|key|item"), named(sheet, _VALUE)
        if not names or len(values) != 1 or Names(sheet.name, self._request.names).find(values[0]):
            return
        column = next((name for name in names if not all(map(is_value, islice(sheet.stream(name), 20)))), names[0])
        self._value, self._unit = values[0], named(sheet, "units?|uom")
        self._counter = coded(sheet.stream(column), self._counter_code, np.int32)
        self._part.columns += [name for name in self._counters if name and name not in sheet.columns]
        self._taken.update(names, values, self._unit)
        if self._request.is_listing and self._unit:
            pairs = islice(zip(sheet.stream(column), sheet.stream(self._unit[0]), strict=True), MAX_COUNTERS)
            self._part.units = {tidy(name): unit for name, unit in pairs if unit}

    def _counter_code(self, text: str) -> int:
        if len(self._counters) > MAX_COUNTERS:
            raise InputError(f"{self._sheet.name} has over {MAX_COUNTERS:,} counter names, the limit")
        return self._counters.setdefault(whole(tidy(text)), len(self._counters))

    def _series(self, name: str) -> Series:
        sheet = self._sheet
        if name in sheet.columns:
            self._taken.add(name)
            return Series(self._values(name, name), None, sheet.units.get(name))
        own = self._counter == self._counters[name]
        series = Series(self._values(name, self._value, own), np.flatnonzero(own), sheet.units.get(self._value))
        return self._in_one_unit(name, series, own) if self._unit else series

    def _in_one_unit(self, name: str, series: Series, own: Mask) -> Series:
        units: dict[str, int] = {}
        texts = compress(self._sheet.stream(self._unit[0]), own)
        codes = coded(texts, lambda text: units.setdefault(text, len(units)), np.int32)
        first = next(filter(None, units), None)
        scales = [factor(unit, first) if unit and first else 1.0 for unit in units]
        if None in scales:
            raise InputError(f"{self._sheet.name}: {name} is in {' and '.join(list(units)[:5])}, which do not convert")
        return Series((series.values.T * np.array(scales)[codes]).T, series.rows, first)

    def _values(self, counter: str, column: str, own: Mask | None = None) -> Floats:
        """Numbers, or else lists. 100,200,300 is a list only where the edges say so."""
        edges = edges_for(self._request.selection.edges, counter, or_plain=True)
        if len(edges) + 1 == self._bins(column, own, least=2, grouped=True):
            return self._listed(column, own)
        try:
            return self._sheet.numbers(column) if own is None else self._long_numbers()[own]
        except InputError:
            if self._bins(column, own, least=3):
                return self._listed(column, own)
            if own is not None:  # Another counter's value may be the fault.
                with suppress(InputError):
                    if (values := self._listed(column, own)).ndim == 1:
                        return values
            raise

    def _long_numbers(self) -> Floats:
        if self._numbers is None:
            self._numbers = self._sheet.numbers(self._value)
        return self._numbers

    def _bins(self, column: str, own: Mask | None = None, least: int = 3, grouped: bool = False) -> int:
        """The length of the lists that a column's first values are, or 0."""
        cells = self._sheet.stream(column)
        for text in islice(cells if own is None else compress(cells, own), 200):
            if text != "0" and text.casefold() not in GAPS:
                items = split_list(text)
                is_list = (
                    len(items) >= least and all(map(is_value, items[:MAX_BINS])) and (grouped or not is_number(text))
                )
                if is_list or not is_number(text) or len(items) < least:
                    return len(items) * is_list
        return 0

    def _listed(self, column: str, own: Mask | None) -> Floats:
        readings, cells = ParsedValues(), enumerate(self._sheet.stream(column))
        for row, text in cells if own is None else compress(cells, own):
            try:
                readings.add(text)
            except ValueError as error:
                place = f"{self._sheet.name}, line {self._sheet.line(row)}, column {column!r}"
                raise InputError(f"{place}: {text[:60]!r} is {error}") from None
        return readings.values()


_OTHER_CELL = np.iinfo(np.int64).min


def _narrowed(part: Part, kept: Mask, void: Mask) -> Part:
    """With only the `kept` rows, and gaps in the `void` ones."""
    for series in (series for each in part.found.values() for series in each):
        series.values[series.of(void)] = np.nan
    if kept.all():
        return part
    places: Ints = np.cumsum(kept, dtype=np.int32) - 1

    def narrowed(series: Series) -> Series:
        own = series.of(kept)
        return replace(
            series, values=series.values[own], rows=None if series.rows is None else places[series.rows[own]]
        )

    part.found = {name: list(map(narrowed, each)) for name, each in part.found.items()}
    part.periods = replace(part.periods, start_s=part.periods.start_s[kept], end_s=part.periods.end_s[kept])
    part.cell, part.ids = part.cell[kept], {name: hashes[kept] for name, hashes in part.ids.items()}
    part.files = None if part.files is None else part.files[kept]
    return part


def _unnamed(sheet: Sheet, flag: str) -> InputError:
    kind, held = flag.strip("-").replace("-", " "), ", ".join(sheet.columns[:20])
    return InputError(f"{sheet.name}: found no {kind}; pass {flag} to name one of its columns: {held}")
