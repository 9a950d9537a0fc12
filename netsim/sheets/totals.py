"""Rows that sum or average the others, in a whole table, a period or a block.

Evidence is the base-10 logarithm of odds. A match counts for as much as it is unlikely by chance, so 3000 after 1000
and 2000 is next to none. The label adds to it or takes from it.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, islice

import numpy as np
from numpy.typing import NDArray

from netsim.common.quick import Reals
from netsim.sheets.cells import GAPS, fold, is_value, plain, split_suffix, to_number
from netsim.sheets.store import Store

Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

_SURE = 1.9
_NAMED, _ODD, _PLAIN, _SIBLING = 4.0, 1.5, 0.0, -6.0
_LARGE_ROWS, _MAX_VALUES, _MAX_LABELS = 20_000, 2_000_000, 200_000
_TOTAL = (
    r"totals?(?: general| général)?|sum(?:me|mary)?|gesamt(?:ergebnis)?|totale|totaal|итого|всего|合计|总计|合計|全网"
    r"|overall|average|avg|mean|median|mittelwert|moyenne|all(?: cells| sites)?|(?:whole|entire) network"
)
_STATISTIC = re.compile(rf"(?:({_TOTAL})|(max)(?:imum)?|(min)(?:imum)?|count) ?(?:\(.*\))?")
_HINT = re.compile(rf".*\b(?:{_TOTAL}|subtotal|network|plmn|aggregated?|combined)\b.*|\*|alle|tous|todos|все")
_HISTOGRAM = re.compile(r"\d+(?:[,;| ]\d+){7,}")
"""A list of counts, which labels no row."""
_BARE = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]+)?(?:[eE][+-]?[0-7]?[0-9])?")
"""Most cells are such numbers, and need none of the care that the others do."""
_TIME = re.compile(r"time|date|period|hour|day|start")
_COUNTER_NAMES = re.compile(r"(?:counter|metric|kpi|meas\w*|variable|stat\w*) ?(?:name|id|type)?")


def find_totals(store: Store, names: Sequence[str], wanted: Collection[str], by_numbers: bool) -> Mask:
    """Mark the totals. A `wanted` label is none, and without `by_numbers` only a label that says so can be one."""
    totals = np.zeros(len(store), bool)
    heads = [[cell for cell in islice(store.cells(at), 50) if fold(cell) not in GAPS] for at in range(len(names))]
    numeric = [at for at, cells in enumerate(heads) if 2 * sum(map(is_value, cells)) > len(cells)]
    keys = [at for at, name in enumerate(names) if at not in numeric or (at < 3 and _TIME.search(fold(name)))]
    keys = [at for at in keys if 2 * sum(map(bool, map(_HISTOGRAM.fullmatch, heads[at]))) <= len(heads[at])][:5]
    keys = keys or ([0] if len(names) > 1 else [])
    asked = {fold(word) for word in wanted}
    measured = sorted(set(numeric) - set(keys), key=lambda at: fold(names[at]) not in asked)
    measured = measured[: min(12, max(1, _MAX_VALUES // max(len(store), 1)))]
    spared = {word for word in asked if not any(word in fold(name) for name in names)}
    labels = {at: _labels(store, at) for at in keys}
    columns: list[tuple[Reals, Reals]] = []
    for at in keys:
        priors = _priors(tuple(labels[at]), frozenset(spared), by_numbers, len(store) > _LARGE_ROWS)
        if not np.isfinite(priors).any() or _COUNTER_NAMES.fullmatch(fold(names[at])):
            continue
        columns = columns or [_values(store, column) for column in measured]
        codes = _codes(store, at, labels[at])
        others = [_codes(store, other, labels[other]) for other in keys if other != at and len(labels[other]) > 1]
        marked = (priors >= _ODD)[codes]
        for groups in _groupings(others, marked):
            for base in (~totals, ~totals & ~marked)[: 1 + bool(marked.any())]:
                totals |= _borne_out(columns, codes, priors, groups, base)[codes]
        if at == keys[0] or "cell" in fold(names[at]):
            totals |= _labelled(columns, codes, labels[at], priors, others, totals)
    return totals


def _labels(store: Store, column: int) -> dict[str, int]:
    """Each distinct cell's number; none if there are too many to be names."""
    seen: dict[str, None] = {}
    for block in store.blocks(column):
        seen |= dict.fromkeys(block.split("\0"))
        if len(seen) > _MAX_LABELS:
            return {}
    return {label: code for code, label in enumerate(seen)}


