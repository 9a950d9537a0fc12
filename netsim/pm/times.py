"""A table's times, as exports and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from netsim.common.errors import InputError
from netsim.sheets.cells import GAPS, plain

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(?:[A-Z]{3,},? (?=\w+\W+\w+\W+\d{4}))?(\d+|[A-Z]{3,})[-/. ]+(\d+|[A-Z]{3,})[-/., ]+(\d+)[T, ]*(.*)"
)
_CLOCK = re.compile(
    r"(?:(\d\d?)(?:[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?)? ?([AP]M)? ?(?:(Z|UTC|GMT)?([+-][\d:]+)?)(?: DST)?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(\d\d(?:\d\d){0,2})?")
_COUNT = re.compile(r"\d+(?:[.,]\d*)?")
_SERIAL_DAYS = (36_526, 73_051)  # the years 2000 to 2099, as a spreadsheet counts them


def parse_times(texts: Iterable[str], order: str | None, place: str, serial: bool) -> dict[str, datetime | None]:
    """The time of each distinct text, or None for a gap. With `serial`, numbers may be a spreadsheet's days."""
    cleaned = {text: " ".join(plain(text).upper().split()) for text in dict.fromkeys(texts)}
    order = order or _shown_order(cleaned.values(), place)
    serial = serial and all(map(_may_be_serial, cleaned.values()))
    times: dict[str, datetime | None] = {}
    for text, clean in cleaned.items():
        try:
            times[text] = None if clean.casefold() in GAPS else _parse(clean, order, serial)
        except (ValueError, OverflowError, OSError):
            fix = "write it like 2025-03-31 08:00, or check --time-column and --date-order"
            raise InputError(f"{place}: {text[:60]!r} is not a time; {fix}") from None
    return times


def _may_be_serial(text: str) -> bool:
    return not _COUNT.fullmatch(text) or _SERIAL_DAYS[0] <= float(text.replace(",", ".")) < _SERIAL_DAYS[1]


def _shown_order(texts: Iterable[str], place: str) -> str:
    """Day first or month first, as a day past the 12th shows."""
    doubtful = None
    for text in texts:
        date = _DATE.fullmatch(text)
        if date and date[1].isdigit() and date[2].isdigit() and len(date[1]) <= 2:
            first, second = int(date[1]), int(date[2])
            if max(first, second) > 12:
                return "dmy" if first > 12 else "mdy"
            doubtful = text if first != second else doubtful
    if doubtful:
        raise InputError(f"{place}: {doubtful!r} could have the day or the month first; pass --date-order dmy or mdy")
    return "dmy"


def _parse(text: str, order: str, serial: bool) -> datetime:
    if compact := _COMPACT.fullmatch(text):
        return datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}")
    if _COUNT.fullmatch(text):
        return _from_count(float(text.replace(",", ".")), serial)
    date = _DATE.fullmatch(text)
    clock = _CLOCK.fullmatch(date[4]) if date else None
    if not date or not clock:
        return datetime.fromisoformat(text)
    if len(date[1]) == 4 and date[1].isdigit():
        year, month, day = date[1], date[2], date[3]
    elif date[1].isalpha() or (order == "mdy" and date[2].isdigit()):
        month, day, year = date[1], date[2], date[3]
    else:
        day, month, year = date[1], date[2], date[3]
    month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    return _at_clock(datetime(int(year) + 2000 * (len(year) <= 2), month_number, int(day)), clock)


def _at_clock(day: datetime, clock: re.Match[str]) -> datetime:
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in clock.groups()[:3])
    if hours > 24 or minutes > 59 or seconds > 60:
        raise ValueError("no time of day")
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4] == "PM")
    offset = clock[6] or ("Z" if clock[5] else "")
    zone = datetime.fromisoformat(f"2000-01-01T00:00{offset}").tzinfo
    return (day + timedelta(hours=hours, minutes=minutes, seconds=seconds)).replace(tzinfo=zone)


def _from_count(count: float, serial: bool) -> datetime:
    if serial:
        return datetime(1899, 12, 30) + timedelta(seconds=round(count * 86_400))
    while count > 1e11:  # milli-, micro- or nanoseconds: in seconds, this is past the year 5000
        count /= 1000
    return datetime.fromtimestamp(count, UTC)
