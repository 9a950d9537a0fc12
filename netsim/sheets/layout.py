"""Which rows of a file are the table: the header with its ids and units, and the data without titles and remarks."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice
from statistics import median_low

from netsim.common.errors import InputError
from netsim.sheets.cells import GAPS, fold, is_number, is_unit, is_value, plain, tidy

MAX_TITLE_ROWS = 100
HEAD_ROWS = MAX_TITLE_ROWS + 20

Row = tuple[int, list[str]]  # the line on which it starts, and its cells

NO_DATA = "of titles, repeated headers or remarks"
CUT_SHORT = "in which the file ends, as a download that was cut short does"

# What no cell is called. Labels that a cell could have, such as Total or Max, are judged by their numbers.
_REMARK = re.compile(
    r"\s*(?:(?:(?:grand |sub-? ?)totals?|(?:generated|exported|printed|created)(?: (?:by|on|at)\b.*)?"
    r"|(?:total )?(?:rows|records))\s*(?:[:(].*)?|(?:total|sum|average|count|source|notes?)\s*:.*"
    r"|total \d+ .*|\(?\d+ (?:rows?|records?)\b.*|#\s.*|.*:)\s*$",
    re.IGNORECASE,
)
_remark = lru_cache(4096)(_REMARK.match)
_RULE = re.compile(r"[\s:+|]*[-=_]{3}[-=_\s:+|]*|```\w*")
_ID = re.compile(r"(?=.*[\d_.])[^\W\d][\w.-]+|[a-z]+[A-Z]\w+|\d{8,10}")


class Unended(list[str]):
    """The cells of a last line that has no line feed."""


class LeftOut:
    """Counts the rows that are left out, by the reason."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._first: dict[str, int] = {}

    def add(self, reason: str, line: int, count: int = 1) -> None:
        """Count rows from a line on; `reason` follows "1 row"."""
        self._counts[reason] = self._counts.get(reason, 0) + count
        self._first.setdefault(reason, line)

    def plus(self, reason: str, line: int) -> "LeftOut":
        """A copy that counts one more row."""
        more = LeftOut()
        more._counts, more._first = dict(self._counts), dict(self._first)
        more.add(reason, line)
        return more

    def notes(self, name: str) -> list[str]:
        """A sentence for each reason."""
        return [
            f"{name}: left out 1 row {reason} (line {self._first[reason]})."
            if count == 1
            else f"{name}: left out {count} rows {reason} (from line {self._first[reason]} on)."
            for reason, count in self._counts.items()
        ]


@dataclass(frozen=True)
class Header:
    """The header among a file's first rows; `names` has "" for a column without one."""

    index: int
    names: list[str]
    hits: int
    units: dict[int, str] = field(default_factory=dict)
    ids: list[tuple[int, str]] = field(default_factory=list)
    more: tuple[int, ...] = ()  # the rows that hold the units and ids


def find_header(head: Sequence[Row], wanted: Sequence[str]) -> Header | None:
    """The row with most wanted names; among equals the fullest row of words, then the first with values under it."""
    keys = {fold(name) for name in wanted}
    filled = [[cell for cell in cells if cell.strip()] for _, cells in head]
    valued = [any(map(is_value, cells)) for cells in filled]
    width = median_low([len(cells) for cells, has in zip(filled, valued, strict=True) if has] or [0])
    ranks = []
    for index, cells in enumerate(filled[: MAX_TITLE_ROWS + 1]):
        found = {fold(name): at for at, name in enumerate(_names(head[index][1])) if keys and fold(name) in keys}
        # A wanted word may also be a cell's or a counter's name in a row of data, and then no numbers are under it.
        in_data = valued[index] or any(valued[row] and len(filled[row]) >= len(cells) for row in range(index))
        hits = len(found) if found and (not in_data or numeric_columns(head[index + 1 :], found.values())) else 0
        if hits or (not valued[index] and 2 * len(cells) > width and not _is_decoration(cells)):
            below = (row for row in range(index + 1, len(head)) if not _is_decoration(filled[row]))
            first = next(below, None)
            # A comment that happens to hold separators is no rival to a header that fits the data.
            fullness = min(len(cells), max(map(len, filled[index + 1 :]), default=0))
            ranks.append((hits, fullness, first is not None and valued[first], -index))
    if not ranks:
        return None
    hits, _, _, index = max(ranks)
    return Header(-index, _names(head[-index][1]), hits)


