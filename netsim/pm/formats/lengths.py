"""The periods of a source, settled from all its files: their lengths, their zone, and which rows overlap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from netsim.cells import CounterTable
from netsim.common.clock import DAY_S, HOUR_S, Clock
from netsim.pm.formats.part import Floats, Ints, Mask, Part

USUAL_S = (300.0, 600.0, 900.0, 1800.0, HOUR_S, DAY_S)
LEAST_S = 60.0
"""Rows that follow each other faster are the samples of a trace."""


def least_step_s(stamps_s: Floats) -> float:
    """NaN where there is only one time."""
    steps_s = _steps_s(stamps_s)
    return float(steps_s.min()) if len(steps_s) else np.nan


def least_steps_s(stamps_s: Floats, files: Ints, count: int = 1) -> Floats:
    """`least_step_s` within each file, for at least `count` files."""
    order = np.lexsort((stamps_s, files))
    steps_s, owners = np.diff(stamps_s[order]), files[order]
    inside = (steps_s > 0) & (owners[1:] == owners[:-1])
    least_s = np.full(max(count, files.max(initial=0) + 1), np.nan)
    np.fmin.at(least_s, owners[1:][inside], _whole_days(steps_s[inside]))
    return least_s


@dataclass(eq=False)
class _File:
    """One file's share of a part that states no length."""

    part: Part
    rows: int
    stamps_s: tuple[float, ...]
    """Each once, in order."""
    cells: Sequence[int]
    length_s: float = np.nan


def settle_lengths(parts: Sequence[Part], period_s: float | None) -> float | None:
    """Give each file that states no length its own regular step, or else that of the files with the same cells.

    Returns the least of these lengths, if it is a usual one. `period_s` is what is already known of the source.
    """
    least_s = cache(lambda stamps_s: least_step_s(np.array(stamps_s)))
    regular_s = cache(lambda stamps_s, clock: _regular_step_s(np.array(stamps_s), clocks[clock]))
    clocks = {id(part.periods.clock): part.periods.clock for part in parts}
    by_part = [list(_files(part)) for part in parts if not part.periods.stated and not part.is_trace]
    files = [file for each in by_part for file in each if file.stamps_s and not least_s(file.stamps_s) < LEAST_S]
    if not files:
        return None
    stated_s = [_stated_s(part) for part in parts if part.periods.stated and len(part.cell)]
    known_s, overall_s = np.fmin.reduce([period_s or np.nan, *stated_s]), least_s(_all_stamps_s(files))
    for group in _with_same_cells(files):
        common_s = np.fmin(least_s(_all_stamps_s(group)), known_s)
        common_s = float(common_s if common_s in USUAL_S else np.fmin(common_s, overall_s))
        for file in group:
            file.length_s = regular_s(file.stamps_s, id(file.part.periods.clock)) or common_s
    for each in by_part:
        if any(file.length_s >= LEAST_S for file in each):
            _set_lengths(each[0].part, np.repeat([file.length_s for file in each], [file.rows for file in each]))
    return min((file.length_s for file in files if file.length_s in USUAL_S), default=None)


def localise(part: Part, clock: Clock) -> None:
    """Take times without an offset as the clock's. An hour that a cell has twice is the one that the clock repeats."""
    periods = part.periods
    if not periods.naive or part.is_trace or not len(part.cell):
        return
    local_s = periods.end_s if periods.by_end else periods.start_s
    at_s, again_s = clock.instants_s(local_s), clock.instants_s(local_s, second=True)
    for series in (series for each in part.found.values() for series in each):
        rows, seen = series.of(np.arange(len(at_s))), set()
        for row in rows[series.of(again_s > at_s)].tolist():
            whose = part.cell[row], local_s[row], *(each[row] for each in part.ids.values())
            at_s[row] = again_s[row] if whose in seen else at_s[row]
            seen.add(whose)
    shift_s = at_s - local_s
    part.periods = replace(periods, start_s=periods.start_s + shift_s, end_s=periods.end_s + shift_s, naive=False)


def calendar_days(start_s: Floats, end_s: Floats, clock: Clock) -> tuple[Floats, Floats]:
    """A row of a day lasts 23 or 25 hours when the clocks change."""
    if clock.is_wall or not len(days := np.flatnonzero(end_s - start_s == DAY_S)):
        return start_s, end_s
    start_s, end_s = start_s.copy(), end_s.copy()
    first_s, last_s = clock.local_s(start_s[days]), clock.local_s(end_s[days])
    end_s[days] = np.where(first_s % DAY_S == 0, clock.instants_s(first_s + DAY_S), end_s[days])
    start_s[days] = np.where(last_s % DAY_S == 0, clock.instants_s(last_s - DAY_S), start_s[days])
    return start_s, end_s


