"""Histograms with a row for each bin, as in the vector tables of Ericsson's ENIQ."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from netsim.cells.histograms import MAX_BINS
from netsim.common.errors import InputError
from netsim.pm.formats.columns import named, stem
from netsim.pm.formats.keys import mix
from netsim.pm.formats.part import MAX_VALUES, Floats, Ints, Mask, Part, Series
from netsim.pm.terms.edges import is_histogram, known_bins
from netsim.pm.terms.given_edges import edges_for
from netsim.pm.terms.selection import Selection
from netsim.sheets import Sheet

_NUMBER = "(?:index|idx|id|no|nr|num|number)"
_OF_BINS = rf"(?:(?:dc)?vector|pdf|array|range|hist(?:ogram)?|distr?(?:ibution)?){_NUMBER}|(?:bin|bucket){_NUMBER}?"
_OF_ANYTHING = "index|idx"


class BinRows:
    """A table's rows, of which those of one object and period make a histogram."""

    def __init__(self, part: Part, index: Floats, column: str, selection: Selection) -> None:
        self._part, self._selection = part, selection
        self._is_certain = re.fullmatch(_OF_BINS, stem(column)) is not None
        first = 0 if "dcvector" in stem(column) else np.nanmin(index, initial=1)
        self._bin = np.nan_to_num(index - first).astype(np.int64)
        self._owner = np.zeros(len(index), np.uint64)
        times = (np.nan_to_num(each).view(np.int64) for each in (part.periods.start_s, part.periods.end_s))
        for field in (part.cell, *times, *(hashes for name, hashes in part.ids.items() if name)):
            mix(self._owner, np.ascontiguousarray(field))

    def folded(self, name: str, series: Series) -> Series:
        """With one reading for each object and period: a histogram, or the number that all its rows repeat."""
        given = edges_for(self._selection.edges, name)
        is_named = bool(given) or is_histogram(name)
        if series.values.ndim > 1 or not len(series.values) or not (self._is_certain or is_named):
            return series
        bins = series.of(self._bin)
        owner = series.of(self._owner)
        # Other text may be a bin's label, so it tells objects apart only where a bin would otherwise come twice.
        if "" in self._part.ids and _turns(mix(owner.copy(), bins)).any():
            owner = mix(owner.copy(), series.of(self._part.ids[""]))
        # A bin that comes again starts another reading, which the join may then find to be a repeat.
        reading = mix(owner.copy(), _turns(mix(owner.copy(), bins)))
        _, first, group = np.unique(reading, return_index=True, return_inverse=True)
        if len(first) == len(bins) and not self._is_certain:
            return series
        order = np.argsort(first)
        if len(first) * (bins.max() + 1) > MAX_VALUES:
            raise InputError(f"{self._part.name}: {name} has over {MAX_VALUES:,} bins in all, the limit")
        counts = np.full((len(first), bins.max() + 1), np.nan)
        present = np.zeros(counts.shape, bool)
        counts[group, bins], present[group, bins] = series.values, True
        rows = series.of(np.arange(len(self._bin)))[first[order]]
        counts, present = counts[order], present[order]
        least, most = np.fmin.reduce(counts, axis=1), np.fmax.reduce(counts, axis=1)
        if np.isnan(counts[:, 1:]).all() or not (is_named or (least < most).any()):
            return replace(series, values=most, rows=rows)
        return replace(
            series, values=_trimmed(counts, present, len(given) + 1 if given else known_bins(name)), rows=rows
        )


def fold_bins(
    sheet: Sheet, part: Part, kept: Mask, selection: Selection, listed: Iterable[str], load: Callable[[str], Series]
) -> Part:
    """`part` holds the sheet's `kept` rows. Of the `listed` counters, which it has not loaded, the bins are counted."""
    chosen = {stem(condition.partition("=")[0]) for condition in selection.where}
    for column in named(sheet, _OF_BINS) + named(sheet, _OF_ANYTHING):
        if stem(column) in chosen or (index := _index(sheet, column)) is None:
            continue
        rows = BinRows(part, index[kept], column, selection)
        for name, each in part.found.items():
            if len(each) == 1 and stem(name) != stem(column):
                part.found[name] = [rows.folded(name, each[0])]
        for name in listed:
            with suppress(InputError):
                if name != column and (values := rows.folded(name, _of_kept(load(name), kept)).values).ndim > 1:
                    part.bins[name] = values.shape[1]
        break
    return part


def binned(name: str, values: Floats) -> Floats:
    """Refuses a known histogram that has one count in a row. A lone 0 is an empty one, and decibels are no counts."""
    if values.ndim > 1 or not is_histogram(name) or (values < 0).any():
        return values
    if (values > 0).any():
        fix = "export every bin, in a list, a column each, or a row each with a column like DCVECTOR_INDEX"
        raise InputError(f"{name} is a histogram, but the files hold single numbers without bins; {fix}")
    return np.full(len(values), np.nan)


def _index(sheet: Sheet, column: str) -> Floats | None:
    """The column's numbers, if they can be those of bins."""
    try:
        index = sheet.numbers(column)
    except InputError:
        return None
    given = index[~np.isnan(index)]
    numbers_the_rows = len(np.unique(given)) == len(given) and stem(column) in ("index", "idx", "bin", "bucket")
    fits = given.any() and ((given >= 0) & (given <= MAX_BINS) & (given % 1 == 0)).all()
    return index if fits and not numbers_the_rows else None


def _of_kept(series: Series, kept: Mask) -> Series:
    own = series.of(kept)
    return Series(series.values[own], None if series.rows is None else (np.cumsum(kept) - 1)[series.rows[own]])


def _turns(keys: NDArray) -> Ints:
    """How often each key has come before."""
    order = np.argsort(keys, kind="stable")
    turns = np.empty(len(keys), np.int64)
    turns[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return turns


def _trimmed(counts: Floats, present: Mask, expected: int | None) -> Floats:
    """Counters share the rows, so a short one ends in blanks or zeros. An export may leave out the empty bins."""
    width = int(np.flatnonzero(~np.isnan(counts).all(axis=0))[-1]) + 1
    is_sparse = not present[:, :width].all()
    if expected and not np.nan_to_num(counts[:, expected:]).any() and (expected <= width or is_sparse):
        width = expected
    is_void = np.isnan(counts).all(axis=1)
    counts = np.pad(np.where(present, counts, 0)[:, :width], ((0, 0), (0, max(width - counts.shape[1], 0))))
    counts[is_void] = np.nan
    return counts
