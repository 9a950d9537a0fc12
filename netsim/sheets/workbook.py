"""Rows from the worksheets of an XLSX workbook."""

import io
import re
import shutil
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cache, lru_cache
from tempfile import SpooledTemporaryFile
from types import SimpleNamespace
from typing import IO, Any

from netsim.common.errors import InputError
from netsim.sheets.cells import EXACT
from netsim.sheets.layout import Row
from netsim.sheets.text import unicode_encoding
from netsim.sheets.unpack import IN_MEMORY_BYTES, peek
from netsim.sheets.worksheet import MAX_CELLS, Spelling, column_of, number, read_rows

# Lower than for text, since all of a workbook's strings and styles are held in memory.
MAX_WORKBOOK_BYTES = 200_000_000
_MAX_ROWS = 1 << 20  # Excel's own limit
# In a number format, a % that is quoted or escaped is only shown, and does not multiply by 100.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')


def worksheets(name: str, stream: IO[bytes]) -> Iterator[tuple[str, bool, Iterator[Row]]]:
    """Yield each worksheet's title, whether it is visible, and its rows."""
    with zipfile.ZipFile(stream) as archive:
        if not any(part.startswith("xl/") and part.endswith(".xml") for part in archive.namelist()):
            raise InputError(f"{name} is an office document but no XLSX workbook; save it as CSV or XLSX")
        if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(f"{name} unpacks to over {MAX_WORKBOOK_BYTES:,} bytes, the limit for XLSX; save it as CSV")
    try:
        import openpyxl  # noqa: F401
    except ImportError:
        raise InputError(f"{name} is a workbook; to read it, run: pip install 'olpc-netsim[xlsx]'") from None
    with _blaming(name):
        book = _Workbook(stream)
    for title, is_visible, part in book.sheets:
        yield title, is_visible, _rows(name, book, part)


class _Workbook:
    """What the worksheets share. openpyxl reads this, but not their rows, for which it makes an object of each cell."""

    def __init__(self, stream: IO[bytes]) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        reader: Any = ExcelReader(stream, read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        self.archive: zipfile.ZipFile = reader.archive
        self.sheets = [
            (sheet.name, sheet.state == "visible", link.target)
            for sheet, link in reader.parser.find_sheets()
            if link.target in reader.valid_files and "chartsheet" not in link.Type
        ]
        self.spelling = cache(self._spelling)
        self._book, self._strings = reader.wb, list(map(str, reader.shared_strings))

    def _spelling(self, kind: str, style: int) -> Spelling:
        from openpyxl.cell.read_only import ReadOnlyCell
        from openpyxl.styles.numbers import is_date_format, is_timedelta_format
        from openpyxl.utils.datetime import from_ISO8601

        if kind == "s":
            return lambda index: self._strings[int(index)]
        if kind == "b":
            return lambda flag: str(flag.strip() in ("1", "true"))
        if kind == "d":
            return lambda time: str(from_ISO8601(time))
        if kind != "n":
            return str
        sheet: Any = SimpleNamespace(parent=self._book)
        shown = ReadOnlyCell(sheet, 1, 1, None, "n", style).number_format if style else ""
        if is_date_format(shown):
            return lru_cache(1 << 12)(lambda days: self._time(days, is_timedelta_format(shown)))
        if "%" in _LITERAL.sub("", shown):
            return lambda share: f"{EXACT}{float(Decimal(repr(float(share))) * 100)!r}%"
        return (lambda text: number(text) + "%") if "%" in shown else number

    def _time(self, days: str, is_duration: bool) -> str:
        from openpyxl.utils.datetime import from_excel

        try:
            return str(from_excel(float(days), self._book.epoch, timedelta=is_duration))
        except (OverflowError, ValueError):
            return "#VALUE!"


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    # openpyxl warns of styles and extensions that it drops, and has no error class of its own for a damaged file.
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{name} is a damaged workbook ({str(error)[:200]}); save it again") from None


def _rows(name: str, book: _Workbook, part: str) -> Iterator[Row]:
    """Every row up to the last, with a merged cell's text in each of its rows."""
    with _blaming(name), SpooledTemporaryFile(IN_MEMORY_BYTES) as xml:
        with book.archive.open(part) as source:
            shutil.copyfileobj(source, xml)
        merged, carried = _merged_downwards(xml), dict[int, tuple[int, str]]()
        count = last = 0
        with io.TextIOWrapper(xml, unicode_encoding(peek(xml, 4)) or "utf-8", newline="") as text:
            for line, cells in read_rows(text, book.spelling):
                count += len(cells)
                if count > MAX_CELLS or line > _MAX_ROWS:
                    raise InputError(f"{name} has over {MAX_CELLS:,} cells or {_MAX_ROWS:,} rows, the limits for XLSX")
                if line > last + 1:
                    yield from ((empty, []) for empty in range(last + 1, line))
                last = max(last, line)
                if merged:
                    carried = _carry(carried, merged.get(line, []), line, cells)
                yield line, cells


def _carry(
    carried: dict[int, tuple[int, str]], starting: list[tuple[int, int]], line: int, cells: list[str]
) -> dict[int, tuple[int, str]]:
    """Fill in the cells that are merged with one above. Returns the last row and the text of each range, by column."""
    carried = {column: held for column, held in carried.items() if held[0] >= line}
    for column, (_, text) in carried.items():
        if column < len(cells):
            cells[column] = text
    return carried | {column: (last, cells[column]) for column, last in starting if column < len(cells)}


def _merged_downwards(xml: IO[bytes]) -> dict[int, list[tuple[int, int]]]:
    """By first row, the column from 0 and the last row of each merged range. A worksheet lists them after its rows."""
    merged: dict[int, list[tuple[int, int]]] = {}
    tail = b""
    xml.seek(0)
    while block := xml.read(1 << 20):
        for column, first, last in _MERGED.findall(tail + block):
            merged.setdefault(int(first), []).append((column_of(column.decode()), int(last)))
        tail = block[-100:]
    return merged
