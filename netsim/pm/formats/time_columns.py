"""The columns of a table that hold its times, by their names and by their values."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import islice

from netsim.common.errors import InputError
from netsim.pm.formats.columns import named, stem
from netsim.pm.terms.times import has_time_of_day, looks_dated
from netsim.sheets import Sheet
from netsim.sheets.cells import GAPS, fold

END = r"(?:period)?(?:end|stop)(?:time|date)?"
LENGTH = (
    r"gran(?:ularity)?(?:period)?|gp|(?:period|rop)?(?:duration|length)|period|interval|(?:query)?granularity"
    r"|(?:测量|统计)?周期|粒度|dauer|durée|duración|periodo?e?|период"
)
# In order of preference, as `stem` spells them.
_TIMES = (
    r"(?:period)?(?:start|begin)(?:time|date)?",
    r"timestamp|datetime(?:id)?|resulttime|time|date(?:id)?|day",
    r"period",
    END,
    r"ts|(?:collect|collection|meas|measurement|report|rop|stat|sample|interval)(?:start)?(?:time|date)|timeutc|utc",
)
_HOUR = (
    r"(?:start|begin|end)?(?:time|hour)(?:id|ofday)?|hr|hh|stunde|uhrzeit|zeit|hora|heure|ora|giờ|saat|час|小时|时间?"
)
_MINUTE = r"min(?:ute)?(?:id)?|minuto|分钟?"
_OF_NO_PERIOD = re.compile(r"export|load|insert|updat|creat|modif|generat|install|commission|onair|launch|version")
_ENDS = re.compile(
    r"\b(?:end(?:e|ed|ing|time|date|zeit)?|stop|fin|fim|fine|until|to|bis|конец|kết thúc)\b|结束|終了|оконч"
)
_STARTS = re.compile(r"start|begin|\bfrom\b|\bvon\b|début|inicio|início|начал|bắt đầu|开始|起始|開始")
_CLOCK = re.compile(
    r"(\d\d?(?:[:.h]\d\d){0,2}(?:[.,:]\d+)?(?:\s?[AP]M)?(?: ?(?:Z|UTC|GMT|[+-]\d\d:?\d\d))?)?", re.IGNORECASE
)
_RANGE = re.compile(r"(\d\d?:\d\d) ?[-~\N{EN DASH}] ?\d\d?:\d\d")
_SAMPLE = 50


def time_columns(sheet: Sheet, given: Sequence[str], taken: Collection[str]) -> list[str]:
    """A column of times, or of dates and then those of the hour and minute; none if the table has none."""
    columns = list(given)
    if len(columns) > 1:
        return sorted(columns, key=lambda column: not is_dated(sheet, column))
    if columns and not (_is_clock(sheet, columns[0]) and _date_columns(sheet, taken)):
        return columns + _clock_columns(sheet, columns, taken)
    found = _date_columns(sheet, taken)
    if columns:
        return [found[0], *columns, *_minute_column(sheet, columns[0])]
    if not found and len(parts := [each for name in ("year", "month", "day") for each in named(sheet, name)]) == 3:
        return parts + _clock_columns(sheet, parts, taken)
    found = found or next(filter(None, (named(sheet, pattern) for pattern in _TIMES)), [])
    if len(found) > 1:
        raise InputError(f"{sheet.name}: pass --time-column to choose between {' and '.join(found)}")
    return found and found + _clock_columns(sheet, found, taken)


def given_columns(sheet: Sheet, text: str) -> list[str]:
    """One name, or several between commas or plus signs."""
    try:
        return [sheet.find(text)]
    except InputError:
        return [sheet.find(name.strip()) for name in re.split("[,+]", text)]


def time_texts(sheet: Sheet, columns: Sequence[str]) -> Iterator[str]:
    """Each row's time as one text."""
    if len(columns) == 1:
        return sheet.stream(columns[0])
    dates = 3 if stem(columns[0]) == "year" else 1
    return (_joined(row[:dates], row[dates:]) for row in zip(*map(sheet.stream, columns), strict=True))


def end_column(sheet: Sheet, start: str) -> str | None:
    ends = named(sheet, END) or [each for each in sheet.columns if stamps_of(each) == "end" and is_dated(sheet, each)]
    return ends[0] if len(ends) == 1 and ends[0] != start else None


