"""A KPI's rows from a vendor export or a testbed trace."""

import re
from typing import IO

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.pm.expression import Expression, key, possible_names, without_unit
from netsim.pm.result import Rows
from netsim.pm.selection import RowFilter
from netsim.pm.times import parse_times
from netsim.sheets import Sheet, read_stream

# In order of preference, as `_stem` spells them.
_CELL_COLUMNS = (
    r"cell|cellname|(?:nrcell(?:du|cu)?|eutrancell(?:fdd|tdd)?|lncel|nrcel)(?:name|id)?",
    r"cellid|n?cgi|ecgi|nci|eci",
    r"measobjldn|object(?:name)?|dn|mo",
    r"localcellid|pci",
)
_START_COLUMNS = (
    r"(?:period)?(?:start|begin)(?:time|date)?",
    r"timestamp|datetime|resulttime|(?:time|date|day)",
    r"period",
)
_END_COLUMN = r"(?:period)?(?:end|stop)(?:time|date)?"
_CLOCK = re.compile(r"(?:\d\d?(?::\d\d){0,2}(?:\s?[AP]M)?)?", re.IGNORECASE)


def read_table(name: str, stream: IO[bytes], kpi: str, chosen: RowFilter) -> Rows:
    selection = chosen.selection
    texts = [kpi, selection.weight]
    wanted = possible_names(kpi) + possible_names(selection.weight or "")
    wanted += filter(None, (selection.cell_column, selection.time_column))
    sheet = read_stream(name, stream, wanted, sheet=selection.sheet, decimal=selection.decimal)
    value, weight = (Expression(text, sheet.columns, sheet.name) for text in texts)
    columns = {column: sheet.numbers(column) for column in value.names + weight.names}
    kept = np.ones(len(sheet), bool)
    if selection.cells:
        column = selection.cell_column or _only(sheet, _CELL_COLUMNS, "--cell-column")
        kept &= np.fromiter(map(chosen.has_cell, sheet.texts(column)), bool)
    values = value.evaluate(columns, len(sheet))
    if chosen.is_timed:
        inside, undated = _in_window(sheet, chosen)
        values = np.where(undated, np.nan, values)
        kept &= inside | undated
    return Rows(values[kept], weight.evaluate(columns, len(sheet))[kept])


def _in_window(sheet: Sheet, chosen: RowFilter) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which rows are in the window, and which have no time."""
    column, texts = _time_texts(sheet, chosen.selection.time_column)
    place = f"{sheet.name}, column {column!r}"
    counts_seconds = _stem(column) in ("start", "end") or key(column).endswith(("(s)", "[s]"))
    times = parse_times(texts, chosen.selection.date_order, place, serial=not counts_seconds)
    is_end = re.fullmatch(_END_COLUMN, _stem(column)) is not None
    inside = {text: time is not None and chosen.has_time(time, place, is_end) for text, time in times.items()}
    return np.array([inside[text] for text in texts], bool), np.array([times[text] is None for text in texts], bool)


def _time_texts(sheet: Sheet, named: str | None) -> tuple[str, list[str]]:
    """The time column and its cells; a date is joined to a time of day that stands in a column of its own."""
    dates = _named(sheet, r"(?:start)?date|day|dateid")
    clocks = _named(sheet, r"(?:start)?time|hour|hourid")
    if len(dates) == len(clocks) == 1 and (not named or sheet.find(named) in dates + clocks):
        days, hours = sheet.texts(dates[0]), sheet.texts(clocks[0])
        if all(map(_CLOCK.fullmatch, hours)):
            pairs = zip(days, hours, strict=True)
            return dates[0], [day and f"{day.removesuffix(' 00:00:00')} {hour}" for day, hour in pairs]
    column = sheet.find(named) if named else _only(sheet, (*_START_COLUMNS, _END_COLUMN), "--time-column")
    return column, sheet.texts(column)


def _only(sheet: Sheet, patterns: tuple[str, ...], flag: str) -> str:
    for pattern in patterns:
        columns = _named(sheet, pattern)
        if len(columns) > 1:
            raise InputError(f"{sheet.name}: pass {flag} to choose between {' and '.join(columns)}")
        if columns:
            return columns[0]
    raise InputError(f"{sheet.name}: pass {flag} to name one of its columns: {', '.join(sheet.columns[:20])}")


def _named(sheet: Sheet, pattern: str) -> list[str]:
    return [column for column in sheet.columns if re.fullmatch(pattern, _stem(column))]


def _stem(column: str) -> str:
    return re.sub(r"\W", "", key(without_unit(column)))
