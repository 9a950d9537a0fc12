"""Which rows of a file are the table: the header, and the data without titles, notes and totals."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import median_low

from netsim.common.errors import InputError
from netsim.sheets.cells import fold, is_number, is_value, tidy

MAX_TITLE_ROWS = 100
HEAD_ROWS = MAX_TITLE_ROWS + 20

Row = tuple[int, list[str]]  # the line on which it starts, and its cells

_TOTAL = (
    r"(?:grand |sub-? ?)?totals?(?: general| général)?|sum|summe|gesamt(?:ergebnis)?|totale|totaal|итого|合计|总计|合計"
    r"|average|avg|mean|median|mittelwert|moyenne|min(?:imum)?|max(?:imum)?|count|summary|overall"
)
_NOTE = r"(?:generated|exported|printed|created)(?: (?:by|on|at)\b.*)?|(?:total )?(?:rows|records)|source|notes?"
_LABEL = re.compile(
    rf"\s*(?:(?:{_TOTAL}|{_NOTE})\s*(?:[:(].*)?|total \d+ .*|\(?\d+ (?:rows?|records?)\b.*|#\s.*)\s*$", re.IGNORECASE
)
_COMMENT = re.compile(r"\s*#\s")
_RULE = re.compile(r"[\s:+|]*[-=_]{3}[-=_\s:+|]*|```\w*")
_UNIT = re.compile(r"\[.*\]|\(.*\)|[-%°#]|db[mi]?|[kmg]?(?:bits?|bytes?|b|bps|hz)(?:/s)?|[mk]?[smw]|deg(?:rees)?")


@dataclass(frozen=True)
class Header:
    """The header among a file's first rows; `names` has "" for a column without one."""

    index: int
    names: list[str]
    hits: int


def find_header(head: Sequence[Row], wanted: Sequence[str]) -> Header | None:
    """The row with most wanted names; among equals the fullest row of words, then the first with values under it."""
    keys = {fold(name) for name in wanted}
    filled = [[cell for cell in cells if cell.strip()] for _, cells in head]
    valued = [any(map(is_value, cells)) for cells in filled]
    width = median_low([len(cells) for cells, has in zip(filled, valued, strict=True) if has] or [0])
    ranks = []
    for index, cells in enumerate(filled[: MAX_TITLE_ROWS + 1]):
        hits = len(keys.intersection(map(fold, _names(cells)))) if keys else 0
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


def data_rows(name: str, rows: Iterable[Row], head: Sequence[Row], header: Header, separator: str) -> Iterator[Row]:
    """The rows under the header that hold data, each as long as the header. A workbook's `separator` is ""."""
    width = len(header.names)
    named = [index for index, column in enumerate(header.names) if column]
    first, second = named[0], named[min(1, len(named) - 1)]
    above = {_key(cells) for _, cells in head[: header.index + 1]}
    starts = {cells[first] for _, cells in head[: header.index + 1] if len(cells) > first}
    # Where most rows start with a word such as "avg", it is a column's value and marks no total.
    firsts = [cells[first] for _, cells in head[header.index + 1 :] if len(cells) > first and cells[first].strip()]
    labelled = [cell for cell in firsts if _LABEL.match(cell) and not cell.startswith("#")]
    label = _COMMENT if firsts[:1] == labelled[:1] and 2 * len(labelled) > len(firsts) else _LABEL
    is_label = lru_cache(4096)(label.match)
    started = False
    for row in rows:
        line, cells = row
        # Nearly every row passes this first test, which is what keeps large files quick.
        full = started and len(cells) == width and cells[first].strip() and cells[second].strip()
        if full and cells[first] not in starts and not (is_label(cells[first]) or (first and is_label(cells[0]))):
            yield row
            continue
        filled = [cell.strip() for cell in cells if cell.strip()]
        if _key(cells) in above or _is_aside(filled, len(named), label) or (not started and _is_decoration(filled)):
            continue
        _check_width(f"{name}, line {line}", cells, width, separator)
        if any(cells[index].strip() for index in named if index < len(cells)):
            started = True
            yield line, cells[:width] + [""] * (width - len(cells))


def _names(cells: Sequence[str]) -> list[str]:
    """Without the comment sign that ns-3 and NumPy put before a header."""
    names = [tidy(cell) for cell in cells]
    if names:
        names[0] = re.sub(r"^[%#]+ ?(?=\w)", "", names[0])
    return names


def _key(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(fold(cell) for cell in cells if cell.strip())


def _is_decoration(filled: Sequence[str]) -> bool:
    """A blank row, a ruled line, or a row of units."""
    units = all(_UNIT.fullmatch(fold(cell)) and not is_number(cell) for cell in filled)
    return units or all(map(_RULE.fullmatch, filled))


def _is_aside(filled: Sequence[str], columns: int, label: re.Pattern[str]) -> bool:
    """A blank row, a total, a comment or a note. One word alone is kept: it may name a cell without readings."""
    if not filled or label.match(filled[0]):
        return True
    if is_value(filled[0]):
        return False
    if filled[0].endswith(":") or all(map(_RULE.fullmatch, filled)):
        return True
    sentence = filled[0].startswith("#") or re.search(r"[^\W\d]{2}:? +\S", filled[0]) is not None
    return len(filled) == 1 and columns > 1 and sentence


def _check_width(place: str, cells: Sequence[str], width: int, separator: str) -> None:
    """Refuse a row whose values may have slipped into other columns."""
    too_many = separator and any(cell.strip() for cell in cells[width:])
    if too_many or (separator == " " and len(cells) < width):
        fix = "write NIL for a missing value" if len(cells) < width else f"quote values that contain {separator!r}"
        shown = separator.join(cells)[:80]
        raise InputError(f"{place}: {shown!r} has {len(cells)} values, but the header has {width}; {fix}")
