"""Rows of counter files, cut into the days that each deployment lasted."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from controllers import Setting
from netsim.logbook.ledger import Ledger
from netsim.logbook.timeline import Clock, seconds, spelt
from netsim.scenario.schema import DAY_S
from netsim.son.intake.repeats import ends_s, totals

if TYPE_CHECKING:
    from netsim.pm.rows import FileCounters

_SHORT_DAY_S, _OVERRUN_S = DAY_S / 2, DAY_S / 8


@dataclass(frozen=True)
class Day:
    """The rows of one observation. Days count from their deployment, so that each holds every hour once."""

    rows: FileCounters
    setting: Setting
    first_s: float = -math.inf
    last_s: float = math.inf


def clock_of(frame: FileCounters) -> Clock:
    return None if frame.naive else float(frame.offset_s)


def cut(frame: FileCounters, ledger: Ledger) -> tuple[list[Day], int]:
    """The days in order, and the count of rows left out because their period straddles a change. All must be dated."""
    clock = clock_of(frame)
    deployments = sorted(ledger.deployments, key=lambda each: seconds(each.at, clock))
    times_s = np.array([seconds(each.at, clock) for each in deployments])
    settings = [ledger.setting_at(spelt(times_s[0] - 1, clock)), *(each.setting for each in deployments)]
    changes_s = times_s[[before != after for before, after in pairwise(settings)]]
    whole = np.searchsorted(changes_s, frame.start_s, "right") >= np.searchsorted(changes_s, ends_s(frame), "left")
    stay = np.searchsorted(times_s, frame.start_s, "right")
    bounds_s, days = [-math.inf, *times_s.tolist(), math.inf], []
    for index in np.unique(stay[whole]).tolist():
        rows = frame.where(whole & (stay == index))
        for part, first_s, last_s in _days(rows, bounds_s[index], bounds_s[index + 1]):
            setting = settings[index] if index else ledger.setting_at(spelt(part.start_s.min(), clock))
            days.append(Day(part, setting, first_s, last_s))
    return days, int(np.count_nonzero(~whole))


def _days(rows: FileCounters, since_s: float, until_s: float) -> list[tuple[FileCounters, float, float]]:
    """What is left over of a deployment, or a few hours past its last whole day, joins that day."""
    origin_s = since_s if math.isfinite(since_s) else -(clock_of(rows) or 0.0)
    day = np.floor((rows.start_s - origin_s) / DAY_S)
    last = day.max()
    begin_s = origin_s + last * DAY_S
    read_s = ends_s(rows).max() - begin_s
    is_short = max(until_s - begin_s, read_s) < _SHORT_DAY_S
    if begin_s > since_s and (is_short or (read_s < _OVERRUN_S and math.isfinite(since_s))):
        day[day == last] = last - 1
    begins_s = {each: origin_s + each * DAY_S for each in np.unique(day).tolist()}
    return [(rows.where(day == each), first_s, min(first_s + DAY_S, until_s)) for each, first_s in begins_s.items()]


def covered_s(rows: FileCounters, kpi: str) -> float:
    """The time in which any cell has a value."""
    held = np.isfinite(totals(rows, kpi)) & np.isfinite(rows.start_s)
    order = np.argsort(rows.start_s[held], kind="stable")
    starts_s, reach_s = rows.start_s[held][order], np.maximum.accumulate(ends_s(rows)[held][order])
    return float((reach_s - np.maximum(starts_s, np.append(-np.inf, reach_s)[:-1])).clip(0).sum())


def due_s(day: Day, last_s: float) -> float:
    """How much of a day can have been exported. A daily export ends at midnight, wherever in the day that falls."""
    at_midnight = (last_s + (clock_of(day.rows) or 0)) % DAY_S == 0
    return min(day.last_s, last_s if at_midnight else math.inf) - day.first_s
