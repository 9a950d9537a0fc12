"""The rows in a worksheet's XML (ECMA-376, part 1, 18.3.1.73), streamed as text.

Nearly all rows have the same markup as an earlier one around other values. So the XML parser reads only the first
row of each markup, and the others' values are cut out of the text, which is several times as fast.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from operator import call
from typing import IO
from xml.parsers import expat

from netsim.sheets.cells import EXACT
from netsim.sheets.layout import Row
from netsim.sheets.store import MAX_COLUMNS

Spelling = Callable[[str], str]
"""From a value as the XML has it to the cell's text."""

MAX_CELLS = 20_000_000
_BLOCK_CHARS = 1 << 18
_MAX_MARKUP_CHARS = 20_000_000
_END = "</row>"
_START = re.compile(r'\s*<row(?: r="(\d+)")?')
_TEXT = r"([^<&\x00\x01\r]++)"
_NUMBER = r"(-?[0-9]++(?:\.[0-9]++)?+(?:[eE][-+]?[0-9]++)?+)"
_IS_NUMBER = re.compile(_NUMBER).fullmatch
_VALUE = re.compile(rf'<[vt](?: xml:space="preserve")?>{_TEXT}</')
_FORMULA = re.compile(r"<f\b[^<>]*(?:/>|>[^<]*</f>)")
_ROWS_TO_COMPILE = 1000  # so many take about as long to cut as their pattern takes to compile


def number(text: str) -> str:
    """The `Spelling` of a plain number. Raises a ValueError."""
    return EXACT + (text if _IS_NUMBER(text) else repr(float(text)))


@dataclass
class _Markup:
    """Where the values of a row go, and how each is spelt."""

    columns: list[int]
    spellings: list[Spelling]
    width: int
    uses: int = 0

    def cells(self, values: Sequence[str]) -> list[str]:
        texts = list(map(call, self.spellings, values))
        if len(texts) == self.width:
            return texts
        cells = [""] * self.width
        for column, text in zip(self.columns, texts, strict=True):
            cells[column] = text
        return cells


class _Pattern:
    """A frequent markup as one regular expression, which also checks the numbers. Its first group is the row's."""

    def __init__(self, key: str, markup: _Markup) -> None:
        values = (f"<[vt]>{_NUMBER if each is number else _TEXT}</" for each in markup.spellings)
        pattern = "".join(chain(*zip_longest(map(re.escape, key.split("\0")), values, fillvalue="")))
        pattern = re.sub(r'( r="[A-Z]+)"', r'\1[0-9]++"', pattern).replace(' r=""', ' r="([0-9]++)"', 1)
        self.match = re.compile(pattern.replace("<f/>", _FORMULA.pattern)).fullmatch
        self.markup = replace(markup, spellings=[EXACT.__add__ if x is number else x for x in markup.spellings])


def read_rows(text: IO[str], spelling: Callable[[str, int], Spelling]) -> Iterator[Row]:
    """The rows that the XML lists. `spelling` is given a cell's type and the number of its style."""
    parser, known, room = _Parser(spelling), dict[str, _Markup](), _MAX_MARKUP_CHARS
    usual: _Pattern | None = None
    for piece, ends_row in _pieces(text):
        is_whole = ends_row and parser.is_between_rows
        if is_whole and usual and (found := usual.match(piece)):
            groups = found.groups()
            parser.line = int(groups[0])
            yield parser.line, usual.markup.cells(groups[1:])
            continue
        key = ""
        if is_whole and (start := _START.match(piece)):
            key, values = _cut(piece, start[1])
            if markup := known.get(key):
                parser.line = int(start[1]) if start[1] else parser.line + 1
                markup.uses += 1
                if start[1] and markup.uses % _ROWS_TO_COMPILE == 0:
                    usual = _Pattern(key, markup)
                yield parser.line, markup.cells(values)
                continue
        rows = parser.feed(piece + _END * ends_row)
        if key and len(rows) == 1 and parser.is_between_rows and len(key) < room:
            markup = parser.markup(len(rows[0][1]))
            if len(markup.columns) == len(values) and markup.cells(values) == rows[0][1]:
                known[key], room = markup, room - len(key)
        yield from rows
    yield from parser.feed("", final=True)


