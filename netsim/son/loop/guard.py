"""Whether the setting in force has to be undone now, judged period by period."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controllers import Setting
from netsim.logbook.timeline import hours_between
from netsim.son.comparing.harm import listed
from netsim.son.comparing.periods import Period
from netsim.son.loop import journal
from netsim.son.state.loop_status import judged_periods
from netsim.son.state.open_study import OpenStudy

DAY_H = 20
"""Enough of a day to count as one, since cron and the counters both come a little early or late."""
_USUAL_PERIODS, _LEAST_USUAL = 24, 6
_TWICE_SHARE, _TWICE_SDS = 0.8, 2.4
"""Two periods in a row must average under this share. It lies between a loss of 30% and a period's usual noise, and
2.4 standard deviations of one period are about 3 of their mean."""
_ONCE_SHARE, _ONCE_SDS = 0.65, 4.5
_EACH_SHARE = 0.9
_KPI_MARGIN = 0.9
"""A cell's mean can fall while its UEs' fair mean rises, so it must fall further to count alone."""


@dataclass(frozen=True)
class Alarm:
    reason: str
    blames: bool
    """The setting is at fault, and not just unwatched."""


class Guard:
    def __init__(self, study: OpenStudy, now: str, delivery_h: float) -> None:
        """`delivery_h` is the usual time between two arrivals of counters."""
        self._study, self._now, self._delivery_h = study, now, delivery_h
        self.running = study.ledger.setting_at(now)
        made = [each for each in journal.changes(study.ledger) if hours_between(each.at, now) >= 0]
        self._earlier = [each.setting for each in made[:-1]]
        self.since = made[-1].at if made else None

    def alarm(self) -> Alarm | None:
        if self.running == self._study.config.start or not self.since:
            return None
        harm = self._study.evidence.harm_of(self.running) if self.watched_h >= DAY_H / 2 else ""
        if reason := self._silence() or self._loss() or harm:
            return Alarm(reason, blames=True)
        blind_h = min(self.age_h, hours_between(self.since, self._now))
        if self.watched_h < DAY_H and blind_h >= self.patience_h:
            return Alarm(f"No usable counters have come for {blind_h:.0f} hours since the change.", blames=False)
        return None

    def fallback(self) -> Setting:
        """The last setting that did no harm; but the start if going back has already failed to help."""
        study, start = self._study, self._study.config.start
        if journal.last_written(study.ledger) == "rollback" and self.watched_h < DAY_H:
            return start
        sound = (each for each in self._earlier[::-1] if each != self.running and not study.evidence.harm_of(each))
        return next((each for each in sound if study.evidence.at(each) or each == start), start)

    @property
    def patience_h(self) -> float:
        """How long counters may stay away. Long periods and rare exports need more than the stated time."""
        period_h = self._periods[-1][1].hours if self._periods else 0
        return max(self._study.ledger.loop.patience_h, 2 * period_h, 1.5 * self._delivery_h)

    @property
    def age_h(self) -> float:
        """Of the newest period's end."""
        last = self._periods[-1][1] if self._periods else None
        return hours_between(last.at, self._now) - last.hours if last else math.inf

    @property
    def watched_h(self) -> float:
        """From the last change to the end of the newest period under it."""
        return hours_between(self.since, self._own[-1].at) + self._own[-1].hours if self.since and self._own else 0.0

    @cached_property
    def _periods(self) -> list[tuple[Setting, Period]]:
        return judged_periods(self._study)

    @cached_property
    def _own(self) -> list[Period]:
        """Those since the last change."""
        since = self.since or self._now
        return [
            each for ran, each in self._periods if ran == self.running and hours_between(since, each.at) > -each.hours
        ]

    def _silence(self) -> str:
        """Cells that were silent before the change are not its doing."""
        before = self._periods[: len(self._periods) - len(self._own)]
        silences = [dict(each.silent) for each in [*(period for _, period in before[-1:]), *self._own]]
        was_silent = set(silences[0]).intersection(*silences) if before else set()
        cells = [
            cell
            for cell, needed in (silences[-1].items() if self._own else ())
            if cell not in was_silent and len(self._own) >= needed and all(cell in each for each in silences[-needed:])
        ]
        names = [self._study.scope.labels[cell] for cell in cells]
        return (
            f"{listed(names)} fell silent, and carried nothing in the period from {self._own[-1].at}." if names else ""
        )

    def _loss(self) -> str:
        """Counters may come many periods at a time, so all of the last day's are looked at."""
        rated = [(ran, each) for ran, each in self._periods if each.log is not None]
        own = [at for at, (_, each) in enumerate(rated) if each in self._own[-_USUAL_PERIODS:]]
        for last in own:
            for count in (2, 1) if last - 1 in own else (1,):
                periods, before = [each for _, each in rated[last + 1 - count : last + 1]], rated[: last + 1 - count]
                usual = [each for ran, each in before if not self._study.ledger.loop.bar_on(ran)][-_USUAL_PERIODS:]
                if share := _lost_share(periods, usual):
                    when = f"{'the two periods' if count == 2 else 'the period'} from {periods[0].at}"
                    return f"The network's rate was {share:.0%} lower than before in {when}, like for like."
        return ""


def _lost_share(periods: Sequence[Period], usual: Sequence[Period]) -> float:
    """Against the start, or against the `usual` periods before if those were better. 0 unless it is an alarm."""
    is_twice = len(periods) == 2 or periods[0].hours >= DAY_H
    share, sds = (_TWICE_SHARE, _TWICE_SDS) if is_twice else (_ONCE_SHARE, _ONCE_SDS)
    for name, margin in (("log", 1.0), ("kpi_log", _KPI_MARGIN)):
        logs, earlier = (np.array([getattr(each, name) for each in some]) for some in (periods, usual))
        noise_sd, references = periods[-1].sd, [(0.0, 0.0)]
        if len(earlier) >= _LEAST_USUAL:
            references.append((float(np.median(earlier)), float(np.std(earlier, ddof=1))))
        elif len(earlier) and periods[0].hours >= DAY_H:
            references.append((float(earlier[-1]), math.sqrt(2) * noise_sd))
        for level, scatter in references:
            limit = min(math.log(share * margin), -sds * max(noise_sd, scatter))
            if logs.mean() - level < limit and logs.max() - level < math.log(_EACH_SHARE):
                return -math.expm1(logs.mean() - level)
    return 0.0
