"""Rows that sum or average the others, in a whole table, a period or a block.

Evidence is the base-10 logarithm of odds. A match counts for as much as it is unlikely by chance, so 3000 after 1000
and 2000 is next to none. The label adds to it or takes from it.

Where a store holds several files, each is judged by its own rows alone, though all in the same arrays.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial, reduce
from itertools import combinations, islice, pairwise

import numpy as np
from numpy.typing import NDArray

from netsim.common.quick import Reals
from netsim.sheets.cells import GAPS, fold, is_value, plain, split_suffix, to_number
from netsim.sheets.sheet import bare_numbers
from netsim.sheets.store import Store

Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]

TOTAL = "taken for a total or an average of the others"
LARGE_ROWS = 20_000
"""In a longer file, only a label that stands out can be a total's."""

_SURE = 1.9
_NAMED, _ODD, _PLAIN, _SIBLING = 4.0, 1.5, 0.0, -6.0
_MAX_VALUES, _MAX_LABELS = 2_000_000, 200_000
_SAMPLE_ROWS = 2000
_TOTAL = (
    r"totals?(?: general| général)?|sum(?:me|mary)?|gesamt(?:ergebnis)?|totale|totaal|итого|всего|合计|总计|合計|全网"
    r"|overall|average|avg|mean|median|mittelwert|moyenne|all(?: cells| sites)?|(?:whole|entire) network"
)
_STATISTIC = re.compile(rf"(?:({_TOTAL})|(max)(?:imum)?|(min)(?:imum)?|count) ?(?:\(.*\))?")
_HINT = re.compile(rf".*\b(?:{_TOTAL}|subtotal|network|plmn|aggregated?|combined)\b.*|\*|alle|tous|todos|все")
_HISTOGRAM = re.compile(r"\d+(?:[,;| ]\d+){7,}")
"""A list of counts, which labels no row."""
_TIME = re.compile(r"time|date|period|hour|day|start")
_COUNTER_NAMES = re.compile(r"(?:counter|metric|kpi|meas\w*|variable|stat\w*) ?(?:name|id|type)?")


@dataclass(frozen=True)
class _Labels:
    """A column's distinct cells, file by file."""

    texts: list[str]
    files: Ints
    """Of each text."""
    codes: Ints
    """Each row's place among the texts."""


@dataclass(frozen=True)
class _Numbers:
    """A column's numbers, with NaN for anything else."""

    values: Reals
    slack: Reals
    """How far a rounded mean may be off."""
    step: Reals
    """Between the values that could have been written: 1000 where all are whole thousands."""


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
    files = np.zeros(len(store), np.int32) if store.files is None else store.files
    is_large = store.files is None and len(store) > LARGE_ROWS
    judge = cache(partial(_priors, spared=frozenset(spared), by_numbers=by_numbers, is_large=is_large))
    distinct = {at: _distinct(store, at) for at in keys}
    labels = cache(lambda at: _labels(store, at, distinct[at]))
    columns: list[_Numbers] = []
    for at in keys:
        priors = judge(tuple(distinct[at])) if store.files is None else _of_each_file(labels(at), judge)
        if not np.isfinite(priors).any() or _COUNTER_NAMES.fullmatch(fold(names[at])):
            continue
        columns = columns or [_numbers(store, column, files) for column in measured]
        varying = (labels(other) for other in keys if other != at and len(distinct[other]) > 1)
        own, others = labels(at), [each.codes for each in varying if len(each.texts) > files[-1] + 1]
        marked = (priors >= _ODD)[own.codes]
        for groups in _groupings(files, others, marked):
            for base in (~totals, ~totals & ~marked)[: 1 + bool(marked.any())]:
                totals |= _borne_out(columns, own, priors, groups, base)[own.codes]
        if at == keys[0] or "cell" in fold(names[at]):
            totals |= _labelled(columns, own, priors, [files, *others], totals)
    return totals


def _distinct(store: Store, column: int) -> dict[str, int]:
    """Each distinct cell's number; none if there are too many to be names."""
    seen: dict[str, None] = {}
    for block in store.blocks(column):
        seen |= dict.fromkeys(block.split("\0"))
        if len(seen) > _MAX_LABELS:
            return {}
    return {label: code for code, label in enumerate(seen)}


