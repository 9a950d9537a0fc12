"""Rows from lines of text, whichever separator they use."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from netsim.common.errors import InputError
from netsim.sheets.cells import is_value
from netsim.sheets.console import console_rows
from netsim.sheets.layout import HEAD_ROWS, Row, Unended, find_header

# No line holds a NUL, so with it as the separator each line is one cell.
ONE_COLUMN = "\0"
SEPARATORS = (",", ";", "\t", "|")
"""Besides spaces, which also stand between words."""
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n?', re.IGNORECASE)


def split_rows(name: str, lines: Iterator[str], wanted: Sequence[str]) -> tuple[str, Iterator[Row]]:
    """The separator and the rows. It is the one that a `sep=` line declares, or else that gives the best table."""
    head = list(islice(lines, HEAD_ROWS))
    if head and (declared := _DECLARED.fullmatch(head[0])) and declared[1] != '"':
        separator, head[0] = declared[1], "\n"
    elif rows := console_rows(head, chain(head, lines)):
        return " ", rows
    else:
        present = [mark for mark in (*SEPARATORS, " ") if any(mark in line for line in head)]
        separator = max([*present, ONE_COLUMN], key=lambda mark: _merit(head, mark, wanted))
    return separator, _rows(name, chain(head, lines), separator)


def rows_by(separator: str, name: str, text: str) -> list[Row]:
    """The rows of a small file whose separator is known. Raises an InputError as `split_rows` does."""
    lines = io.StringIO(text).readlines()
    if text.endswith("\n"):
        with suppress(csv.Error):
            rows = list(enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), 1))
            # Each line was a row, so no quotation mark has been left open.
            if len(rows) == len(lines) and "\n" not in "".join(rows[-1][1]) and not _DECLARED.fullmatch(lines[0]):
                return rows
    if (declared := _DECLARED.fullmatch(lines[0])) and declared[1] == separator:
        lines[0] = "\n"
    return list(_rows(name, lines, separator))


def _merit(lines: Sequence[str], separator: str, wanted: Sequence[str]) -> tuple[float, ...]:
    head: list[Row] = []
    try:
        for row in _rows("", lines, separator):
            head.append(row)
    except InputError:
        pass  # The rows so far are enough to judge by; if this separator wins, the full read reports the fault.
    header = find_header(head, wanted)
    if header is None:
        return (0,)
    width = len(header.names)
    body = [cells for _, cells in head[header.index + 1 :] if any(cells)]
    split = [cells for cells in body if len(cells) > 1]
    fitting = [cells for cells in split if not any(cells[width:]) and (separator != " " or len(cells) == width)]
    values = sum(is_value(cell) for cells in body[:20] for cell in cells)
    value_share = values / max(sum(bool(cell) for cells in body[:20] for cell in cells), 1)
    if separator == ONE_COLUMN:
        # It yields to a real separator that splits both the header and the rows, even if the rows do not fit.
        return (1, header.hits, 0.5, value_share)
    if width == 1 or (body and not split) or (separator == " " and 2 * len(fitting) <= len(body)):
        return (0,)
    return (1, header.hits, (values > 0) + (2 * len(fitting) >= len(body)) + 0.75 * (separator != " "), value_share)


def _rows(name: str, lines: Iterable[str], separator: str) -> Iterator[Row]:
    last = ""

    def watched() -> Iterator[str]:
        nonlocal last
        for last in lines:
            yield re.sub(r"^[%#] +", "%", last.strip()) + "\n" if separator == " " else last

    reader = csv.reader(watched(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise csv.Error("it runs on into the next rows")
            if last.endswith("\n"):
                yield line, cells
            else:
                in_quotes = last.count('"') % 2 == 1 and last.endswith(f'"{cells[-1]}')
                yield line, Unended(cells[:-1] if in_quotes and len(cells) > 1 else cells)
            line = reader.line_num + 1
    except csv.Error as error:
        cause = f"a quotation mark is not closed, or a cell is huge ({error})"
        if reader.line_num == line and "field limit" in str(error):
            cause = f"a cell is huge, with over {csv.field_size_limit():,} characters, the limit"
        raise InputError(f"{name}, line {line}: {cause}") from None


def _swallows_rows(cells: Sequence[str], separator: str) -> bool:
    """Whether a cell of several lines holds rows of the table, as it does after a stray quotation mark."""
    for cell in cells:
        later = [line.split(separator) for line in cell.split("\n")[1:]]
        rows = [parts for parts in later if len(parts) >= len(cells) and any(map(is_value, parts))]
        if rows or (later and cell.count(separator) >= max(len(cells) - 1, 1) and cell.endswith("\n")):
            return True
    return False
