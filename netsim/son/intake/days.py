"""Rows of counter files, cut into calendar days, or into the days that each deployment lasted."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from controllers import Setting
from netsim.common.clock import DAY_S, HOUR_S, Floats
from netsim.logbook.ledger import Ledger
from netsim.son.intake.repeats import ends_s, totals

if TYPE_CHECKING:
    from netsim.pm.rows import FileCounters

_SHORT_DAY_S, _WHOLE_DAY_S = DAY_S / 2, DAY_S - HOUR_S
_MOST_OF_A_DAY = 0.9


@dataclass(frozen=True)
class Day:
    """The rows of one observation. Days count from their deployment, so that each holds every hour once."""

    rows: FileCounters
    setting: Setting
    first_s: float = -math.inf
    last_s: float = math.inf


@dataclass(frozen=True)
class Cut:
    days: list[Day]
    straddling: int
    """The rows left out, because the setting changed within their period."""
    mostly: int
    """The rows of a day that count for the setting that ran for nearly all of it."""


def cut(frame: FileCounters, ledger: Ledger, before: Setting | None = None) -> Cut:
    """All rows must be dated. `before` is what ran before the first deployment, where the ledger no longer shows it."""
    clock, start_s, end_s, anchor_s = frame.clock, frame.start_s, ends_s(frame), _anchors_s(frame)
    deployments = sorted(((clock.seconds(each.at), each.setting) for each in ledger.deployments), key=itemgetter(0))
    times_s = np.array([time_s for time_s, _ in deployments])
    settings = [before or ledger.setting_at(clock.spelt(times_s[0] - 1)), *(setting for _, setting in deployments)]
    changes_s = np.r_[-np.inf, times_s[[old != new for old, new in pairwise(settings)]], np.inf]
    following = np.searchsorted(changes_s, anchor_s, "right")
    lost_s = (changes_s[following - 1] - start_s).clip(0) + (end_s - changes_s[following]).clip(0)
    kept = lost_s <= np.where(end_s - start_s >= _WHOLE_DAY_S, (1 - _MOST_OF_A_DAY) * (end_s - start_s) + 1, 0)
    stay = np.searchsorted(times_s, anchor_s, "right")
    bounds_s, days = [-math.inf, *times_s.tolist(), math.inf], []
    for index in np.unique(stay[kept]).tolist():
        for day in days_of(frame.where(kept & (stay == index)), settings[index], *bounds_s[index : index + 2]):
            first = clock.spelt(day.rows.start_s.min())
            days.append(day if index or before else replace(day, setting=ledger.setting_at(first)))
    return Cut(days, int((~kept).sum()), int((kept & (lost_s > 0)).sum()))


def days_of(rows: FileCounters, setting: Setting, since_s: float = -math.inf, until_s: float = math.inf) -> list[Day]:
    """From a deployment, or else from midnight. A short rest before the next deployment joins the day before it."""
    clock, is_deployed = rows.clock, math.isfinite(since_s)
    origin_s = float(clock.local_s(since_s)) if is_deployed else 0.0
    day, last = (clock.local_s(_anchors_s(rows)) - origin_s) // DAY_S, math.inf
    if is_deployed and math.isfinite(until_s):
        last = max((float(clock.local_s(until_s)) - origin_s - _SHORT_DAY_S) // DAY_S, 0)
    day, days = np.minimum(day, last), []
    for each in np.unique(day).tolist():
        first_s, last_s = clock.instants_s(origin_s + np.array([each, each + 1]) * DAY_S).tolist()
        days.append(Day(rows.where(day == each), setting, first_s, until_s if each == last else min(last_s, until_s)))
    return days


def holds(day: Day, source: Mapping[str, Any]) -> bool:
    """Whether an observation from files lies in this day."""
    if not (span_s := source.get("span_s")):
        return False
    length_s = (span_s[1] - span_s[0]) / max(source.get("period_count", 0), 1)
    return bool(day.first_s <= span_s[0] + (length_s / 2 if length_s >= _WHOLE_DAY_S else 0) < day.last_s)


def _anchors_s(rows: FileCounters) -> Floats:
    """The time by which a row is booked: its start, or for a row of a whole day its middle."""
    lengths_s = ends_s(rows) - rows.start_s
    return np.asarray(rows.start_s + np.where(lengths_s >= _WHOLE_DAY_S, lengths_s / 2, 0))


def covered_s(rows: FileCounters, kpi: str) -> float:
    """The time in which any cell has a value."""
    held = np.isfinite(totals(rows, kpi)) & np.isfinite(rows.start_s)
    order = np.argsort(rows.start_s[held], kind="stable")
    starts_s, reach_s = rows.start_s[held][order], np.maximum.accumulate(ends_s(rows)[held][order])
    return float((reach_s - np.maximum(starts_s, np.append(-np.inf, reach_s)[:-1])).clip(0).sum())


def due_s(day: Day, last_s: float) -> float:
    """How much of a day can have been exported. A daily export ends at midnight, wherever in the day that falls."""
    at_midnight = day.rows.clock.local_s(last_s) % DAY_S == 0
    return min(day.last_s, last_s if at_midnight else math.inf) - day.first_s
