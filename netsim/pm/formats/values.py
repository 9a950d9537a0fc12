"""Readings that are no plain number: a histogram's list, and the marks that stand for no data."""

import math
import re
from array import array

import numpy as np

from netsim.cells.histograms import MAX_BINS
from netsim.common.errors import InputError
from netsim.pm.formats.part import MAX_VALUES, Floats, Mask
from netsim.sheets.cells import GAPS

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_BETWEEN = re.compile(r"\s*[,;|]\s*|\s+")
_COUNTS = re.compile(r"\d{1,20}(?:,\d{1,20})+")
_WIDE = (2.0**31 - 1, 2.0**32 - 1, 2.0**63, 2.0**64, -(2.0**31), -(2.0**63))  # a double rounds 2**64 - 1 up
_NARROW = (2.0**15 - 1, 2.0**16 - 1, 2.0**24 - 1, 2.0**48 - 1, -(2.0**15))
_APART = 4
_OVER_DECIBELS = 60


def split_list(text: str) -> list[str]:
    """The items of `4,0,17`, `4;0;17` or `[4 0 17]`, and one more than the limit at most."""
    return _BETWEEN.split(text.strip("[]{}() "), MAX_BINS)


class ParsedValues:
    """One counter's texts as numbers, or as rows of counts. Ericsson writes an empty histogram as a lone 0."""

    def __init__(self) -> None:
        self._values = array("d")
        self._width = 1

    def add(self, text: str) -> None:
        """Raises a ValueError that says what the text is."""
        if self._width == 1 and _NUMBER.fullmatch(text) and math.isfinite(value := float(text)):
            self._values.append(value)
        elif text == "0" or text.casefold() in GAPS:
            self._values.extend([0.0 if text == "0" else math.nan] * self._width)
        else:
            self._add_list(text)
        if len(self._values) > MAX_VALUES:
            raise InputError(f"a counter has over {MAX_VALUES:,} values, the limit; choose fewer files, cells or days")

    def values(self) -> Floats:
        values = np.frombuffer(self._values)
        return values.reshape(-1, self._width) if self._width > 1 else values

    def _add_list(self, text: str) -> None:
        is_plain = _COUNTS.fullmatch(text)
        items = text.split(",", MAX_BINS) if is_plain else split_list(text)
        if len(items) > MAX_BINS and _NUMBER.fullmatch(items[0]):
            raise ValueError(f"a histogram of over {MAX_BINS:,} bins, the limit")
        counts = list(map(float if is_plain else _count, items))
        if not 1 < len(counts) <= MAX_BINS or (self._width > 1 and len(counts) != self._width):
            usual = self._width if self._width > 1 else f"2 to {MAX_BINS}"
            raise ValueError(f"not a histogram of {usual} bins; a compressed one must be exported in full")
        if self._width == 1:
            earlier = np.array(self._values)
            if np.nan_to_num(earlier).any() or len(earlier) * len(counts) > MAX_VALUES:
                raise ValueError("a list, such as a histogram, among single numbers")
            self._values, self._width = array("d", np.repeat(earlier, len(counts)).tobytes()), len(counts)
        self._values.extend(counts)


def _count(text: str) -> float:
    if text.casefold() in GAPS:
        return math.nan
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError("not a number")
    return float(text)


def sentinels(values: Floats) -> Mask:
    """Which values are all ones in binary, and so stand for no data.

    Those of 32 and 64 bits always do. Others could be real, as could one that a spreadsheet rounded to 4.29E+09, so
    they must lie far from all the rest.
    """
    marked = np.zeros(values.shape, bool)
    if not ((values >= _NARROW[0]) | (values <= -1)).any():
        return marked
    doubtful = marked.copy()
    for mark in _WIDE:
        marked |= values == mark
        low, high = sorted((0.998 * mark, 1.002 * mark))
        doubtful |= (values >= low) & (values <= high)
    for mark in _NARROW:
        doubtful |= values == mark
    rest = ~doubtful & (values != -1) & ~np.isnan(values)
    low, high = values.min(where=rest, initial=np.inf), values.max(where=rest, initial=-np.inf)
    if (size := max(high, -low)) > 0:
        marked |= doubtful & ((values > _APART * size) | (values < -_APART * size))
    return marked | (values == -1) if low >= 0 and high > _OVER_DECIBELS else marked
