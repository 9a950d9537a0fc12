"""What a pass should do next: restore, roll back, change, propose, or nothing. It stores its intent to write."""

from __future__ import annotations

from collections.abc import Callable

from controllers import Setting
from netsim.logbook.timeline import hours_between
from netsim.scenario.settings import format_setting
from netsim.son.definition.window import is_open
from netsim.son.loop import journal
from netsim.son.loop.guard import Alarm, Guard
from netsim.son.loop.inbox import Inbox
from netsim.son.loop.losses import DAY_H
from netsim.son.loop.network import Network
from netsim.son.state.answers import Suggestion
from netsim.son.state.loop_status import UNREADABLE
from netsim.son.state.open_study import OpenStudy

_TRIES_A_DAY = 3
"""A write can lock a cell for a moment, so one that fails is not repeated all night."""


class Decision:
    def __init__(self, study: OpenStudy, network: Network, now: str, writes: bool) -> None:
        self._study, self._network, self._now, self._writes = study, network, now, writes
        self._loop, self._inbox = study.ledger.loop, Inbox.of(study)
        self._guard = Guard(study, now, self._inbox.delivery_h)
        self.problems: list[str] = []
        self.proposal: Setting | None = None
        self.reason = ""

    def make(self, suggest: Callable[[OpenStudy], Suggestion]) -> None:
        if not self._loop.audit:
            journal.log(self._study, self._now, "begin", "This is the loop's first pass.", self._guard.running)
        is_foreign = self._is_foreign()
        if (alarm := self._guard.alarm()) and not self._ours:
            self.problems.insert(0, f"{alarm.reason} No cell has the loop's setting, so nothing could be undone.")
            return
        if alarm:
            self._roll_back(alarm)
            return
        self._mind_the_counters()
        self.reason = self._why_wait()
        if self.reason or is_foreign:
            return
        if self._loop.approved:
            self._offer(self._loop.approved, "A person approved it.")
        else:
            suggestion = suggest(self._study)
            self._offer(suggestion.setting, suggestion.reason.text)

    def _roll_back(self, alarm: Alarm) -> None:
        running, target = self._guard.running, self._guard.fallback()
        if alarm.blames and not self._loop.bar_on(running):
            journal.log(self._study, self._now, "bar", alarm.reason, running)
            self._count_the_harm(running)
        if not self._loop.paused and (self._writes or journal.last_written(self._study.ledger)):
            self._intend("rollback", target, alarm.reason)
            return
        why = "is paused" if self._loop.paused else "may not write"
        self.problems.append(f"{alarm.reason} The loop {why}, so go back to {format_setting(target)} yourself.")
        self._propose(target, alarm.reason)

    def _count_the_harm(self, setting: Setting) -> None:
        """A doubted dip would be kept from the controller, which would then ask for the same setting again."""
        for record in self._study.ledger.standing:
            if record.setting == setting and record.doubt and record.doubt["kind"] not in UNREADABLE:
                blamed = record.doubt["kind"] == "cells"
                self._study.add("amendment", number=record.number, doubt=None, settled="rolled back", blamed=blamed)

    def _mind_the_counters(self) -> None:
        last = self._inbox.arrivals[-1] if self._inbox.arrivals else None
        is_late = last and hours_between(last, self._now) >= self._loop.patience_h
        if is_late and self._guard.age_h >= self._guard.patience_h:
            self.problems.append(f"No new counters have come since {last}.")

    def _why_wait(self) -> str:
        """The cheap tests come first, since most passes end at one of them."""
        loop, guard, window = self._loop, self._guard, self._study.window
        if loop.paused:
            return "The loop is paused."
        if (self._writes or loop.approved) and not is_open(window, self._now):
            return f"New settings go out only in the window {window}."
        if guard.since and not loop.approved and hours_between(guard.since, self._now) < DAY_H:
            return "The setting in force has not yet run for a day."
        if sum(hours_between(each.at, self._now) < DAY_H for each in loop.failed) >= _TRIES_A_DAY:
            return f"The write has failed {_TRIES_A_DAY} times, and is tried again tomorrow."
        if _baseline_h(self._study) < DAY_H:
            return "The guard needs a day of dated counters under the starting setting before anything changes."
        if guard.age_h >= guard.patience_h:
            return "The counters are too old for the guard to watch a change."
        if guard.since and not loop.approved and guard.watched_h < DAY_H / 2:
            return "The counters of the setting in force have not come yet."
        return ""

    @property
    def _ours(self) -> int:
        return int((~self._network.frozen & ~self._network.among(self._loop.left_alone)).sum())

    def _is_foreign(self) -> bool:
        if self._ours and self._ours >= len(self._loop.left_alone):
            return False
        self.problems.append(
            "Most cells do not have the study's settings, so nothing is changed. Record what runs with netsim son "
            "deploy, go back to the start with netsim son restore, or begin a study from today's dump."
        )
        return True

    def _offer(self, setting: Setting, reason: str) -> None:
        if setting == self._guard.running:
            barred = " A setting that was rolled back is tried again only if approved." * bool(self._loop.barred)
            self.reason = f"The setting stays. {reason}{barred}"
        elif bar := self._loop.bar_on(setting):
            self.problems.append(f"The controller asks for {format_setting(setting)}, which was rolled back. {bar}")
        elif self._writes or self._loop.approved:
            self._intend("change", setting, reason)
        else:
            self.proposal, self.reason = setting, reason
            self._propose(setting, reason)

    def _propose(self, setting: Setting, reason: str) -> None:
        if self._loop.proposed != setting:
            journal.log(self._study, self._now, "propose", reason, setting)

    def _intend(self, kind: str, setting: Setting, reason: str) -> None:
        journal.log(self._study, self._now, "intend", reason, setting, kind=kind, origin=self._guard.running)


def _baseline_h(study: OpenStudy) -> float:
    spans_s = [each.source.get("span_s") or (0, 0) for each in study.evidence.reference.days]
    return float(sum(last_s - first_s for first_s, last_s in spans_s)) / 3600
