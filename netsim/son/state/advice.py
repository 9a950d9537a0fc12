"""What a study's controller makes of the history: the next setting, the recommendation and the gain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, Literal

from controllers import Prediction, Reason, Setting, Situation
from netsim.engine.driver import Driver
from netsim.logbook.ledger import Record
from netsim.son.state.answers import Estimate
from netsim.son.state.open_study import OpenStudy


class Advice:
    """Doubted readings never reach the recommendation or the gain. They can only make the next step more careful."""

    def __init__(self, study: OpenStudy, context: dict[str, float]) -> None:
        self._study, self.trusted = study, study.ledger.trusted
        self.now = Situation(len(self.trusted) + 1, context)

    @cached_property
    def driver(self) -> Driver:
        return self._study.driver(self.trusted)

    @cached_property
    def informed(self) -> bool:
        return any(self._study.setup.allows(each.setting) for each in self.trusted)

    @cached_property
    def recommended(self) -> Setting:
        return self.driver.recommend(self.now) if self.informed else self._study.config.start

    def estimate(self, setting: Setting) -> Estimate:
        return Estimate(setting, self.driver.predict(setting, self.now))

    def suggestion(self) -> dict[str, Any]:
        """As it is stored."""
        setting, reason = self._cautious or self._next(self.driver, self.now)
        return {"period": self.now.period, "setting": setting, "reason": asdict(reason), "context": self.now.context}

    def reason(self) -> Reason | None:
        """Without asking the controller for a setting, where no doubt calls for that."""
        return self._cautious[1] if self._cautious else self.driver.explain(self.now) if self.informed else None

    def gain(self, start: Estimate, best: Estimate) -> float | None:
        """As the controller states it, or by its model where there is one, and else by the mean readings."""
        if best.prediction and (stated := best.prediction.gain) is not None:
            return float(stated)

        def expected(estimate: Estimate) -> float:
            read = [seen.value for seen in self.driver.controller.observations if seen.setting == estimate.setting]
            return estimate.prediction.mean if estimate.prediction else sum(read) / len(read) if read else math.nan

        gain = expected(best) / expected(start) - 1 if expected(start) > 0 else math.nan
        return gain if math.isfinite(gain) else None

    @cached_property
    def _cautious(self) -> tuple[Setting, Reason] | None:
        """A fall-back that the latest reading calls for, or a step that keeps clear of doubted dips."""
        standing = self._study.ledger.standing
        if standing and standing[-1].doubt and (retreat := self._retreat(standing[-1])):
            return retreat
        worked = [each.setting for each in self.trusted]
        heeded = [each for each in standing if not each.doubt or (_is_dip(each) and each.setting not in worked)]
        return self._told(heeded) if len(heeded) > len(self.trusted) else None

    def _retreat(self, latest: Record) -> tuple[Setting, Reason] | None:
        doubt = latest.doubt or {}
        opening = f"Fall back: observation {latest.number} is doubted"
        worst = replace(latest, correction=latest.correction * doubt["worst"])
        if doubt["kind"] == "unit":
            worst = replace(latest, scale=latest.scale * doubt["worst"])
        setting, reason = self._told([*self.trusted, worst])
        if reason.move == "fall back" and setting in [each.setting for each in self.trusted]:
            return setting, self._figures("fall back", f"{opening}, and may be a real dip.", setting)
        unreadable = doubt["kind"] in ("unit", "kpi")
        if not doubt["known"] and (unreadable or (worst.counted < 0.5 * latest.counted or _is_dip(latest))):
            text = f"{opening}, and a day at a known setting will help to judge it."
            return self.recommended, self._figures("fall back", text, self.recommended)
        return None

    def _told(self, records: Sequence[Record]) -> tuple[Setting, Reason]:
        return self._next(self._study.driver(records), Situation(len(records) + 1, self.now.context))

    def _next(self, driver: Driver, now: Situation) -> tuple[Setting, Reason]:
        setting = driver.next_setting(now)
        if reason := driver.explain(now):
            return setting, reason
        if not self.informed:
            return setting, Reason("start", "Measure today's setting first.")
        move: Literal["exploit", "explore"] = "exploit" if setting == self.recommended else "explore"
        return setting, self._figures(
            move, f"{move.capitalize()}: the choice of {self._study.config.controller}.", setting
        )

    def _figures(self, move: Literal["exploit", "explore", "fall back"], text: str, setting: Setting) -> Reason:
        said, start = self.driver.predict(setting, self.now), self.driver.predict(self._study.config.start, self.now)
        if not said or not (gains := gains_over(start, said)):
            return Reason(move, f"{text} It states no expected gain and no risk.")
        gain, low, high = gains
        text += f" Expected gain over the start: {gain:+z.1%} (90% interval {low:+z.1%} to {high:+z.1%})."
        return Reason(move, f"{text} Risk of a dip: {said.risk:.1%}.", gain, low, high, said.risk)


def gains_over(start: Prediction | None, said: Prediction | None) -> tuple[float, float, float] | None:
    """The gain and its interval: as the controller states them, or else over the start's mean."""
    if not said or not start or start.mean <= 0:
        return None
    if said.gain is None or said.gain_low is None or said.gain_high is None:
        return said.mean / start.mean - 1, said.low / start.mean - 1, said.high / start.mean - 1
    return said.gain, said.gain_low, said.gain_high


def _is_dip(record: Record) -> bool:
    return bool(record.doubt and record.doubt["kind"] == "value" and record.doubt["ratio"] < 1)
