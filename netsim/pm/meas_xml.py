"""A KPI's rows from a 3GPP performance measurement file, TS 32.435 or 28.532: one row an object and period."""

import math
import re
from array import array
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import IO

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.pm import markup
from netsim.pm.expression import Expression, UnknownNameError, key, possible_names, without_unit
from netsim.pm.result import Rows
from netsim.pm.selection import RowFilter, epoch_s
from netsim.sheets.cells import GAPS

MAX_COUNTERS = 200_000
MAX_DEPTH = 50
_ROOTS = ("measCollecFile", "measDataFile")
_ELEMENTS = ("managedElement", "measEntity", "measuredEntity")
_DURATION = re.compile(r"P(?:(\d{1,4})D)?(?:T(?:(\d{1,4})H)?(?:(\d{1,6})M)?(?:(\d{1,8}(?:\.\d+)?)S)?)?")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


@dataclass
class _Series:
    """One counter's readings. A row is a 64-bit hash of its object and period: names would outweigh the file."""

    rows: array = field(default_factory=lambda: array("q"))
    values: array = field(default_factory=lambda: array("d"))
    fault: str = ""

    def distinct(self) -> tuple[NDArray[np.int64], NDArray[np.float64], int]:
        """Rows and values in the file's order, and how many contradict an earlier one and so get a row of their own.

        Two measurement jobs may report the same reading, which counts once.
        """
        rows, values = np.frombuffer(self.rows, np.int64), np.frombuffer(self.values)
        if np.diff(np.sort(rows)).all():  # the usual case, which needs no copy
            return rows, values, 0
        order = np.argsort(rows, kind="stable")
        first = np.searchsorted(rows[order], rows[order])
        repeat = np.empty_like(rows)
        repeat[order] = np.arange(len(rows)) - first
        same = np.empty(len(rows), bool)
        same[order] = values.view(np.int64)[order] == values.view(np.int64)[order[first]]
        kept = (repeat == 0) | ~same
        return (rows + repeat)[kept], values[kept], int(np.count_nonzero(repeat[kept]))


def read_pm(name: str, stream: IO[bytes], kpi: str, chosen: RowFilter) -> Rows:
    texts = [kpi, chosen.selection.weight]
    reader = _Reader({key(each) for text in texts for each in possible_names(text or "")}, chosen)
    markup.parse(name, stream, reader.start, reader.end, reader.characters)
    if not reader.is_pm:
        raise UnknownNameError(f"{name} is XML, but no PM file of TS 32.435 or 28.532")
    value, weight = (Expression(text, reader.counters, name) for text in texts)
    found = {counter: reader.counters[counter] or _Series() for counter in value.names + weight.names}
    for counter, series in found.items():
        if series.fault:
            raise InputError(f"{name}: {counter} {series.fault}")
    readings = {counter: series.distinct() for counter, series in found.items()}
    rows = np.empty(0, np.int64)  # in the file's order, since hashes differ between processes
    for own_rows, _, _ in (readings[counter] for counter in value.names):
        rows = np.concatenate([rows, own_rows[_places(rows, own_rows) < 0]])
    # The place -1, of a row that a counter lacks, picks the appended NaN.
    columns = {name: np.append(values, np.nan)[_places(own, rows)] for name, (own, values, _) in readings.items()}
    notes = [
        f"{name} has {count} more readings of {counter} for an object and period that had another; all count."
        for counter, (_, _, count) in readings.items()
        if count
    ]
    return Rows(value.evaluate(columns, len(rows)), weight.evaluate(columns, len(rows)), notes)