def numeric_columns(body: Sequence[Row], among: Iterable[int]) -> set[int]:
    """The columns in which most cells are values, in the first rows that have any."""
    rows = list(islice((cells for _, cells in body if any(map(is_value, cells))), 20))
    columns = {at: [cells[at] for cells in rows if at < len(cells) and cells[at].strip()] for at in among}
    return {at for at, cells in columns.items() if 2 * sum(map(is_value, cells)) > len(cells)}


def with_second_rows(head: Sequence[Row], header: Header) -> Header:
    """Add the rows of ids and units that belong to a header. If it is itself such a row, the names take its place."""
    numeric = numeric_columns(head[header.index + 1 :], range(len(header.names)))
    own = _filled(header.names)
    for index in (header.index - 1, header.index + 1):
        other = _filled(head[index][1]) if 0 <= index < len(head) else {}
        if other.keys() > own.keys() and not any(map(is_value, other.values())) and _are_ids(own, numeric):
            header = replace(header, index=index, names=_names(head[index][1]))
            break
    ids, units, more = [], dict[int, str](), []
    above = _filled(head[header.index - 1][1]) if header.index else {}
    if numeric <= above.keys() and _are_ids(above, numeric):
        ids, more = list(above.items()), [header.index - 1]
    for index in range(header.index + 1, min(header.index + 5, len(head) - 1)):
        cells = _filled(head[index][1])
        if len(header.names) > 1 and {cell.strip() for cell in head[index][1]} - {""} == {"-"}:
            more.append(index)  # a row of units for columns that have none
        if not cells or _is_blank(head[index][1]) or _key(head[index][1]) == _key(header.names):
            continue
        if not _continues(cells, numeric, _filled(header.names).keys() - numeric):
            break
        more.append(index)
        if _are_ids(cells, numeric):
            ids += cells.items()
        else:
            units = {at: re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for at, cell in cells.items()} | units
    return replace(header, units=units, ids=ids, more=tuple(more))


def _filled(cells: Sequence[str]) -> dict[int, str]:
    return {at: tidy(cell) for at, cell in enumerate(cells) if tidy(cell).casefold() not in GAPS}


def _are_ids(cells: dict[int, str], numeric: set[int]) -> bool:
    ids = [cell for at, cell in cells.items() if at in numeric]
    return bool(ids) and len(set(ids)) == len(ids) and all(_ID.fullmatch(cell) and not is_unit(cell) for cell in ids)


def _continues(cells: dict[int, str], numeric: set[int], textual: set[int]) -> bool:
    """Whether a row has words where the data has numbers, and is not merely a row of data with a faulty value."""
    over = [cell for at, cell in cells.items() if at in numeric]
    nameless = bool(textual) and all(map(is_unit, (cells[at] for at in textual & cells.keys())))
    if any(map(is_value, cells.values())):
        # Some vendors number their counters, all with as many digits and the same first ones.
        return nameless and len({(len(cell), cell[:3]) for cell in over}) == 1 < len(over) and _are_ids(cells, numeric)
    known = _are_ids(cells, numeric) or any(map(is_unit, over))
    is_second = bool(over) and (known or nameless or len(set(over)) == len(numeric) > 1)
    return _is_decoration(list(cells.values())) or (is_second and not any(cell[0] == "=" for cell in over))