def _codes(store: Store, column: int, labels: dict[str, int]) -> Ints:
    return np.fromiter(map(labels.__getitem__, store.cells(column)), np.int32, len(store))


@lru_cache(8)  # an export's files have the same cells
def _priors(labels: tuple[str, ...], spared: frozenset[str], by_numbers: bool, is_large: bool) -> Reals:
    """What each label says: East3 has siblings in East1 and East2, and a label of another shape stands out."""
    texts = [fold(label) for label in labels]
    stems = [re.sub(r"[\d.]+|\b[a-z]$", "#", text) for text in texts]
    family = Counter(stems)
    numbered = sum("#" in stem for stem in stems)

    def prior(text: str, stem: str) -> float:
        if text in spared or len(texts) < 2:
            return -np.inf
        if _STATISTIC.fullmatch(text) or (by_numbers and _HINT.fullmatch(text)):
            return _NAMED
        if by_numbers and (text in GAPS or ("#" not in stem and 2 * numbered > len(texts))):
            return _ODD if text else _ODD + 1
        if is_large or not by_numbers or is_value(text):
            return -np.inf
        return _SIBLING if family[stem] > 1 else _PLAIN

    return np.array(list(map(prior, texts, stems)))


def _values(store: Store, column: int) -> tuple[Reals, Reals]:
    """A column's numbers, NaN for anything else, and how far a rounded mean may be off."""
    texts = [split_suffix(plain(cell))[0] for cell in islice(store.cells(column), 2000) if not _BARE.fullmatch(cell)]
    mark = "," if any(to_number(text, ".") is None and to_number(text, ",") is not None for text in texts) else "."

    def value(cell: str) -> float:
        if mark == "." and _BARE.fullmatch(cell):
            return float(cell)
        digits, factor, _ = (cell, 1, "") if cell.isdecimal() else split_suffix(plain(cell))
        number = to_number(digits, mark)
        return np.nan if number is None or not abs(number) < 1e100 else number * factor

    values = np.fromiter(map(value, store.cells(column)), float, len(store))
    slack = np.full(len(values), 1e-6, np.float32)
    for decimals in range(5, -1, -1):
        slack[np.round(values, decimals) == values] = 0.501 * 10.0**-decimals
    return values, slack


def _groupings(keys: Sequence[Ints], marked: Mask) -> Iterator[Ints]:
    """The whole table, the rows that share other keys, and the blocks that end or start in a marked row."""
    yield np.zeros(len(marked), np.int32)
    yield from keys
    if len(marked) <= _MAX_VALUES // 4:
        for some in (*combinations(keys, 2), *([keys] if len(keys) > 2 else [])):
            yield np.unique(np.column_stack(some), axis=0, return_inverse=True)[1].ravel()
        if marked.any():
            yield np.cumsum(marked) - marked
            yield np.cumsum(marked)


def _borne_out(columns: Sequence[tuple[Reals, Reals]], codes: Ints, priors: Reals, groups: Ints, base: Mask) -> Mask:
    """The labels whose rows are the sum or the mean of the other `base` rows of their groups."""
    rows = np.flatnonzero(np.isfinite(priors)[codes])
    if len(rows) > _MAX_VALUES // 4:
        return np.zeros(len(priors), bool)
    label, prior = codes[rows], priors[codes[rows]]
    evidence, matched = np.zeros(len(priors)), np.zeros(len(rows), bool)
    tested = np.zeros(len(rows), bool)
    for values, slack in columns:
        strength = _strength(values, slack, rows, groups, base, prior)
        # The same value in each period is one coincidence, not many.
        once = np.unique(label + 1j * np.nan_to_num(values[rows]), return_index=True)[1]
        evidence += np.bincount(label[once], np.nan_to_num(strength[once]), len(priors))
        matched |= strength >= 0
        tested |= ~np.isnan(strength)
    # Away from the table's ends, any of the like labels could have matched.
    rivals = np.log10(np.maximum([np.count_nonzero(priors == level) for level in (_ODD, _PLAIN)], 1))
    penalty = np.where(priors == _ODD, rivals[0], np.where(priors <= _PLAIN, rivals[1], 0))
    penalty[codes[[0, -1]]] = 0
    matches, tests, seen = (np.bincount(label, which, len(priors)) for which in (matched, tested, None))
    return (matches >= np.maximum(0.8 * tests, 0.5 * seen)) & (matches > 0) & (evidence + priors - penalty >= _SURE)