def _places(rows: NDArray[np.int64], sought: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where each sought row stands among `rows`, or -1."""
    if not len(rows):
        return np.full(len(sought), -1)
    order = np.argsort(rows)
    places = order.take(np.searchsorted(rows, sought, sorter=order), mode="clip")
    places[rows[places] != sought] = -1
    return places


class _Reader:
    """Parser handlers that keep the `wanted` counters' readings, and only the names of the others."""

    def __init__(self, wanted: set[str], chosen: RowFilter) -> None:
        self.counters: dict[str, _Series | None] = {}
        self.is_pm = False
        self._wanted, self._chosen = wanted, chosen
        self._depth = 0
        self._text: str | None = None  # None outside the elements whose text is needed
        self._element = self._object = self._position = ""
        self._begin_block()
        self._results: dict[str, str] = {}
        self._suspect = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"elements nest over {MAX_DEPTH} deep, the limit")
        tag = tag.rpartition(":")[2]
        if tag in ("r", "measType"):
            if "p" not in attributes:
                raise InputError(f"<{tag}> lacks its position, p")
            self._position = attributes["p"].strip().lstrip("0")
            self._text = "" if tag == "measType" or self._position in self._series else None
        elif tag in ("measTypes", "measResults", "suspect"):
            self._text = ""
        elif tag == "measValue":
            self._object, self._results, self._suspect = attributes.get("measObjLdn", ""), {}, False
        else:
            self._start_container(tag, attributes)

    def characters(self, text: str) -> None:
        if self._text is not None:
            self._text += text
            if len(self._text) > markup.MAX_TOKEN_BYTES:
                raise InputError(f"a value is over {markup.MAX_TOKEN_BYTES:,} characters, the limit")

    def end(self, tag: str) -> None:
        self._depth -= 1
        if self._text is not None:
            text, self._text = self._text.strip(), None
            self._take_text(tag.rpartition(":")[2], text)
        elif self._series and tag.endswith("measValue"):
            self._store()

    def _start_container(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "measInfo":
            self._begin_block()
        elif tag == "granPeriod":
            self._period = attributes.get("endTime", "").strip(), attributes.get("duration", "").strip()
        elif tag in _ELEMENTS:
            self._element = attributes.get("localDn") or attributes.get("userLabel", "")
        elif tag == "measData":
            self._element = ""
        elif tag in _ROOTS:
            self.is_pm = True

    def _begin_block(self) -> None:
        self._series: dict[str, _Series] = {}  # by position
        self._listed = 0
        self._period = "", ""
        self._timing: tuple[str, bool] | None = None

    def _take_text(self, tag: str, text: str) -> None:
        if tag == "r":
            self._results[self._position] = text
        elif tag == "measType":
            self._declare(self._position, text)
        elif tag == "suspect":
            self._suspect = text.lower() in ("true", "1")
        elif tag == "measTypes":
            for self._listed, counter in enumerate(text.split(), 1):
                self._declare(str(self._listed), counter)
        elif tag == "measResults" and self._series and text:
            results = text.split()
            if len(results) != self._listed:
                raise InputError(f"{self._object} has {len(results)} results for {self._listed} counters")
            self._results = {position: results[int(position) - 1] for position in self._series if position.isdecimal()}

    def _declare(self, position: str, counter: str) -> None:
        if counter not in self.counters:
            if len(self.counters) >= MAX_COUNTERS:
                raise InputError(f"there are over {MAX_COUNTERS:,} counter names, the limit")
            is_wanted = key(counter) in self._wanted or key(without_unit(counter)) in self._wanted
            self.counters[counter] = _Series() if is_wanted else None
        if position in self._series:
            raise InputError(f"two counters have the position {position}")
        if series := self.counters[counter]:
            self._series[position] = series

    def _store(self) -> None:
        period, inside = self._timing = self._timing or self._time_block()
        name = f"{self._element},{self._object}".strip(",")
        if not (self._chosen.has_cell(name) and inside):
            return
        row = hash(f"{period} {name}")
        for position, series in self._series.items():
            text = "" if self._suspect else self._results.get(position, "")
            value = float(text) if _NUMBER.fullmatch(text) else math.nan
            if not math.isfinite(value) and text.casefold() not in GAPS and not series.fault:
                kind = "a list, such as a histogram, and not one number" if "," in text else "not a number"
                series.fault = f"of {name} is {text[:60]!r}, which is {kind}"
            series.rows.append(row)
            series.values.append(value)

    def _time_block(self) -> tuple[str, bool]:
        """The block's period, the same however it is spelt, and whether it starts in the window."""
        end, duration = self._period
        try:
            if not (parts := _DURATION.fullmatch(duration)):
                raise ValueError(duration)
            days, hours, minutes, seconds = (float(part or 0) for part in parts.groups())
            length = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
            start = datetime.fromisoformat(end) - length
        except (ValueError, OverflowError):
            if self._chosen.is_timed:
                raise InputError(f"granPeriod has no usable endTime and duration: {end!r}, {duration!r}") from None
            return f"{end} {duration}", True
        return f"{epoch_s(start)} {length}", self._chosen.has_time(start, "the file")