def _labels(store: Store, column: int, distinct: dict[str, int]) -> _Labels:
    texts, codes = list(distinct), np.fromiter(map(distinct.__getitem__, store.cells(column)), np.int32, len(store))
    if store.files is None:
        return _Labels(texts, np.zeros(len(texts), np.intp), codes)
    pairs, places = np.unique(store.files.astype(np.int64) * len(texts) + codes, return_inverse=True)
    return _Labels([texts[code] for code in (pairs % len(texts)).tolist()], pairs // len(texts), places)


def _of_each_file(labels: _Labels, judge: Callable[[tuple[str, ...]], Reals]) -> Reals:
    bounds = [*_firsts(labels.files).tolist(), len(labels.texts)]
    return np.concatenate([judge(tuple(labels.texts[first:end])) for first, end in pairwise(bounds)])


def _firsts(files: Ints) -> Ints:
    return np.flatnonzero(np.diff(files, prepend=-1))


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


def _numbers(store: Store, column: int, files: Ints) -> _Numbers:
    values = _values(store, column)
    slack = np.full(len(values), 1e-6, np.float32)
    for decimals in range(5, -1, -1):
        slack[np.round(values, decimals) == values] = 0.501 * 10.0**-decimals
    sample = np.flatnonzero(np.arange(len(files)) - _firsts(files)[files] < _SAMPLE_ROWS)
    sampled, roundness = np.nan_to_num(values[sample]), np.zeros(files[-1] + 1, np.float32)
    for power in range(1, 7):
        is_round = np.bincount(files[sample], np.rint(sampled / 10**power) * 10**power != sampled) == 0
        roundness[is_round] = 10**power
        if not is_round.any():
            break
    return _Numbers(values, slack, np.maximum(2 * slack, roundness[files]))


def _values(store: Store, column: int) -> Reals:
    head = islice(store.cells(column), _SAMPLE_ROWS)
    texts = [split_suffix(plain(cell))[0] for cell in head if "," in cell or cell.count(".") > 1]
    mark = "," if any(to_number(text, ".") is None and to_number(text, ",") is not None for text in texts) else "."

    def value(cell: str) -> float:
        digits, factor, _ = (cell, 1, "") if cell.isdecimal() else split_suffix(plain(cell))
        number = to_number(digits, mark)
        return np.nan if number is None else number * factor

    blocks = (bare_numbers(block, mark) or list(map(value, block.split("\0"))) for block in store.blocks(column))
    values = np.concatenate([np.array(block) for block in blocks])
    return np.where(np.abs(values) < 1e100, values, np.nan)


def _groupings(files: Ints, keys: Sequence[Ints], marked: Mask) -> Iterator[Ints]:
    """Each whole table, the rows that share other keys, and the blocks that end or start in a marked row."""
    yield files
    yield from keys
    if len(marked) <= _MAX_VALUES // 4:
        for some in (*combinations(keys, 2), *([keys] if len(keys) > 2 else [])):
            yield reduce(_crossed, some)
        if marked.any():
            yield files + np.cumsum(marked) - marked
            yield files + np.cumsum(marked)


def _crossed(one: Ints, other: Ints) -> Ints:
    return np.unique(one.astype(np.int64) * (other.max() + 1) + other, return_inverse=True)[1]


def _borne_out(columns: Sequence[_Numbers], labels: _Labels, priors: Reals, groups: Ints, base: Mask) -> Mask:
    """The labels whose rows are the sum or the mean of the other `base` rows of their groups."""
    codes = labels.codes
    rows = np.flatnonzero(np.isfinite(priors)[codes] & (np.bincount(groups, base) >= 2)[groups])
    if len(rows) > _MAX_VALUES // 4:
        return np.zeros(len(priors), bool)
    sums = [_sums(column.values, groups, base) for column in columns]
    # Few rows are near any sum or mean, and only their labels need the dearer weighing.
    near = np.zeros(len(codes), bool)
    for column, each in zip(columns, sums, strict=True):
        near |= _is_near(column, each, groups, base)
    seen = np.bincount(codes, minlength=len(priors))
    rows = rows[(2 * np.bincount(codes, near, len(priors)) >= seen)[codes[rows]]]
    label, prior = codes[rows], priors[codes[rows]]
    evidence, matched = np.zeros(len(priors)), np.zeros(len(rows), bool)
    tested = np.zeros(len(rows), bool)
    for column, each in zip(columns, sums, strict=True) if len(rows) else ():
        strength = _strength(column, each[:, groups[rows]], rows, base, prior)
        # The same value in each period is one coincidence, not many.
        once = np.unique(label + 1j * np.nan_to_num(column.values[rows]), return_index=True)[1]
        evidence += np.bincount(label[once], np.nan_to_num(strength[once]), len(priors))
        matched |= strength >= 0
        tested |= ~np.isnan(strength)
    matches, tests = (np.bincount(label, which, len(priors)) for which in (matched, tested))
    is_sure = evidence + priors - _penalty(labels, priors) >= _SURE
    return (matches >= np.maximum(0.8 * tests, 0.5 * seen)) & (matches > 0) & is_sure


def _penalty(labels: _Labels, priors: Reals) -> Reals:
    """Away from a table's ends, any of the like labels could have matched."""
    odd, plain_ones = (
        np.log10(np.maximum(np.bincount(labels.files, priors == level), 1))[labels.files] for level in (_ODD, _PLAIN)
    )
    penalty = np.where(priors == _ODD, odd, np.where(priors <= _PLAIN, plain_ones, 0))
    firsts = _firsts(labels.files[labels.codes])
    penalty[labels.codes[np.r_[firsts, firsts - 1]]] = 0
    return penalty


def _sums(values: Reals, groups: Ints, base: Mask) -> Reals:
    """The count, the sum and the sum of squares of each group's `base` rows."""
    counted = base & ~np.isnan(values)
    clean = np.where(counted, values, 0)
    return np.array([np.bincount(groups, weights) for weights in (counted, clean, clean * clean)])


def _is_near(column: _Numbers, sums: Reals, groups: Ints, base: Mask) -> Mask:
    """True of every row that `_strength` would find to match, and of few others."""
    own = column.values
    count, total = sums[0][groups] - base, sums[1][groups] - own * base
    reach = 1e-8 * np.abs(own) + column.slack
    return (np.abs(own - total) <= reach * (count + 1)) | (np.abs(own * count - total) <= reach * count)


def _strength(column: _Numbers, sums: Reals, rows: Ints, base: Mask, prior: Reals) -> Reals:
    """The evidence of each of `rows` in one column: negative without a match, and NaN where nothing can be said."""
    own, off, step = column.values[rows], column.slack[rows], column.step[rows]
    counted = base[rows] & ~np.isnan(own)
    count, total, squares = (sums[power] - np.where(counted, own**power, 0) for power in range(3))
    mean = total / np.maximum(count, 1)
    spread = 2.5 * np.sqrt(np.maximum(squares / np.maximum(count, 1) - mean**2, 0))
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
    columns: Sequence[_Numbers], labels: _Labels, priors: Reals, groupings: Sequence[Ints], totals: Mask
) -> Mask:
    """Rows that are labelled as a statistic, stand at an end of the table or of a period, and could be that statistic.

    A weighted mean matches no sum, so a total only has to reach the least of the others.
    """
    codes, kind = labels.codes, np.zeros(len(priors), np.int8)
    for code in np.flatnonzero(priors == _NAMED).tolist():
        if statistic := _STATISTIC.fullmatch(fold(labels.texts[code])):
            kind[code] = statistic.lastindex or 4
    marked = kind[codes] > 0
    found, rows = np.zeros(len(codes), bool), np.flatnonzero(marked)
    ordinary = np.flatnonzero(~marked & ~totals)
    for groups in groupings if len(rows) and len(ordinary) else ():
        first, last = _extremes(ordinary, groups[ordinary], groups[rows])
        agree, differ = np.zeros((2, len(rows)))
        for values in (column.values for column in columns):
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