def data_rows(
    name: str, rows: Iterable[Row], head: Sequence[Row], header: Header, separator: str, left_out: LeftOut
) -> Iterator[Row]:
    """The rows under the header that hold data, each as long as the header. A workbook's `separator` is ""."""
    width, body = len(header.names), head[header.index + 1 :]
    named = [index for index, column in enumerate(header.names) if column]
    first, second = named[0], named[min(1, len(named) - 1)]
    top = [head[index] for index in {*range(header.index + 1), *header.more}]
    above: set[tuple[str, ...]] = set()  # filled for the first row that needs it, as most files have none
    starts = {cells[first] for _, cells in top if len(cells) > first}
    used = {head[index][0] for index in header.more}
    for line, cells in head[: header.index]:
        if line not in used and not _is_blank(cells):
            left_out.add(NO_DATA, line)
    for line in sorted(used):
        left_out.add("of units or ids, read as part of the header", line)
    # Without separators to count, a message between the rows is told by its words.
    is_spaced = separator == " " and bool(numeric_columns(body, named))
    for row in rows:
        line, cells = row
        # Nearly every row passes this first test, which is what keeps large files quick.
        full = type(cells) is list and len(cells) == width and cells[first].strip() and cells[second].strip()
        usual = full and cells[first] not in starts and not (_remark(cells[first]) or (first and _remark(cells[0])))
        if usual and (not is_spaced or any(map(is_value, cells))):
            yield row
            continue
        if line in used or _is_blank(cells):
            continue
        above = above or {_key(each) for _, each in top}
        if _key(cells) in above or _is_aside(cells, len(named)) or (is_spaced and _is_message(cells, width)):
            left_out.add(NO_DATA, line)
        elif isinstance(cells, Unended) and _is_cut(cells, body, named[-1] + 1):
            left_out.add(CUT_SHORT, line)
        else:
            _check_width(f"{name}, line {line}", cells, width, separator)
            if any(cells[index].strip() for index in named if index < len(cells)):
                yield line, cells[:width] + [""] * (width - len(cells))
            else:
                left_out.add(NO_DATA, line)


def _names(cells: Sequence[str]) -> list[str]:
    """Without the comment sign that ns-3 and NumPy put before a header."""
    names = [tidy(cell) for cell in cells]
    if names:
        names[0] = re.sub(r"^[%#]+ ?(?=\w)", "", names[0])
    return names


def _key(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(fold(cell) for cell in cells if cell.strip())


def _is_blank(cells: Sequence[str]) -> bool:
    """An empty row, or a ruled line."""
    return all(_RULE.fullmatch(cell) for cell in cells if cell.strip())


def _is_decoration(filled: Sequence[str]) -> bool:
    """A blank row, a ruled line, or a row of units."""
    units = (re.fullmatch(r"\[.*\]|\(.*\)|-", cell.strip()) or is_unit(cell) for cell in filled)
    return (all(units) and not any(map(is_number, filled))) or _is_blank(filled)


def _is_aside(cells: Sequence[str], columns: int) -> bool:
    """A comment or a remark. One word alone is kept: it may name a cell without readings."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    sentence = filled[0].startswith("#") or re.search(r"[^\W\d]{2}:? +\S", filled[0]) is not None
    return bool(_REMARK.match(filled[0])) or (len(filled) == 1 < columns and sentence and not is_value(filled[0]))


def _is_message(cells: Sequence[str], width: int) -> bool:
    values = sum(map(is_value, cells))
    return not values or (len(cells) != width and 2 * values < len(cells))


def _is_cut(cells: Sequence[str], body: Sequence[Row], width: int) -> bool:
    """Whether a last row has fewer cells than the other rows, or a last number two digits shorter than theirs."""
    others = [row for _, row in body if not isinstance(row, Unended) and any(map(is_value, row))]
    if len(cells) < min(map(len, others), default=width):
        return True
    last, at = plain(cells[-1]), len(cells) - 1
    digits = [len(found[0]) for row in others if at < len(row) and (found := re.match(r"-?\d+", plain(row[at])))]
    return bool(re.fullmatch(r"-?[1-9]\d*", last)) and len(digits) > 1 and len(last) + 2 <= min(digits)


def _check_width(place: str, cells: Sequence[str], width: int, separator: str) -> None:
    """Refuse a row whose values may have slipped into other columns."""
    too_many = separator and any(cell.strip() for cell in cells[width:])
    if too_many or (separator == " " and len(cells) < width):
        fix = "write NIL for a missing value" if len(cells) < width else f"quote values that contain {separator!r}"
        shown = separator.join(cells)[:80]
        raise InputError(f"{place}: {shown!r} has {len(cells)} values, but the header has {width}; {fix}")
