"""Performance measurement XML: TS 32.435 and 28.532, the older mdc of TS 32.401, and Nokia's OMeS."""

import re
from datetime import timedelta
from typing import IO

from netsim.common.errors import InputError
from netsim.pm.formats import markup
from netsim.pm.formats.part import Part, Query
from netsim.pm.formats.xml_rows import Counter, Gatherer
from netsim.pm.terms.expression import UnknownNameError
from netsim.pm.terms.times import parse_duration_s, parse_time

MAX_DEPTH = 50
_ELEMENTS = ("managedElement", "measEntity", "measuredEntity")
_NETWORK = re.compile(r"(?:DC|SubNetwork)=", re.IGNORECASE)


def read_pm(name: str, stream: IO[bytes], query: Query) -> Part:
    document = _Document(Gatherer(name, query))
    markup.parse(name, stream, document.start, document.end, document.characters)
    if not document.format:
        raise UnknownNameError(f"{name} is XML, but not a PM file of TS 32.435, 28.532 or 32.401, or of OMeS")
    return document.rows.part()


class _Format:
    """Handlers for one format's elements."""

    def __init__(self, rows: Gatherer) -> None:
        self.rows = rows
        self.prefix = self.element = self.object = ""
        self.suspect = False

    def start(self, tag: str, attributes: dict[str, str]) -> bool:
        """Whether the element's text is needed."""
        raise NotImplementedError

    def text(self, tag: str, text: str) -> None:
        raise NotImplementedError

    def end(self, tag: str) -> None:
        """Of an element whose text was not needed."""
        raise NotImplementedError

    def set_period(self, time: str, duration: str, unit_s: float | None, is_end: bool) -> None:
        try:
            length, at = timedelta(seconds=parse_duration_s(duration, unit_s)), parse_time(time)
            start, end = (at - length, at) if is_end else (at, at + length)
        except (ValueError, OverflowError, OSError):
            self.rows.set_no_period(f"a period has no usable time and duration: {time[:60]!r}, {duration[:60]!r}")
        else:
            self.rows.set_period(start, end)


class _Document:
    """Hands the parser's events to the format that the root names."""

    def __init__(self, rows: Gatherer) -> None:
        self.rows = rows
        self.format: _Format | None = None
        self._depth = 0
        self._text: str | None = None  # None outside the elements whose text is needed

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"elements nest over {MAX_DEPTH} deep, the limit")
        tag = tag.rpartition(":")[2]
        if self.format:
            self._text = "" if self.format.start(tag, attributes) else None
        elif tag in _FORMATS:
            self.format = _FORMATS[tag](self.rows)

    def characters(self, text: str) -> None:
        if self._text is not None:
            self._text += text
            if len(self._text) > markup.MAX_TOKEN_BYTES:
                raise InputError(f"a value is over {markup.MAX_TOKEN_BYTES:,} characters, the limit")

    def end(self, tag: str) -> None:
        self._depth -= 1
        if self.format and self._text is not None:
            text, self._text = self._text.strip(), None
            self.format.text(tag.rpartition(":")[2], text)
        elif self.format:
            self.format.end(tag)


class _Blocks(_Format):
    """3GPP's formats: a block declares its counters, and each object gives results by their positions."""

    def __init__(self, rows: Gatherer) -> None:
        super().__init__(rows)
        self.position = ""
        self.begin_block()
        self.begin_object("")

    def begin_block(self) -> None:
        self.counters: dict[str, Counter] = {}  # by position
        self.listed = 0
        self.time = self.duration = ""
        self.is_timed = False

    def begin_object(self, name: str) -> None:
        self.object, self.suspect, self.given = name, False, 0
        self.results: dict[str, str] = {}

    def declare(self, position: str, name: str) -> None:
        if position in self.counters:
            raise InputError(f"two counters have the position {position}")
        if counter := self.rows.declare(name):
            self.counters[position] = counter

    def check_count(self, results: int) -> None:
        if results != self.listed:
            raise InputError(f"{self.object} has {results} results for {self.listed} counters")

    def store(self, unit_s: float | None) -> None:
        if not self.is_timed:
            self.set_period(self.time, self.duration, unit_s, is_end=True)
            self.is_timed = True
        results = [(counter, self.results.get(position, "")) for position, counter in self.counters.items()]
        self.rows.add(f"{self.element},{self.object}".strip(","), results, self.suspect)


