"""From a path to the one table in it that the caller means."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import IO

from netsim.common.errors import InputError, did_you_mean
from netsim.sheets.cells import fold, is_value
from netsim.sheets.delimited import split_rows
from netsim.sheets.layout import HEAD_ROWS, MAX_TITLE_ROWS, Row, data_rows, find_header
from netsim.sheets.sheet import Sheet
from netsim.sheets.text import NoTableError, read_lines
from netsim.sheets.unpack import Named, is_zip, unpack
from netsim.sheets.workbook import worksheets

MAX_COLUMNS = 16_384


@dataclass
class _Source:
    """A worksheet or a text file: `name` is for messages and `title` for choosing it. It has rows or lines."""

    name: str
    title: str
    rows: Iterator[Row] | None = None
    lines: Iterator[str] | None = None
    visible: bool = True


def read_sheet(
    path: Path,
    wanted: Sequence[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Sheet:
    """Read a CSV, TSV or XLSX table, plain or inside gzip or zip.

    `wanted` are column names that help to find the header and the worksheet; none has to be there. `sheet` names a
    worksheet or a member of a zip, and `decimal` is "." or ","; both are needed only where the file leaves a doubt.
    """
    return _choose(Path(path), unpack(Path(path)), wanted, sheet, decimal, encoding)


def read_stream(
    name: str,
    stream: IO[bytes],
    wanted: Sequence[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Sheet:
    """`read_sheet` for one file that `unpack` gave; `sheet` applies only if it is a workbook."""
    return _choose(name, [(name, stream)], wanted, sheet if is_zip(stream) else None, decimal, encoding)


def _choose(
    path: Path | str,
    files: Iterable[Named],
    wanted: Sequence[str],
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
) -> Sheet:
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    titles: list[str] = []
    tied: list[str] = []
    best: tuple[int, ...] = (-1,)
    outcome: Sheet | InputError = InputError(f"{path} is empty")
    for source in _sources(str(path), files, wanted, encoding):
        titles.append(source.title)
        if sheet is not None and fold(sheet) not in (fold(source.title), fold(PurePosixPath(source.title).name)):
            continue
        rank, result = _attempt(source, wanted, decimal, best)
        if result is not None and rank > best:
            best, outcome, tied = rank, result, [source.title]
        elif rank == best and rank > (0,):
            tied.append(source.title)
    if sheet is not None and not tied:
        raise InputError(f"{path} has no sheet {sheet!r}; {did_you_mean(sheet, titles)}")
    if len(tied) > 1:
        raise InputError(
            f"{path} holds several tables ({', '.join(tied[:20])}); "
            "name the sheet (--sheet, or a scenario's files.sheet), or save it on its own"
        )
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _sources(path: str, files: Iterable[Named], wanted: Sequence[str], encoding: str | None) -> Iterator[_Source]:
    for name, stream in files:
        member = name.removeprefix(path).lstrip("/")
        if is_zip(stream):
            for title, visible, rows in worksheets(name, stream):
                yield _Source(f"{name}, sheet {title!r}", f"{member}/{title}".lstrip("/"), rows=rows, visible=visible)
        else:
            yield _Source(name, member or Path(path).name, lines=read_lines(name, stream, wanted, encoding))


def _attempt(
    source: _Source, wanted: Sequence[str], decimal: str | None, best: tuple[int, ...]
) -> tuple[tuple[int, ...], Sheet | InputError | None]:
    """How well a source fits and, if it beats the best, its table or its fault: a fault counts only if it is chosen."""
    rank: tuple[int, ...] = (0,)
    try:
        separator, rows = (
            split_rows(source.name, source.lines, wanted) if source.lines else ("", source.rows or iter(()))
        )
        head = list(islice(rows, HEAD_ROWS))
        if not any(cell.strip() for _, cells in head for cell in cells):
            raise NoTableError(f"{source.name} is empty")
        header = find_header(head, wanted)
        if header is None:
            raise NoTableError(f"{source.name} has no header within {MAX_TITLE_ROWS} rows; add a row of column names")
        if len(header.names) > MAX_COLUMNS:
            raise InputError(f"{source.name} has over {MAX_COLUMNS:,} columns, the limit")
        body = head[header.index + 1 :]
        has_values = any(is_value(cell) for _, cells in body for cell in cells)
        rank = (1, header.hits, has_values, source.visible, sum(map(bool, header.names)) > 1)
        if rank <= best:
            return rank, None
        data = data_rows(source.name, chain(body, rows), head, header, separator)
        return rank, Sheet(source.name, header.names, data, separator, decimal)
    except InputError as error:
        return rank, error