def overlapped(table: CounterTable, counter: str) -> Mask:
    """The rows to leave out so that each cell's time counts once: a long one that short ones fill, or else those."""
    out, lengths_s = np.zeros(len(table), bool), table.end_s - table.start_s
    if not len(table) or not np.fmax.reduce(lengths_s) > 1.5 * np.fmin.reduce(lengths_s) >= 1.5 * LEAST_S:
        return out
    values = table[counter].reshape(len(table), -1).sum(axis=1)
    counts = np.isfinite(values + lengths_s) & np.array([bool(name) for name in table.names])[table.cell]
    # One axis for all cells, on which each has a stretch of its own.
    origin_s = np.nanmin(table.start_s)
    starts_s = table.start_s - origin_s + table.cell * (np.nanmax(table.end_s) - origin_s + 1)
    sizes = np.round(np.log(lengths_s) / np.log(1.25))
    for size in np.unique(sizes[counts])[1:]:
        long, short = (np.flatnonzero(counts & ~out & each) for each in (sizes == size, sizes < size - 1))
        firsts_s, first, twin = np.unique(starts_s[long], return_index=True, return_inverse=True)
        middles_s, once, same = np.unique(
            starts_s[short] + lengths_s[short] / 2, return_index=True, return_inverse=True
        )
        holder = np.searchsorted(firsts_s, middles_s) - 1
        inside = (holder >= 0) & (middles_s < (firsts_s + lengths_s[long][first])[holder])
        filled_s = np.bincount(holder[inside], lengths_s[short][once][inside], len(firsts_s))
        is_filled = filled_s > 0.99 * lengths_s[long][first]
        out[long[is_filled[twin]]] = out[short[(inside & ~is_filled[holder])[same]]] = True
    return out


def _files(part: Part) -> Iterator[_File]:
    at_s = part.periods.end_s if part.periods.by_end else part.periods.start_s
    if part.files is None:
        stamps_s, cells = np.unique(at_s), np.unique(part.cell.clip(min=0)).tolist()
        yield _File(part, len(at_s), tuple(stamps_s[np.isfinite(stamps_s)].tolist()), cells)
        return
    # The files of a batch are small, and each of their rows has a time and a cell.
    times_s, codes = at_s.tolist(), part.cell.tolist()
    for first, end in pairwise([*np.flatnonzero(np.diff(part.files, prepend=-1)).tolist(), len(at_s)]):
        yield _File(part, end - first, tuple(sorted({*times_s[first:end]})), sorted({*codes[first:end]}))


def _all_stamps_s(files: Sequence[_File]) -> tuple[float, ...]:
    return tuple(sorted({stamp_s for file in files for stamp_s in file.stamps_s}))


def _steps_s(stamps_s: Floats) -> Floats:
    steps_s = np.diff(np.unique(stamps_s))
    return _whole_days(steps_s[steps_s > 0])


def _whole_days(steps_s: Floats) -> Floats:
    """A day has 23 or 25 hours when the clocks change."""
    return np.where(abs(steps_s - DAY_S) == HOUR_S, DAY_S, steps_s)


def _stated_s(part: Part) -> float:
    length_s = float(part.periods.end_s[0] - part.periods.start_s[0])
    return length_s if length_s >= LEAST_S else np.nan


def _regular_step_s(stamps_s: Floats, clock: Clock) -> float | None:
    """Rows at the same hour of each day may be that hour's, so only those at midnight show a length of a day."""
    steps_s = _steps_s(stamps_s)
    if len(steps_s) < 2 or steps_s.min() not in USUAL_S or (steps_s == steps_s.min()).mean() < 0.75:
        return None
    return None if steps_s.min() == DAY_S and (clock.local_s(stamps_s) % DAY_S).any() else float(steps_s.min())


def _with_same_cells(files: Sequence[_File]) -> list[list[_File]]:
    """The groups of files that are linked by shared cells, in whichever order the files come."""
    links: dict[int, int] = {}

    def root(cell: int) -> int:
        while (linked := links.setdefault(cell, cell)) != cell:
            links[cell] = cell = links[linked]
        return cell

    for first, *others in {tuple(file.cells) for file in files}:
        for cell in others:
            links[root(cell)] = root(first)
    groups: dict[int, list[_File]] = {}
    for file in files:
        groups.setdefault(root(file.cells[0]), []).append(file)
    return list(groups.values())


def _set_lengths(part: Part, lengths_s: Floats) -> None:
    periods = part.periods
    if periods.by_end:
        part.periods = replace(periods, start_s=periods.end_s - lengths_s, stated=True)
    else:
        part.periods = replace(periods, end_s=periods.start_s + lengths_s, stated=True)
