"""A 64-bit key for each reading, equal where two are of the same cell and period, and so repeat or join each other."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from netsim.pm.formats.part import Floats, Ints, Mask, Part, Series, joined

Keys = NDArray[np.uint64]

_ODD = np.uint64(0x9E3779B97F4A7C15)
_BLOCK = 1 << 16


class PartKeys:
    """The keys of one part. A `loose` row lacks a cell or a time, or is an event, and repeats none in its own part."""

    def __init__(self, part: Part, keys: Keys, shared: set[str], counter: str) -> None:
        self.part, self.keys = part, keys
        self.untimed = np.isnan(part.periods.start_s) & np.isnan(part.periods.end_s)
        # Without a known column of cells, any text that varies names the rows' objects.
        is_named = not part.cell.any() and any(len(each) and each.min() < each.max() for each in part.ids.values())
        self.loose: Mask = self.untimed | ((part.cell == 0) & (not is_named)) | part.is_trace
        self._probe = (part.found.get(counter) or next(iter(part.found.values())))[0]
        for name in sorted(part.ids, key=lambda name: (name not in shared, not name, name)):
            if name in shared or is_named:
                mix(self.keys, part.ids[name])
            elif repeats := _repeats(self._probe.of(self.keys)):
                finer = mix(self.keys.copy(), part.ids[name])
                self.keys = finer if _repeats(self._probe.of(finer)) < repeats else self.keys
        part.ids = {}
        if not self.loose.all():
            self._check_for_hidden_ids()
        del self._probe  # so that its values can be freed

    def of(self, series: Series) -> Keys:
        keys, loose = series.of(self.keys), series.of(self.loose)
        if not loose.any() or not _repeats(keys):
            return keys
        order = np.argsort(keys, kind="stable")
        ranked = keys[order]
        turns = np.arange(len(keys), dtype=np.uint64)
        turns -= np.maximum.accumulate(np.where(np.r_[True, ranked[1:] != ranked[:-1]], turns, 0))
        ranked += turns * loose[order]
        turns[order] = ranked
        return turns

    def set_apart(self, rows: Mask, number: int) -> None:
        self.keys[rows] += np.uint64(hash(f"part {number}") % 2**64)

    def _check_for_hidden_ids(self) -> None:
        """Where most cells and periods have several values, something that we do not know tells the rows apart."""
        keys = self.of(self._probe)
        differing = len(Repeats(keys, self._probe.values).differing)
        if differing >= max(3, 0.4 * len(keys)):
            self.loose = np.ones(len(self.keys), bool)
            self.part.notes.append(
                f"{self.part.name} has several differing rows for most cells and periods, so all count as samples. "
                "To choose among them, pass --where, --cell-column or --time-column."
            )


def part_keys(parts: Sequence[Part], counter: str) -> list[PartKeys]:
    shared = set.intersection(*(set(part.ids) for part in parts)) - {""}
    by_end = all(part.periods.by_end for part in parts)
    is_guessed = not all(part.periods.stated for part in parts)
    stated_s = sorted({length for part in parts if is_guessed and part.periods.stated for length in _lengths_s(part)})
    keyed = [PartKeys(part, _keys(part, by_end, stated_s), shared, counter) for part in parts]
    if len(parts) > 1:
        _keep_strangers_apart(keyed, counter)
    return keyed


def _keys(part: Part, by_end: bool, stated_s: list[float]) -> Keys:
    start_s, end_s = part.periods.start_s, part.periods.end_s
    # An hour is no repeat of the day that starts with it; but a guessed length may be too long, where rows are missing.
    step_s = np.inf if part.periods.stated else min(_lengths_s(part), default=np.inf)
    guess_s = (
        max((each for each in stated_s if each <= step_s), default=0) if step_s < np.inf else min(stated_s, default=0)
    )
    keys = np.zeros(len(part.cell), np.uint64)
    for at in range(0, len(keys), _BLOCK):
        rows = slice(at, at + _BLOCK)
        at_s = end_s[rows] if by_end else np.where(np.isnan(start_s[rows]), end_s[rows], start_s[rows])
        length_s = _rounded(end_s[rows] - start_s[rows]) if part.periods.stated else np.full(len(at_s), float(guess_s))
        for field in (part.cell[rows], np.where(np.isnan(at_s), -1, at_s).view(np.int64), length_s.view(np.int64)):
            mix(keys[rows], field)
    return keys


def _lengths_s(part: Part) -> list[float]:
    lengths_s = np.unique(_rounded(part.periods.end_s[:_BLOCK] - part.periods.start_s[:_BLOCK]))
    return lengths_s[lengths_s > 0].tolist()


def _rounded(length_s: Floats) -> Floats:
    """An hour may be written as ending at 08:59:59."""
    rounded_s = np.where(length_s > 90, np.rint(length_s / 60) * 60, length_s.round(3))
    return np.where(np.isnan(rounded_s), 0, rounded_s)


def _keep_strangers_apart(keyed: list[PartKeys], counter: str) -> None:
    """Loose rows join those of other counters. They repeat others only at the same times, and if all values agree."""
    traces = [(each, each.part.found[counter][0]) for each in keyed if counter in each.part.found and each.loose.any()]
    agree = len({series.values.shape[1:] for _, series in traces}) == 1 and not len(
        Repeats(joined([each.of(series) for each, series in traces]), joined([s.values for _, s in traces])).differing
    )
    holders = Counter(name for each in keyed if each.loose.any() for name in each.part.found)
    for number, each in enumerate(keyed):
        has_rival = any(holders[name] > 1 for name in each.part.found)
        rivalled = (each.untimed if agree else each.loose) & has_rival
        each.set_apart(rivalled | (each.untimed & (each.part.cell == 0)), number)


class Repeats:
    """Of readings with one key, the last that has a value is kept, in the place of the first."""

    def __init__(self, keys: Keys, values: Floats) -> None:
        self.count = 0
        self.differing: Ints = np.empty(0, int)
        ranked = np.sort(keys)
        twice = ranked[1:][ranked[1:] == ranked[:-1]]
        del ranked
        if not len(twice):
            return
        rows = np.flatnonzero(places(twice, keys) >= 0)
        known = ~np.isnan(values[rows].reshape(len(rows), -1).sum(axis=1))
        order = np.lexsort((known, keys[rows]))
        rows, known = rows[order], known[order]
        starts = np.flatnonzero(np.r_[True, keys[rows[1:]] != keys[rows[:-1]]])
        sizes = np.diff(np.r_[starts, len(rows)])
        winners = rows[starts + sizes - 1]
        same = np.isclose(values[rows], values[np.repeat(winners, sizes)], rtol=1e-9, atol=0)
        self.differing = np.sort(rows[known & ~same.reshape(len(rows), -1).all(axis=1)])
        firsts = np.minimum.reduceat(rows, starts)
        self._kept = np.ones(len(keys), bool)
        self._kept[rows], self._kept[firsts] = False, True
        self._places = firsts - np.searchsorted(np.flatnonzero(~self._kept), firsts)
        self._winners, self.count = winners, len(twice)

    def without(self, by_reading: NDArray) -> NDArray:
        """An array without the repeats."""
        if not self.count:
            return by_reading
        kept = by_reading[self._kept]
        kept[self._places] = by_reading[self._winners]
        return kept


def places(keys: Keys, sought: Keys) -> Ints:
    """Where each sought key stands among `keys`, or -1."""
    found = np.full(len(sought), -1, np.int32)
    order = np.argsort(keys)
    ranked = keys[order]
    for at in range(0, len(sought) if len(keys) else 0, _BLOCK):
        block = sought[at : at + _BLOCK]
        near = np.searchsorted(ranked, block).clip(max=len(keys) - 1)
        found[at : at + _BLOCK] = np.where(ranked[near] == block, order[near], -1)
    return found


def mix(keys: Keys, field: Ints) -> Keys:
    """Stir a field into the keys, in place."""
    for at in range(0, len(keys), _BLOCK):
        block = keys[at : at + _BLOCK]
        block += field[at : at + _BLOCK].astype(np.uint64)
        for _ in range(2):
            block ^= block >> np.uint64(31)
            block *= _ODD
    return keys


def _repeats(keys: Keys) -> int:
    ranked = np.sort(keys)
    return int(np.count_nonzero(ranked[1:] == ranked[:-1]))
