"""What the XML formats share: readings of objects in periods, gathered as the parser meets them."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

import numpy as np

from netsim.common.clock import Clock
from netsim.common.errors import InputError
from netsim.pm.formats.part import MAX_COUNTERS, Part, Periods, Query, Series, counted
from netsim.pm.formats.values import ParsedValues
from netsim.pm.terms.names import Names
from netsim.pm.terms.selection import epoch_s


@dataclass
class Counter:
    name: str
    rows: array = field(default_factory=lambda: array("I"))
    readings: ParsedValues = field(default_factory=ParsedValues)
    fault: str = ""


@lru_cache(4)  # file after file has the same counters
def _names(counters: tuple[str, ...]) -> Names:
    return Names("", counters)


class Gatherer:
    """Keeps the readings of the counters that may be wanted, and only the names of the others."""

    def __init__(self, name: str, query: Query) -> None:
        self.name, self.vendor = name, ""
        self._request, self._chosen = query, query.chosen
        self._counters: dict[str, Counter | None] = {}
        self._bins: dict[str, int] = {}
        self._cell, self._start_s, self._end_s = array("q"), array("d"), array("d")
        self._period, self._inside = (math.nan, math.nan), True
        self._naive, self._untimed = False, ""
        self._offsets_s: dict[float, float] = {}
        self._passed = self._suspect = 0

    def declare(self, name: str) -> Counter | None:
        if name not in self._counters:
            if len(self._counters) >= MAX_COUNTERS:
                raise InputError(f"there are over {MAX_COUNTERS:,} counter names, the limit")
            self._counters[name] = Counter(name) if self._request.is_listing or self._request.may_want(name) else None
        return self._counters[name]

    def set_period(self, start: datetime, end: datetime) -> None:
        self._period = epoch_s(start), epoch_s(end)
        if (offset := start.utcoffset()) is not None:
            self._offsets_s[self._period[0]] = offset.total_seconds()
        self._naive |= start.tzinfo is None
        self._chosen.check_offset(start.utcoffset(), "the file")
        self._inside = bool(self._chosen.has_time(self._period[0]))

    def set_no_period(self, reason: str) -> None:
        if self._chosen.is_timed:
            raise InputError(reason)
        self._period, self._untimed = (math.nan, math.nan), f"{self.name}: {reason}"

    def add(self, name: str, results: Iterable[tuple[Counter, str]], suspect: bool) -> None:
        """One object's results in the current period."""
        if not (self._chosen.has_cell(name) and self._inside and self._chosen.has_parts(name)):
            self._passed += 1
            return
        row = len(self._cell)
        self._cell.append(self._request.code(name))
        self._start_s.append(self._period[0])
        self._end_s.append(self._period[1])
        self._suspect += suspect
        for counter, text in results:
            if self._request.is_listing:
                if "," in text:
                    self._bins[counter.name] = max(text.count(",") + 1, self._bins.get(counter.name, 0))
            elif not counter.fault:
                try:
                    counter.readings.add("" if suspect else text)
                    counter.rows.append(row)
                except ValueError as error:
                    counter.fault = f"of {name} is {text[:60]!r}, which is {error}"

    def part(self) -> Part:
        periods = Periods(
            np.frombuffer(self._start_s),
            np.frombuffer(self._end_s),
            naive=self._naive,
            clock=Clock.stated(self._offsets_s),
        )
        part = Part(self.name, np.frombuffer(self._cell, np.int64), periods, list(self._counters), bins=self._bins)
        part.vendor, part.untimed = self.vendor or None, self._untimed
        wanted = tuple(name for name, counter in self._counters.items() if counter)
        self._request.fill(part, _names(wanted).within(self.name), self._series)
        self._chosen.passed += self._passed
        if self._suspect:
            part.notes.append(f"{self.name} flags {counted(self._suspect)} as suspect.")
        return part

    def _series(self, name: str) -> Series:
        counter = self._counters[name] or Counter(name)
        if counter.fault:
            raise InputError(f"{self.name}: {name} {counter.fault}")
        rows = np.asarray(counter.rows)
        is_whole = len(rows) == len(self._cell) and (rows[1:] > rows[:-1]).all()
        return Series(counter.readings.values(), None if is_whole else rows)
