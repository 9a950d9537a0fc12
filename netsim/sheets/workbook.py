"""Rows from the worksheets of an XLSX workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cache, partial
from itertools import islice
from typing import IO, Any

from netsim.common.errors import InputError
from netsim.sheets.cells import EXACT
from netsim.sheets.layout import Row

# Lower than for text: openpyxl holds all strings and styles in memory, and parses far more slowly.
MAX_WORKBOOK_BYTES = 200_000_000
MAX_CELLS = 20_000_000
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
        from openpyxl import load_workbook
    except ImportError:
        raise InputError(f"{name} is a workbook; to read it, run: pip install 'olpc-netsim[xlsx]'") from None
    load = partial(load_workbook, stream, read_only=True, keep_links=False)
    results = cache(partial(load, data_only=True))
    with _blaming(name):
        sheets = load().worksheets
    for sheet in sheets:
        yield sheet.title, sheet.sheet_state == "visible", _rows(name, sheet, results)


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


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some exporters declare A1:A1 whatever the sheet holds.
    return iter(sheet.iter_rows())


def _rows(name: str, sheet: Any, results: Any) -> Iterator[Row]:
    """openpyxl gives formulas or their saved results, so a second pass runs alongside from the first formula on."""
    saved_rows = None
    count = 0
    with _blaming(name):
        merged, carried = _merged_downwards(sheet), dict[int, tuple[int, str]]()
        for line, cells in enumerate(_cells(sheet), 1):
            count += len(cells)
            if count > MAX_CELLS or line > _MAX_ROWS:
                raise InputError(f"{name} has over {MAX_CELLS:,} cells or {_MAX_ROWS:,} rows, the limits for XLSX")
            if saved_rows is None and any(cell.data_type == "f" for cell in cells):
                saved_rows = islice(_cells(results()[sheet.title]), line - 1, None)
            saved = cells if saved_rows is None else next(saved_rows)
            texts = list(map(_text, cells, saved))
            carried = {column: held for column, held in carried.items() if held[0] >= line}
            for column, (_, text) in carried.items():
                if column < len(texts):
                    texts[column] = text
            carried |= {column: (last, texts[column]) for column, last in merged.get(line, ()) if column < len(texts)}
            yield line, texts


def _merged_downwards(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """By first row, the column from 0 and the last row of each merged range, which a streamed sheet does not list."""
    from openpyxl.utils import column_index_from_string

    merged: dict[int, list[tuple[int, int]]] = {}
    with sheet._get_source() as source:
        tail = b""
        while block := source.read(1 << 20):
            for column, first, last in _MERGED.findall(tail + block):
                merged.setdefault(int(first), []).append((column_index_from_string(column.decode()) - 1, int(last)))
            tail = block[-100:]
    return merged


def _text(cell: Any, saved: Any) -> str:
    value = saved.value
    if value is None:
        # A formula that no spreadsheet has calculated is not a gap; as text, it is refused where it is used.
        uncalculated = cell.data_type == "f" and saved.data_type == "n"
        return f"={str(cell.value).removeprefix('=')}" if uncalculated else ""
    if type(value) not in (int, float):
        return str(value).replace("\0", "").replace(EXACT, "")
    if "%" not in (shown := cell.number_format):
        return f"{EXACT}{value!r}"
    return f"{EXACT}{float(Decimal(repr(value)) * 100) if '%' in _LITERAL.sub('', shown) else value!r}%"
