"""Whether the latest counter periods show a loss that noise does not explain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controllers.space import Array
from netsim.logbook.timeline import hours_between
from netsim.son.comparing.periods import Period

DAY_H = 20
"""Enough of a day to count as one, since cron and the counters both come a little early or late."""
_RECENT_H, _FRESH_PERIODS = 6, 3
_EACH_SHARE = 0.92
_HIGHER_WEIGHT = 0.25
"""The lower of two noisy means is too low, so the higher one counts a little."""


@dataclass(frozen=True)
class Limit:
    """A mean of periods must be under this share of its reference, and by so many of one period's deviations."""

    share: float
    sds: float

    def log(self, sd: float) -> float:
        return min(math.log(self.share), -self.sds * sd)


_KEEN, _WARY, _ALONE = Limit(0.78, 2.4), Limit(0.75, 3.0), Limit(0.65, 4.5)
"""Keen lies between a busy hour's noise and a loss of 30%. It is for comparisons with the start, which the baseline
pins down, and for the first periods after a change, which are the likeliest to show harm. Wary is for others."""


@dataclass(frozen=True)
class Loss:
    share: float
    periods: Sequence[Period]


def first_loss(periods: Sequence[Period], changed: int, first: int) -> Loss | None:
    """The `periods` from `changed` on ran under the setting, and those from `first` on are looked at."""
    hours = np.array([hours_between(periods[0].at, each.at) for each in periods])
    logs = np.array([each.log for each in periods], float)
    for end in range(max(first, changed) + 1, len(periods) + 1):
        last = periods[end - 1]
        for begin in (each for each in (end - 2, end - 4, end - 1) if each >= changed):
            is_alone = end - begin == 1 and last.hours < DAY_H
            against_before = _KEEN if end - changed <= _FRESH_PERIODS and last.hours < DAY_H else _WARY
            before = _level_before(hours[:begin] - hours[begin], logs[:begin], hours[end - 1] - hours[begin], last)
            for level, limit in ((0.0, _KEEN), (before, against_before)):
                if share := _lost(logs[begin:end] - level, (_ALONE if is_alone else limit).log(last.sd)):
                    return Loss(share, periods[begin:end])
    return None


def _level_before(hours: Array, logs: Array, span_h: float, last: Period) -> float:
    """A setting's gain follows the load, so a fall must show against the last few hours and yesterday's same hours."""
    recent = hours >= -max(_RECENT_H, 3 * last.hours)
    yesterday = (hours >= -24) & (hours <= span_h - 23)
    if not (recent.any() and yesterday.any()):
        return 0.0
    lower, higher = sorted([float(logs[recent].mean()), float(logs[yesterday].mean())])
    return lower + _HIGHER_WEIGHT * (higher - lower)


def _lost(falls: Array, limit: float) -> float:
    """The share that was lost, or 0 unless it is an alarm."""
    return -math.expm1(falls.mean()) if falls.mean() < limit and falls.max() < math.log(_EACH_SHARE) else 0.0