def _strength(values: Reals, slack: Reals, rows: Ints, groups: Ints, base: Mask, prior: Reals) -> Reals:
    """The evidence of each of `rows` in one column: negative without a match, and NaN where nothing can be said."""
    counted = base & ~np.isnan(values)
    clean = np.where(counted, values, 0)
    count, total, squares = (
        np.bincount(groups, np.power(clean, power) if power else counted)[groups[rows]]
        - counted[rows] * clean[rows] ** power
        for power in range(3)
    )
    own, off = values[rows], slack[rows]
    mean = total / np.maximum(count, 1)
    spread = 2.5 * np.sqrt(np.maximum(squares / np.maximum(count, 1) - mean**2, 0))
    sample = np.nan_to_num(values[:2000])
    step = np.maximum(2 * off, next((10.0**power for power in range(6, 0, -1) if not (sample % 10**power).any()), 0))
    # Terms that were rounded add their errors up. Whole numbers were not rounded.
    is_sum = np.abs(own - total) <= np.where(off > 0.5, 1e-9, off * np.sqrt(count + 1)) + 1e-9 * np.abs(own)
    is_sum &= np.abs(squares - own**2) > 1e-6 * own**2  # not one row and zeros
    is_mean = (np.abs(own - mean) <= off) & (spread > step)
    with np.errstate(divide="ignore", invalid="ignore"):
        of_sum = np.log10(count * np.abs(own) / (2 * step)) - np.where(count < 3, 1.5 * (prior < _ODD) + 0.3, 0)
        of_mean = np.log10(spread / (2 * step)) - 1.2 * (prior < _ODD)
    strength = np.where(is_sum, np.maximum(of_sum, 0), np.where(is_mean, np.maximum(of_mean, 0), -0.3))
    is_silent = (count < 2) | ~(np.abs(own) > 0) | (~is_sum & (spread <= step))
    return np.where(is_silent, np.nan, strength)


def _labelled(
    columns: Sequence[tuple[Reals, Reals]],
    codes: Ints,
    labels: Collection[str],
    priors: Reals,
    keys: Sequence[Ints],
    totals: Mask,
) -> Mask:
    """Rows that are labelled as a statistic, stand at an end of the table or of a period, and could be that statistic.

    A weighted mean matches no sum, so a total only has to reach the least of the others.
    """
    if not (priors == _NAMED).any():
        return np.zeros(len(codes), bool)
    kinds = [_STATISTIC.fullmatch(fold(label)) for label in labels]
    kind = np.array([(found.lastindex or 4) if found else 0 for found in kinds], np.int8) * np.isfinite(priors)
    marked = kind[codes] > 0
    found, rows = np.zeros(len(codes), bool), np.flatnonzero(marked)
    ordinary = np.flatnonzero(~marked & ~totals)
    groupings: list[Ints] = [np.zeros(len(codes), np.int32), *keys]
    for groups in groupings if len(rows) and len(ordinary) else ():
        first, last = _extremes(ordinary, groups[ordinary], groups[rows])
        agree, differ = np.zeros((2, len(rows)))
        for values, _ in columns:
            own, (least, most) = values[rows], _extremes(values[ordinary], groups[ordinary], groups[rows])
            count = np.bincount(groups[ordinary], minlength=groups.max() + 1)[groups[rows]]
            could = [(own >= least) | (most < 0), own == most, own == least, own == count]
            fits = np.choose(kind[codes[rows]] - 1, could)
            agree += fits
            differ += ~fits & ~np.isnan(own + least)
        fitting = ((rows < first) | (rows > last)) & (agree >= differ)
        share = np.bincount(codes[rows], fitting) / np.maximum(np.bincount(codes[rows]), 1)
        found[rows] |= share[codes[rows]] >= 0.8
    return found


def _extremes(values: Reals | Ints, groups: Ints, of: Ints) -> tuple[Reals, Reals]:
    """The least and the greatest value in each of the groups `of`, or NaN."""
    least, most = np.full((2, max(groups.max(), of.max()) + 1), np.nan)
    np.fmin.at(least, groups, values)
    np.fmax.at(most, groups, values)
    return least[of], most[of]
