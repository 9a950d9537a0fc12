"""A table's times, as exports and spreadsheets write them."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from itertools import groupby
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from netsim.common.clock import Clock
from netsim.common.errors import InputError
from netsim.pm.terms.date_order import ORDERS, Numbers, Readings, date_of, readings
from netsim.pm.terms.selection import epoch_s
from netsim.pm.terms.units import factor
from netsim.sheets.cells import GAPS, plain

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(?:[A-Z]{3,},? (?=\w+\W+\w+\W+\d{4}))?(\d+|[A-Z]{3,})[-/. ]+(\d+|[A-Z]{3,})[-/., ]+(\d+)[T, ]*(.*)"
)
_CLOCK = re.compile(
    r"(?:(\d\d?)(?:[:.](\d\d)(?:[:.](\d\d(?:[.,:]\d+)?))?)?)? ?([AP]M)? ?(?:(Z|UTC|GMT)?([+-][\d:]+)?)(?: DST)?"
)
_COMPACT = re.compile(
    r"((?:19|20)\d\d[01]\d[0-3]\d)(?:[T _]?(\d\d(?:\d\d(?:\d\d(?:[.,]\d+)?)?)?))?(Z|[+-]\d\d(?::?\d\d)?)?"
)
_COUNT = re.compile(r"\d+(?:[.,]\d*)?(?:E[+-]?\d+)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_DURATION = re.compile(r"P(?:(\d{1,4})D)?(?:T(?:(\d{1,4})H)?(?:(\d{1,6})M)?(?:(\d{1,8}(?:\.\d+)?)S)?)?")
_AMOUNT = re.compile(r"(\d{1,9}(?:\.\d+)?)? ?([a-z]*)")
_DATED = re.compile(
    r"(?:[A-Z]{3,},? )?(?:(?:\d\d?[-/. ]+(?:\d\d?|[^\W\d]{3,})|[^\W\d]{3,}[-/. ]+\d\d?)[-/., ]+(?:19|20)\d\d(?!\d)"
    r"|(?:19|20)\d\d[-/. ]+(?:[01]?\d|[^\W\d]{3,})[-/. ]+[0-3]?\d(?!\d)|\d\d?/\d\d?/\d\d(?![\d/])|\d\d?-[A-Z]{3}-\d\d"
    r"|\d\d?[-.]\d\d?[-.]\d\d,? \d\d?:|\d\d([-.])\d\d\1\d\d$"
    r"|20[1-9]\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[T _]?[0-2]\d(?:[0-5]\d){0,2})?(?:$|[Z+-]))"
)
_EAST_ASIAN = str.maketrans("年月日년월일时時分", "-- -- :::")
_WORDS = {"hourly": "h", "daily": "d", "m": "min"}
_SERIAL_DAYS = (36_526, 73_051)  # the years 2000 to 2099, as a spreadsheet counts them


@dataclass(frozen=True)
class Times:
    seconds: NDArray[np.float64]
    """From 1970, NaN for a gap."""
    offsets: set[timedelta | None]
    are_dates: bool
    """Whether no time of day is written."""
    clock: Clock
    """The offsets that the times state."""
    readings: Readings | None
    """Where the order of day, month and year was needed and not given. The times are in the first that fits."""


def read_times(texts: Callable[[], Iterator[str]], order: str | None, place: str, serial: bool) -> Times:
    """`texts` gives the column anew at each call. With `serial`, numbers may be a spreadsheet's days."""
    clean = lru_cache(1 << 14)(_clean)
    shown: list[Readings] = []
    is_serial = cache(lambda: serial and all(map(_may_be_serial, map(clean, texts()))))
    offsets: set[timedelta | None] = set()
    quarters: dict[float, float] = {}  # the offset in each quarter of an hour
    clocks: set[bool] = set()

    @cache
    def shown_order() -> str:
        if order:
            return order
        shown.append(readings(_numeric_dates(map(clean, texts())), place))
        return next(iter(shown[0].spans_s), ORDERS[0])

    @lru_cache(1 << 14)
    def seconds(text: str) -> float:
        if (cleaned := _clean(text)).casefold() in GAPS:
            return math.nan
        try:
            time = _parse(cleaned, shown_order, is_serial)
            time_s, offset = epoch_s(time), time.utcoffset()
        except (ValueError, OverflowError, OSError):
            fix = "write it like 2025-03-31 08:00, or check --time-column and --date-order"
            raise InputError(f"{place}: {text[:60]!r} is not a time{f' in {order}' * bool(order)}; {fix}") from None
        offsets.add(offset)
        if offset is not None:
            quarters[time_s // 900 * 900] = offset.total_seconds()
        clocks.add(":" in text or time.time() != datetime.min.time() or offset is not None)
        return time_s

    times_s = np.fromiter(map(seconds, texts()), float)
    return Times(times_s, offsets, clocks == {False}, Clock.stated(quarters), next(iter(shown), None))


def looks_dated(text: str) -> bool:
    """Whether a person would take it for a date, though we may not be able to read it."""
    text = _clean(text[:60])
    if re.fullmatch(r"1[4-9]\d{8}(?:000)?", text):  # Unix time, and no count, if it is a whole five minutes
        return int(text[:10]) % 300 == 0
    return _DATED.match(text) is not None


def has_time_of_day(text: str) -> bool:
    """Whether it is a time other than a local midnight."""
    text = _clean(text)
    for order in ORDERS:
        with suppress(ValueError, OverflowError, OSError):
            return _parse(text, lambda: order, lambda: _may_be_serial(text)).time() != datetime.min.time()  # noqa: B023
    return False


def parse_time(text: str) -> datetime:
    """A time that starts with its year. Raises a ValueError."""
    if not re.match(r"\s*\d{4}-?\d\d-?\d\d", text):
        raise ValueError(text)
    return _parse(_clean(text), lambda: "dmy", lambda: False)


def parse_duration_s(text: str, unit_s: float | None = None) -> float:
    """PT15M, 15 min, 00:15:00, or a bare number of `unit_s`. Raises a ValueError."""
    text = text.strip()
    if parts := _DURATION.fullmatch(text) or re.fullmatch(r"()(\d\d?):(\d\d)(?::(\d\d))?", text):
        return sum(float(part or 0) * size for part, size in zip(parts.groups(), (86_400, 3600, 60, 1), strict=True))
    amount = _AMOUNT.fullmatch(text.lower())
    size_s = amount and (factor(_WORDS.get(amount[2], amount[2]), "s") if amount[2] else amount[1] and unit_s)
    if not amount or not size_s:
        raise ValueError(text)
    return float(amount[1] or 1) * size_s


def period_s(text: str | None) -> float | None:
    """The length of a period as a user gives it, where a bare number is in minutes."""
    if not text:
        return None
    with suppress(ValueError):
        if 60 <= (length_s := parse_duration_s(text, 60)) <= 366 * 86_400:
            return length_s
    raise InputError(f"--period needs a length from a minute to a year, like 15min, 1h or 1d; got {text[:60]!r}")


def _clean(text: str) -> str:
    text = plain(text).upper()
    return " ".join((text if text.isascii() else text.translate(_EAST_ASIAN)).split()).rstrip(":")


def _may_be_serial(text: str) -> bool:
    return not _COUNT.fullmatch(text) or _SERIAL_DAYS[0] <= float(text.replace(",", ".")) < _SERIAL_DAYS[1]


def _numeric_dates(texts: Iterable[str]) -> dict[Numbers, str]:
    """Those whose order is open, each with a text that has it."""
    dates: dict[Numbers, str] = {}
    for text in map(itemgetter(0), groupby(texts)):
        date = _DATE.fullmatch(text)
        if date and date[1].isdigit() and date[2].isdigit() and len(date[1]) <= 2:
            dates.setdefault((date[1], date[2], date[3]), text)
    return dates


def _parse(text: str, order: Callable[[], str], serial: Callable[[], bool]) -> datetime:
    """The order and `serial` take a pass over the column, so are asked for only where they matter."""
    if _ISO.match(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    if compact := _COMPACT.fullmatch(text):
        return datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}{compact[3] or ''}")
    if _COUNT.fullmatch(text):
        return _from_count(float(text.replace(",", ".")), serial())
    date = _DATE.fullmatch(text)
    clock = _CLOCK.fullmatch(date[4]) if date else None
    if not date or not clock:
        return datetime.fromisoformat(text)
    if len(date[1]) == 4 and date[1].isdigit():
        year, month, day = date[1], date[2], date[3]
    elif date[1].isdigit() and date[2].isdigit():
        return _at_clock(date_of((date[1], date[2], date[3]), order()), clock)
    elif date[1].isalpha():
        month, day, year = date[1], date[2], date[3]
    else:
        day, month, year = date[1], date[2], date[3]
    month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    return _at_clock(datetime(int(year) + 2000 * (len(year) <= 2), month_number, int(day)), clock)


def _at_clock(day: datetime, clock: re.Match[str]) -> datetime:
    hours, minutes, seconds = (float(re.sub("[,:]", ".", part or "0")) for part in clock.groups()[:3])
    if hours > 24 or minutes > 59 or seconds >= 61:
        raise ValueError("no time of day")
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4] == "PM")
    offset = clock[6] or ("Z" if clock[5] else "")
    zone = datetime.fromisoformat(f"2000-01-01T00:00{offset}").tzinfo
    return (day + timedelta(hours=hours, minutes=minutes, seconds=seconds)).replace(tzinfo=zone)


def _from_count(count: float, serial: bool) -> datetime:
    if serial:
        return datetime(1899, 12, 30) + timedelta(seconds=round(count * 86_400))
    while 1e11 < count < math.inf:  # milli-, micro- or nanoseconds: in seconds, this is past the year 5000
        count /= 1000
    return datetime.fromtimestamp(count, UTC)
