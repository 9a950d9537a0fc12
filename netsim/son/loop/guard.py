"""Whether the setting in force has to be undone now, judged period by period."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from controllers import Setting
from netsim.logbook.timeline import hours_between
from netsim.son.comparing.harm import listed
from netsim.son.comparing.periods import Period
from netsim.son.loop import journal
from netsim.son.loop.losses import DAY_H, first_loss
from netsim.son.state.loop_status import judged_periods
from netsim.son.state.open_study import OpenStudy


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
        if reason := self._silence() or self._loss():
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
        silences, own, cells = [dict(each.silent) for _, each in self._periods[::-1]], len(self._own), []
        for cell in silences[0] if own else ():
            # Each silent period is a part of the proof: half of it where the cell is never idle at that hour.
            parts = [1 / needed for needed in takewhile(bool, [each.get(cell, 0.0) for each in silences])]
            cells += [cell] * (sum(parts[:own]) >= 1 and sum(parts[own:]) < 1 / 3)
        if not cells:
            return ""
        names = listed([self._study.scope.labels[cell] for cell in cells])
        return f"{names} fell silent, and still carried nothing in the period from {self._own[-1].at}."

    def _loss(self) -> str:
        """Counters may come many periods at a time, so all of the last day's are looked at."""
        bar_on, own = self._study.ledger.loop.bar_on, [each for each in self._own if each.log is not None]
        earlier = self._periods[: len(self._periods) - len(self._own)]
        before = [each for ran, each in earlier if each.log is not None and not bar_on(ran)]
        old = sum(hours_between(each.at, own[-1].at) >= 24 for each in own)
        loss = first_loss([*before, *own], len(before), len(before) + old) if own else None
        if not loss:
            return ""
        when = f"the {len(loss.periods)} periods" if loss.periods[1:] else "the period"
        return f"The network's rate fell by {loss.share:.0%} in {when} from {loss.periods[0].at}, like for like."
