"""Whether the day, the month or the year comes first in a source's dates."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from netsim.common.clock import DAY_S

ORDERS = ("dmy", "mdy", "ymd")
Numbers = tuple[str, str, str]

_NEAR_S = 10 * DAY_S  # two readings of one date lie at least 27 days apart
_YEAR_S = 366 * DAY_S


@dataclass(frozen=True)
class Readings:
    """What one file's dates may mean."""

    spans_s: dict[str, tuple[float, float]]
    """The first and the last date, by each order in which all are dates."""
    question: str
    """What to ask if nothing else settles it, or "" where all those orders read alike."""


def date_of(numbers: Numbers, order: str) -> datetime:
    """Raises a ValueError."""
    year, month, day = (numbers[order.index(part)] for part in "ymd")
    if len(year) not in (2, 4):
        raise ValueError(year)
    return datetime(int(year) + 2000 * (len(year) == 2), int(month), int(day))


def readings(dates: dict[Numbers, str], place: str) -> Readings:
    """`dates` has each one as it is written."""
    times_s = {}
    for order in ORDERS:
        with suppress(ValueError):
            times_s[order] = tuple(date_of(each, order).replace(tzinfo=UTC).timestamp() for each in dates)
    spans_s = {order: (min(each), max(each)) for order, each in times_s.items()}
    # A day that is taken for a short year puts the rows years apart, or into the future.
    latest_s = datetime.now(UTC).timestamp() + _YEAR_S
    likely = {order: (first, last) for order, (first, last) in spans_s.items() if last < latest_s}
    likely = {order: (first, last) for order, (first, last) in likely.items() if last - first < 365 * DAY_S} or likely
    if "ymd" in spans_s and likely:
        spans_s = likely
    if len({times_s[order] for order in spans_s}) < 2:
        return Readings(spans_s, "")
    text = next(text for at, text in enumerate(dates.values()) if len({times_s[each][at] for each in spans_s}) > 1)
    firsts = " or the ".join({"d": "day", "m": "month", "y": "year"}[order[0]] for order in spans_s)
    return Readings(
        spans_s, f"{place}: {text!r} could have the {firsts} first; pass --date-order {' or '.join(spans_s)}"
    )


def settled(files: Sequence[Readings], near_s: Iterable[float] = ()) -> str | None:
    """The one order that fits all files; or of several, the one that puts them next to a time of `near_s`."""
    orders = [order for order in ORDERS if files and all(order in each.spans_s for each in files)]
    if len(orders) > 1:
        near_s = list(near_s)
        orders = [order for order in orders if any(_is_near(each.spans_s[order], near_s) for each in files)]
    return orders[0] if len(orders) == 1 else None


def _is_near(span_s: tuple[float, float], near_s: list[float]) -> bool:
    return any(abs(end_s - time_s) < _NEAR_S for end_s in span_s for time_s in near_s)