class _Meas(_Blocks):
    sender = ""

    def start(self, tag: str, attributes: dict[str, str]) -> bool:
        if tag in ("r", "measType"):
            if "p" not in attributes:
                raise InputError(f"<{tag}> lacks its position, p")
            self.position = attributes["p"].strip().lstrip("0")
            return tag == "measType" or self.position in self.counters
        if tag == "measValue":
            self.begin_object(attributes.get("measObjLdn", ""))
        elif tag == "measInfo":
            self.begin_block()
        elif tag == "granPeriod":
            self.time, self.duration = attributes.get("endTime", ""), attributes.get("duration", "")
        elif tag in _ELEMENTS:
            self._set_element(attributes.get("localDn") or attributes.get("userLabel") or self.sender)
        elif tag == "measData":
            self._set_element(self.sender)
        elif tag == "fileSender":
            self.sender = attributes.get("localDn") or attributes.get("senderName", "")
        elif tag == "fileHeader":
            self.rows.vendor = attributes.get("vendorName", "").strip()
            # Every site may be ManagedElement=1, and only the prefix then tells them apart.
            parts = attributes.get("dnPrefix", "").split(",")
            self.prefix = ",".join(part.strip() for part in parts if not _NETWORK.match(part.strip()))
        return tag in ("measTypes", "measResults", "suspect")

    def text(self, tag: str, text: str) -> None:
        if tag == "r":
            self.results[self.position] = text
        elif tag == "measType":
            self.declare(self.position, text)
        elif tag == "suspect":
            self.suspect = text.lower() in ("true", "1")
        elif tag == "measTypes":
            for self.listed, counter in enumerate(text.split(), 1):
                self.declare(str(self.listed), counter)
        elif self.counters and text:
            results = text.split()
            self.check_count(len(results))
            self.results = {at: results[int(at) - 1] for at in self.counters if _is_within(at, len(results))}

    def end(self, tag: str) -> None:
        if self.counters and tag.endswith("measValue"):
            self.store(None)

    def _set_element(self, name: str) -> None:
        self.element = name if self.prefix in name else f"{self.prefix},{name}".strip(",")


class _Mdc(_Blocks):
    def start(self, tag: str, attributes: dict[str, str]) -> bool:
        if tag == "r":
            self.given += 1
            self.position = attributes.get("p", "").strip().lstrip("0") or str(self.given)
            self.is_indexed = "p" in attributes
            return self.position in self.counters
        if tag == "mt":
            self.listed += 1
            self.position = attributes.get("p", "").strip().lstrip("0") or str(self.listed)
        elif tag == "mv":
            self.begin_object("")
        elif tag == "mi":
            self.begin_block()
        elif tag == "md":
            self.element = self.prefix
        return tag in ("mt", "moid", "sf", "mts", "gp", "neun", "nedn", "sn", "vn")

    def text(self, tag: str, text: str) -> None:
        if tag == "r":
            self.results[self.position] = text
        elif tag == "mt":
            self.declare(self.position, text)
        elif tag == "moid":
            self.object = text
        elif tag == "sf":
            self.suspect = text.lower() in ("true", "1")
        elif tag == "mts":
            self.time = text
        elif tag == "gp":
            self.duration = text
        elif tag == "vn":
            self.rows.vendor = text
        elif tag == "sn":
            self.prefix = text
        else:
            self.element = text or self.element

    def end(self, tag: str) -> None:
        if self.counters and tag.rpartition(":")[2] == "mv":
            if self.given and not self.is_indexed:
                self.check_count(self.given)
            self.store(1)


class _Omes(_Format):
    """Each counter is an element of its own name, inside a PMTarget or an element like it."""

    def __init__(self, rows: Gatherer) -> None:
        super().__init__(rows)
        rows.vendor = "Nokia"
        self._names: list[str] = []
        self._results: list[tuple[Counter, str]] = []
        self._target = ""
        self._counter: Counter | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> bool:
        if self._target:
            self._counter = self.rows.declare(tag)
            return self._counter is not None
        if tag == "PMSetup":
            self.set_period(attributes.get("startTime", ""), attributes.get("interval", ""), 60, is_end=False)
        elif tag == "PMMOResult":
            self._names = []
        elif tag == "PMTarget" or "measurementType" in attributes:
            self._target, self._results = tag, []
        return tag in ("DN", "localMoid", "baseId")

    def text(self, tag: str, text: str) -> None:
        if self._target and self._counter:
            self._results.append((self._counter, text))
        elif text:
            self._names.append(text.removeprefix("DN:").replace("/", ","))

    def end(self, tag: str) -> None:
        if tag.rpartition(":")[2] == self._target:
            self._target = ""
            if self._results:
                self.rows.add(",".join(self._names), self._results, False)


def _is_within(position: str, results: int) -> bool:
    return position.isdecimal() and len(position) < 10 and int(position) <= results


_FORMATS: dict[str, type[_Format]] = {"measCollecFile": _Meas, "measDataFile": _Meas, "mdc": _Mdc, "OMeS": _Omes}
