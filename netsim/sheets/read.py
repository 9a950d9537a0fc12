"""From a path to the one table in it that the caller means."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import IO

from netsim.common.errors import InputError, did_you_mean
from netsim.sheets.cells import fold, is_value
from netsim.sheets.delimited import split_rows
from netsim.sheets.layout import (
    HEAD_ROWS,
    MAX_TITLE_ROWS,
    Header,
    LeftOut,
    Row,
    data_rows,
    find_header,
    numeric_columns,
    with_second_rows,
)
from netsim.sheets.records import STARTS_AS_JSON, read_records
from netsim.sheets.sheet import Sheet
from netsim.sheets.store import MAX_COLUMNS, Store
from netsim.sheets.text import NoTableError, check_encoding, read_text, split_lines
from netsim.sheets.totals import TOTAL, find_totals
from netsim.sheets.unpack import Named, is_zip, unpack
from netsim.sheets.workbook import worksheets

Rank = tuple[int, ...]


@dataclass(frozen=True)
class _Request:
    """The arguments of `read_sheet`."""

    wanted: Sequence[str]
    sheet: str | None
    decimal: str | None
    encoding: str | None
    sums: bool = True


@dataclass
class _Source:
    """A worksheet or a text file: `name` is for messages and `title` for choosing it. It has rows or text."""

    name: str
    title: str
    rows: Iterator[Row] | None = None
    text: Iterator[str] | None = None
    visible: bool = True
    notes: list[str] = field(default_factory=list)


def read_sheet(
    path: Path,
    wanted: Sequence[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sums: bool = True,
) -> Sheet:
    """Read a table of text, JSON records or XLSX, plain or inside an archive.

    `wanted` are names of columns or cells that help to find the header, the worksheet and the code page; none has to
    be there. `sheet` names a worksheet or an archive's member, and `decimal` is "." or ","; they and `encoding` are
    needed only where the file leaves a doubt. Without `sums`, no row is taken for a total by its numbers alone.
    """
    return _choose(Path(path), unpack(Path(path)), _Request(wanted, sheet, decimal, encoding, sums))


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
    return _choose(name, [(name, stream)], _Request(wanted, sheet if is_zip(stream) else None, decimal, encoding))


def _choose(path: Path | str, files: Iterable[Named], request: _Request) -> Sheet:
    sheet = request.sheet
    if request.decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {request.decimal!r}")
    if request.encoding is not None:
        check_encoding(request.encoding)
    titles: list[str] = []
    tied: list[str] = []
    best: tuple[int, ...] = (-1,)
    outcome: Sheet | InputError = InputError(f"{path} is empty")
    for source in _sources(str(path), files, request):
        titles.append(source.title)
        if sheet is not None and fold(sheet) not in (fold(source.title), fold(PurePosixPath(source.title).name)):
            continue
        rank, result = _attempt(source, request, best)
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


def _sources(path: str, files: Iterable[Named], request: _Request) -> Iterator[_Source]:
    for name, stream in files:
        member = name.removeprefix(path).lstrip("/")
        if is_zip(stream):
            for title, visible, rows in worksheets(name, stream):
                yield _Source(f"{name}, sheet {title!r}", f"{member}/{title}".lstrip("/"), rows=rows, visible=visible)
        else:
            source = _Source(name, member or Path(path).name)
            source.text = read_text(name, stream, request.wanted, request.encoding, source.notes)
            yield source


def _attempt(source: _Source, request: _Request, best: Rank) -> tuple[Rank, Sheet | InputError | None]:
    """How well a source fits and, if it beats the best, its table or its fault: a fault counts only if it is chosen."""
    rank: Rank = (0,)
    try:
        separator, rows = "", source.rows or iter(())
        if source.text:
            start = next(source.text, "")
            text = chain([start], source.text)
            if STARTS_AS_JSON.match(start):
                return _from_records(source, text, request)
            separator, rows = split_rows(source.name, split_lines(source.name, text), request.wanted)
        head = list(islice(rows, HEAD_ROWS))
        header = header_of(source.name, head, request.wanted)
        body = head[header.index + 1 :]
        has_values = any(is_value(cell) for _, cells in body for cell in cells)
        # A legend lists the wanted names too, but has no numbers under them.
        asked = set(map(fold, request.wanted))
        places = [at for at, name in (*enumerate(header.names), *header.ids) if fold(name) in asked]
        is_wide = sum(map(bool, header.names)) > 1
        rank = (1, bool(numeric_columns(body, places)), header.hits, has_values, source.visible, is_wide)
        if rank <= best:
            return rank, None
        store, left_out = Store(source.name), LeftOut()
        named = [at for at, name in enumerate(header.names) if name]
        store.add_rows(data_rows(source.name, chain(body, rows), head, header, separator, left_out), named)
        sheet = _sheet(source, store, [header.names[at] for at in named], separator, request, left_out)
        label_columns(sheet, header)
        return rank, sheet
    except InputError as error:
        return rank, error


def label_columns(sheet: Sheet, header: Header) -> None:
    """Give a sheet of the header's named columns the units and ids that the header has for them."""
    columns = dict(zip((at for at, name in enumerate(header.names) if name), sheet.columns, strict=True))
    sheet.units |= {columns[at]: unit for at, unit in header.units.items() if at in columns}
    sheet.aliases = {alias: columns[at] for at, alias in header.ids if at in columns}


def header_of(name: str, head: Sequence[Row], wanted: Sequence[str]) -> Header:
    """The header among a file's first rows. Raises a NoTableError if there is none."""
    if not any(cell.strip() for _, cells in head for cell in cells):
        raise NoTableError(f"{name} is empty")
    header = find_header(head, wanted)
    valued = [at for at, (_, cells) in enumerate(head) if any(map(is_value, cells))]
    if header is None or not (header.hits or (valued and valued[-1] > header.index) or len(head) == 1):
        lines = [re.split(r"[\s,;|]+", " ".join(cells).strip()) for _, cells in head if any(cells)]
        if 3 * sum(is_value(word) for words in lines for word in words) < sum(map(len, lines)) and not (
            valued and len(set(map(len, lines))) == 1
        ):
            raise NoTableError(f"{name} is not a table: it has no header over columns of numbers; export CSV or JSON")
        raise NoTableError(f"{name} has no header within {MAX_TITLE_ROWS} rows; add a row of column names")
    if len(header.names) > MAX_COLUMNS:
        raise InputError(f"{name} has over {MAX_COLUMNS:,} columns, the limit")
    return with_second_rows(head, header)


def _from_records(source: _Source, text: Iterator[str], request: _Request) -> tuple[Rank, Sheet]:
    left_out = LeftOut()
    store, names, paths = read_records(source.name, text, request.wanted, left_out)
    if not store:
        raise NoTableError(f"{source.name} holds no whole JSON record with a value")
    sheet = _sheet(source, store, names, ",", request, left_out)
    sheet.aliases = {path: column for path, column in zip(paths, sheet.columns, strict=True) if path != column}
    hits = len(set(map(fold, request.wanted)) & set(map(fold, names + paths)))
    return (1, hits > 0, hits, True, True, len(names) > 1), sheet


def _sheet(
    source: _Source, store: Store, names: Sequence[str], separator: str, request: _Request, left_out: LeftOut
) -> Sheet:
    totals = find_totals(store, names, request.wanted, request.sums)
    if totals.any():
        left_out.add(TOTAL, store.lines[totals.argmax()], int(totals.sum()))
        store.drop(totals)
    sheet = Sheet(store, names, separator, request.decimal)
    sheet.notes = source.notes + left_out.notes(source.name)
    return sheet
