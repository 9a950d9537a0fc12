"""Each row's period, from the columns of a table."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from netsim.common.errors import InputError
from netsim.pm.formats.columns import coded, first_of, named, stem
from netsim.pm.formats.part import Floats, Periods
from netsim.pm.terms.expression import key
from netsim.pm.terms.names import remark
from netsim.pm.terms.selection import RowFilter
from netsim.pm.terms.times import Times, parse_duration_s, read_times
from netsim.pm.terms.units import factor
from netsim.sheets import Sheet

_START = (
    r"(?:period)?(?:start|begin)(?:time|date)?",
    r"timestamp|datetime|resulttime|(?:time|date|day)",
    r"period",
    r"ts|(?:collect|collection|meas|measurement|report|rop|stat|sample|interval)(?:start)?(?:time|date)|timeutc|utc",
)
_END = r"(?:period)?(?:end|stop)(?:time|date)?"
_LENGTH = r"gran(?:ularity)?(?:period)?|gp|(?:period|rop)?(?:duration|length)|period|interval|(?:query)?granularity"
_CLOCK = re.compile(
    r"(?:\d\d?(?:[:.]\d\d){0,2}(?:[.,:]\d+)?(?:\s?[AP]M)?(?: ?(?:Z|UTC|GMT|[+-]\d\d:?\d\d))?)?", re.IGNORECASE
)
_MINUTES = (5, 10, 15, 30, 60, 1440)
_SECONDS = (300, 600, 900, 1800, 3600, 86_400)
_DAY_S = 86_400.0


def time_columns(sheet: Sheet, given: str | None) -> list[str]:
    """The column of times, or a date's and a time of day's; none if the table has none."""
    dates = named(sheet, r"(?:start)?date|day|dateid")
    clocks = named(sheet, r"(?:start)?time|hour|hourid")
    is_pair = len(dates) == len(clocks) == 1 and (not given or sheet.find(given) in dates + clocks)
    if is_pair and all(map(_CLOCK.fullmatch, sheet.stream(clocks[0]))):
        return dates + clocks
    column = sheet.find(given) if given else first_of(sheet, (*_START[:3], _END, _START[3]), "--time-column")
    return [column] if column else []


def read_periods(sheet: Sheet, columns: list[str], chosen: RowFilter) -> Periods:
    times = _times(sheet, columns, chosen)
    for offset in times.offsets:
        chosen.check_offset(offset, f"{sheet.name}, column {columns[0]!r}")
    at_s, naive = times.seconds, None in times.offsets
    by_end = re.fullmatch(_END, stem(columns[0])) is not None
    if not by_end and len(ends := named(sheet, _END)) == 1:
        with suppress(InputError):
            end_s = _times(sheet, ends, chosen).seconds
            if (end_s > at_s).any() and not (end_s <= at_s).any():
                return Periods(at_s, end_s, naive=naive, latest=times.latest)
    steps_s = np.diff(np.unique(at_s))
    step_s = float(steps_s[steps_s > 0].min()) if (steps_s > 0).any() else np.nan
    length_s: Floats | float | None = _lengths_s(sheet, columns, step_s)
    stated = length_s is not None or (times.are_dates and not step_s > _DAY_S)
    if length_s is None:
        length_s = _DAY_S if stated else step_s
    start_s, end_s = (at_s - length_s, at_s) if by_end else (at_s, at_s + length_s)
    return Periods(start_s, end_s, stated, by_end, naive, times.latest)


def _times(sheet: Sheet, columns: list[str], chosen: RowFilter) -> Times:
    def texts() -> Iterator[str]:
        if len(columns) == 1:
            return sheet.stream(columns[0])
        pairs = zip(*map(sheet.stream, columns), strict=True)
        return (day and f"{day.removesuffix(' 00:00:00')} {hour}" for day, hour in pairs)

    counts_seconds = stem(columns[0]) in ("start", "end") or key(columns[0]).endswith(("(s)", "[s]"))
    place = f"{sheet.name}, column {columns[0]!r}"
    return read_times(texts, chosen.selection.date_order, place, serial=not counts_seconds)


def _lengths_s(sheet: Sheet, times: list[str], step_s: float) -> Floats | None:
    """From a column such as Granularity Period, if one can be read."""
    for column in named(sheet, _LENGTH):
        if column in times or len(set(islice(sheet.stream(column), 1000))) > len(_MINUTES):
            continue
        unit_s = factor(sheet.units.get(column) or remark(column) or "", "s")
        with suppress(ValueError):
            lengths_s = coded(sheet.stream(column), lambda text: _length_s(text, unit_s, step_s), float)  # noqa: B023
            if (lengths_s > 0).all():
                return lengths_s
    return None


def _length_s(text: str, unit_s: float | None, step_s: float) -> float:
    """A bare 15 is in minutes and a bare 900 in seconds, unless the rows follow each other faster."""
    with suppress(ValueError):
        if unit_s is None and float(text) in _MINUTES + _SECONDS:
            unit_s = 60 if float(text) in _MINUTES and not step_s < 60 * float(text) else 1
    return parse_duration_s(text, unit_s)