def stamps_of(column: str) -> str | None:
    """Whether the name says that its times are the periods' `start` or `end`."""
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column))
    if _STARTS.search(words):
        return "start"
    return "end" if _ENDS.search(words) or re.fullmatch(END, stem(column)) else None


def is_dated(sheet: Sheet, column: str) -> bool:
    sample = _sample(sheet, column)
    return 2 * sum(map(looks_dated, sample)) > len(sample)


def _date_columns(sheet: Sheet, taken: Collection[str]) -> list[str]:
    """The best of the columns that hold dates: with a time of day, of a known name, and of the periods' starts."""
    known = [[each for each in named(sheet, pattern) if not _is_clock(sheet, each)] for pattern in _TIMES]
    ranks = {column: rank for rank, each in enumerate(known) for column in each if _may_be_time(sheet, column)}
    if not ranks or not any(_has_hours(sheet, column) for column in ranks):
        others = (each for each in sheet.columns if each not in taken and not _OF_NO_PERIOD.search(stem(each)))
        ranks = {column: len(_TIMES) for column in others if is_dated(sheet, column)} | ranks
    if any(is_dated(sheet, column) for column in ranks):
        ranks = {column: rank for column, rank in ranks.items() if is_dated(sheet, column) or not rank}
    has_start = any(stamps_of(column) == "start" for column in ranks)
    merits = {
        column: (
            has_start and stamps_of(column) == "end",
            not _has_hours(sheet, column),
            stamps_of(column) == "end",
            rank,
        )
        for column, rank in ranks.items()
    }
    return [column for column, merit in merits.items() if merit == min(merits.values())]


def _may_be_time(sheet: Sheet, column: str) -> bool:
    """A column called Period may hold a length, and one called Day a weekday."""
    return is_dated(sheet, column) or any(re.match(r"\d{5}", text) for text in _sample(sheet, column))


def _clock_columns(sheet: Sheet, dates: Sequence[str], taken: Collection[str]) -> list[str]:
    if len(dates) == 1 and (not _may_be_time(sheet, dates[0]) or _has_hours(sheet, dates[0])):
        return []
    free = [each for each in sheet.columns if each not in (*dates, *taken) and not re.fullmatch(LENGTH, stem(each))]
    found = [each for each in free if re.fullmatch(_HOUR, stem(each)) and _is_clock(sheet, each)] or [
        each
        for each in free
        if all(":" in text for text in _sample(sheet, each))
        and _is_clock(sheet, each)
        and not _OF_NO_PERIOD.search(stem(each))
    ]
    found = [each for each in found if stamps_of(each) != "end"] or found
    found = [each for each in found if ":" in _sample(sheet, each)[0]] or found
    if len(found) > 1:
        raise InputError(f"{sheet.name}: pass --time-column to choose between {' and '.join(found)}")
    return found and found + _minute_column(sheet, found[0])


def _minute_column(sheet: Sheet, hours: str) -> list[str]:
    """A column called Min may as well hold a minimum, which is no whole number under 60."""
    whole = [each for each in (hours, *named(sheet, _MINUTE)[:1]) if all(map(_is_under_60, sheet.stream(each)))]
    return whole[1:]


def _is_under_60(text: str) -> bool:
    return re.fullmatch(r"[0-5]?\d|", text) is not None


def _is_clock(sheet: Sheet, column: str) -> bool:
    return bool(_sample(sheet, column)) and all(
        _CLOCK.fullmatch(text) or _RANGE.fullmatch(text) for text in sheet.stream(column)
    )


def _has_hours(sheet: Sheet, column: str) -> bool:
    return any(map(lru_cache(1 << 10)(has_time_of_day), sheet.stream(column)))


def _sample(sheet: Sheet, column: str) -> list[str]:
    return [text for text in islice(sheet.stream(column), _SAMPLE) if text.casefold() not in GAPS]


def _joined(date: Sequence[str], clock: Sequence[str]) -> str:
    day, time = (
        re.sub(r"[T ]0?0:00(?::00(?:\.0+)?)?$", "", "-".join(date)),
        _RANGE.sub(r"\1", clock[0]) if clock else "",
    )
    time = ":".join([time.zfill(2), *(each.zfill(2) for each in clock[1:])]) if time else ""
    return day and f"{day} {time.replace('h', ':')}"
