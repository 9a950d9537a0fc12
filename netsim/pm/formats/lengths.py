"""The periods of a source, settled from all its files: their lengths, their zone, and which rows overlap."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netsim.cells import CounterTable
from netsim.common.clock import DAY_S, HOUR_S, Clock
from netsim.pm.formats.part import Floats, Mask, Part

USUAL_S = (300.0, 600.0, 900.0, 1800.0, HOUR_S, DAY_S)
LEAST_S = 60.0
"""Rows that follow each other faster are the samples of a trace."""


def least_step_s(stamps_s: Floats) -> float:
    """NaN where there is only one time."""
    steps_s = _steps_s(stamps_s)
    return float(steps_s.min()) if len(steps_s) else np.nan


def settle_lengths(parts: Sequence[Part], period_s: float | None) -> float | None:
    """Give each part that states no length its own regular step, or else that of the parts with the same cells.

    Returns the least of these lengths, if it is a usual one. `period_s` is what is already known of the source.
    """
    stamps_s = {at: _stamps_s(part) for at, part in enumerate(parts) if not part.periods.stated and not part.is_trace}
    stamps_s = {at: each for at, each in stamps_s.items() if len(each) and not least_step_s(each) < LEAST_S}
    if not stamps_s:
        return None
    stated_s = [_stated_s(part) for part in parts if part.periods.stated and len(part.cell)]
    known_s, lengths_s = np.fmin.reduce([period_s or np.nan, *stated_s]), []
    overall_s = least_step_s(np.concatenate(list(stamps_s.values())))
    for group in _with_same_cells(parts, list(stamps_s)):
        common_s = np.fmin(least_step_s(np.concatenate([stamps_s[at] for at in group])), known_s)
        for at in group:
            own_s = _regular_step_s(stamps_s[at], parts[at].periods.clock)
            lengths_s.append(own_s or float(common_s if common_s in USUAL_S else np.fmin(common_s, overall_s)))
            if lengths_s[-1] >= LEAST_S:
                _set_length(parts[at], lengths_s[-1])
    return min((each for each in lengths_s if each in USUAL_S), default=None)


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


def _stamps_s(part: Part) -> Floats:
    stamps_s = np.unique(part.periods.end_s if part.periods.by_end else part.periods.start_s)
    return stamps_s[np.isfinite(stamps_s)]


def _steps_s(stamps_s: Floats) -> Floats:
    steps_s = np.diff(np.unique(stamps_s))
    return np.where(abs(steps_s - DAY_S) == HOUR_S, DAY_S, steps_s)[steps_s > 0]


def _stated_s(part: Part) -> float:
    length_s = float(part.periods.end_s[0] - part.periods.start_s[0])
    return length_s if length_s >= LEAST_S else np.nan


def _regular_step_s(stamps_s: Floats, clock: Clock) -> float | None:
    """Rows at the same hour of each day may be that hour's, so only those at midnight show a length of a day."""
    steps_s = _steps_s(stamps_s)
    if len(steps_s) < 2 or steps_s.min() not in USUAL_S or (steps_s == steps_s.min()).mean() < 0.75:
        return None
    return None if steps_s.min() == DAY_S and (clock.local_s(stamps_s) % DAY_S).any() else float(steps_s.min())


def _with_same_cells(parts: Sequence[Part], chosen: list[int]) -> list[list[int]]:
    groups: dict[int, list[int]] = {}
    group_of: dict[int, int] = {}
    for at in chosen:
        cells = np.unique(parts[at].cell.clip(min=0)).tolist()
        group = next((group_of[cell] for cell in cells if cell in group_of), at)
        group_of |= dict.fromkeys(cells, group)
        groups.setdefault(group, []).append(at)
    return list(groups.values())


def _set_length(part: Part, length_s: float) -> None:
    periods = part.periods
    if periods.by_end:
        part.periods = replace(periods, start_s=periods.end_s - length_s, stated=True)
    else:
        part.periods = replace(periods, end_s=periods.start_s + length_s, stated=True)