def column_of(reference: str) -> int:
    """Counted from 0, of a cell such as AB12."""
    count = 0
    for letter in reference.rstrip("0123456789").strip("$").upper()[:4]:
        count = 26 * count + ord(letter) - ord("A") + 1
    return count - 1


def _pieces(text: IO[str]) -> Iterator[tuple[str, bool]]:
    """The text between the rows' end tags, and whether one follows. A very long stretch comes in parts."""
    rest = ""
    while block := text.read(_BLOCK_CHARS):
        *whole, rest = (rest + block).split(_END)
        for piece in whole:
            yield piece, True
        if len(rest) > 8 * _BLOCK_CHARS:
            yield rest, False
            rest = ""
    yield rest, False


def _cut(row: str, line: str | None) -> tuple[str, list[str]]:
    """A row's markup without its number and its formulas' texts, or "" if that is in doubt; and its values."""
    parts = _VALUE.split(_FORMULA.sub("<f/>", row) if "<f" in row else row)
    markup = "\0".join(parts[::2])
    if line:
        bare = markup.replace(line + '"', '"')
        # A style's number may end as the row's does.
        markup = bare if len(markup) - len(bare) == len(line) * markup.count(' r="') else ""
    return markup, parts[1::2]


class _Parser:
    """Reads any row. A formula that was never calculated is no gap: as text, it is refused where it is used."""

    def __init__(self, spelling: Callable[[str, int], Spelling]) -> None:
        self.line, self.is_between_rows = 0, False
        self._spelling = spelling
        self._expat = expat.ParserCreate()
        self._expat.buffer_text = True
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.CharacterDataHandler, self._expat.StartDoctypeDeclHandler = self._characters, self._refuse
        self._rows: list[Row] = []
        self._held = 0  # the cells of those rows
        self._cells: list[str] = []
        self._valued: dict[int, Spelling] = {}
        self._column, self._kind, self._style = -1, "n", 0
        self._texts: dict[str, list[str]] = {}  # of the cell's elements, by tag
        self._open: list[str] | None = None
        self._is_phonetic = False

    def feed(self, text: str, final: bool = False) -> list[Row]:
        """The rows that end in this text."""
        self._rows, self._held, self.is_between_rows = [], 0, False
        self._expat.Parse(text, final)
        self.is_between_rows &= text.endswith(_END)
        return self._rows

    def markup(self, width: int) -> _Markup:
        """Of the last row."""
        return _Markup(list(self._valued), list(self._valued.values()), width)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, self.is_between_rows = tag.rpartition(":")[2], False
        if tag == "c":
            self._column = column_of(attributes["r"]) if attributes.get("r") else self._column + 1
            self._kind, self._style, self._texts = attributes.get("t", "n"), int(attributes.get("s") or 0), {}
            if not 0 <= self._column < MAX_COLUMNS:
                raise ValueError(f"row {self.line} has a cell beyond the last column")
        elif tag in ("v", "t", "f") and not self._is_phonetic:
            self._open = self._texts.setdefault(tag, [])
        elif tag == "row":
            self.line = int(float(attributes["r"])) if "r" in attributes else self.line + 1
            self._cells, self._valued, self._column = [], {}, -1
        elif tag == "rPh":
            self._is_phonetic = True

    def _characters(self, text: str) -> None:
        if self._open is not None:
            self._open.append(text)

    def _end(self, tag: str) -> None:
        tag, self._open = tag.rpartition(":")[2], None
        if tag == "c":
            self._cells += [""] * (self._column + 1 - len(self._cells))
            if value := "".join(self._texts.get("t" if self._kind == "inlineStr" else "v", ())):
                self._valued[self._column] = spell = self._spelling(self._kind, self._style)
                self._cells[self._column] = spell(value)
            elif "f" in self._texts and self._kind == "n":
                self._cells[self._column] = "=" + "".join(self._texts["f"])
        elif tag == "row":
            self._rows.append((self.line, self._cells))
            self._held += len(self._cells)
            if self._held > MAX_CELLS:
                raise ValueError(f"it has over {MAX_CELLS:,} cells, the limit")
            self.is_between_rows = True
        elif tag == "rPh":
            self._is_phonetic = False

    def _refuse(self, *_: object) -> None:
        raise ValueError("a worksheet declares a document type")
