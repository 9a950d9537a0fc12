"""What a study's controller makes of the history: the next setting, the recommendation and the gain."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from statistics import fmean
from typing import Any, Literal, cast

from controllers import Grid, Prediction, Reason, Setting, Situation
from netsim.engine.driver import Driver
from netsim.logbook.ledger import Record
from netsim.logbook.timeline import seconds
from netsim.scenario.constraints import holds
from netsim.scenario.settings import format_setting
from netsim.son.comparing.harm import Z_90, key_of
from netsim.son.definition.inference import has_histograms
from netsim.son.definition.scales import point_of
from netsim.son.state.answers import Estimate
from netsim.son.state.limits import lies_beyond, within_step
from netsim.son.state.open_study import OpenStudy
from netsim.son.twins.record import trials

Move = Literal["exploit", "explore", "fall back"]

_CONFIRMING_DAYS, _CONFIRMING_SDS = 1.2, 2.0
"""A study picks the best of several settings, so the usual 1.64 standard deviations would pass too many by chance."""
_STATED_GAIN = re.compile(r"(?<=Expected gain over the start: )[^()]*\(90% interval [^()]*\)")
_STATED_RISK = re.compile(r"(Risk of a dip[^:]*: )[\d.]+%")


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
        """The controller's choice if the readings confirm it, and else the best setting that they do confirm."""
        start = self._study.config.start
        chosen = self.driver.recommend(self.now) if self.informed else start
        if chosen == start or self._is_confirmed(chosen, by_controller=True):
            return chosen
        tried = {key_of(each.setting): each.setting for each in self.trusted if self._study.setup.allows(each.setting)}
        confirmed = [each for each in tried.values() if each != start and self._is_confirmed(each, by_controller=False)]
        return max([start, *confirmed], key=lambda each: (self.gains(each) or (0,))[0])

    def estimate(self, setting: Setting) -> Estimate:
        return Estimate(setting, self.driver.predict(setting, self.now), self._study.settings(setting).rows())

    def suggestion(self) -> dict[str, Any]:
        """As it is stored."""
        setting, reason = self._within_limits(*self._cautious or self._next(self.driver, self.now))
        reason = self.restated(setting, reason)
        made = {"period": self.now.period, "setting": setting, "reason": asdict(reason), "context": self.now.context}
        return self._with_twins(made)

    def restated(self, setting: Setting, reason: Reason) -> Reason:
        """With the figures that the study states everywhere else. A controller decides on draws of its own."""
        if reason.gain is None or not self.informed or not self._study.setup.allows(setting):
            return reason
        said, (gain, low, high) = self.driver.predict(setting, self.now), self.gains(setting) or (None, None, None)
        if not said or gain is None or low is None or high is None:
            return reason
        text = _STATED_GAIN.sub(f"{gain:+z.1%} (90% interval {low:+z.1%} to {high:+z.1%})", reason.text)
        text = _STATED_RISK.sub(rf"\g<1>{said.risk:.1%}", text)
        return replace(reason, text=text, gain=gain, gain_low=low, gain_high=high, risk=said.risk)

    def objection(self, setting: Setting) -> str:
        """What has been seen that forbids calling a setting safe, whatever the model expects."""
        evidence, bounds = self._study.evidence, [each for each in self._study.config.bounds if not each.relative]
        if evidence.harm_of(setting):
            return "it did harm"
        for record in evidence.at(setting) if bounds else ():
            if any(each.name in record.readings and not holds(each, record.readings[each.name]) for each in bounds):
                return f"observation {record.number} broke a constraint"
        return "it lies beyond a setting that did harm" if evidence.verdict.harms and self._is_barred(setting) else ""

    def _with_twins(self, made: dict[str, Any]) -> dict[str, Any]:
        """With what the twins expect of it, by which they are judged later, and what came of their last step."""
        study, setting, forecast = self._study, made["setting"], self._study.forecast
        if "twin_offsets" in setting and not study.ledger.twin_offsets_db:
            made["twin_offsets_db"] = study.twin_offsets_db
        if not forecast or not len(forecast.weights):
            return made
        gain, least, most = forecast.gain(point_of(setting), study.config.start)
        if setting != study.config.start and all(setting != each for each, _ in study.ledger.expectations):
            made["expected"] = gain
        sentences = [f"The twins expect {gain:+z.0%} ({least:+z.0%} to {most:+z.0%})."]
        sentences += map(str, trials(study.ledger.expectations, study.evidence)[-1:])
        return made | {"reason": made["reason"] | {"text": " ".join([made["reason"]["text"], *sentences])}}

    def reason(self) -> Reason | None:
        """Without asking the controller for a setting, where it gives no reasons and no doubt calls for that."""
        explains = self._cautious or (self.informed and self.driver.explain(self.now))
        return Reason(**self.suggestion()["reason"]) if explains else None

    def gains(self, setting: Setting) -> tuple[float, float | None, float | None] | None:
        """Over the start, with the 90% interval: by the controller's model, or else as it was measured."""
        said = (self.driver.predict(each, self.now) for each in (self._study.config.start, setting))
        return self.gains_from(setting, gains_over(*said))

    def gains_from(
        self, setting: Setting, stated: tuple[float, float, float] | None
    ) -> tuple[float, float | None, float | None] | None:
        """The same, where the model's own figures are at hand."""
        start = self._study.config.start
        if setting == start and self.informed:  # a model's draws leave a trace of rounding there
            return stated if stated and abs(stated[0]) > 1e-3 else (0.0, 0.0, 0.0)
        if change := self._study.evidence.measured(setting):
            gain, low, high = (math.expm1(change.log + z * change.sd) for z in (0, -Z_90, Z_90))
            if stated and self._is_inferred:
                # The library may be wrong about what a cell's mean hides, so what was measured stays in the interval.
                return (stated[0] + gain) / 2, min(stated[1], low), max(stated[2], high)
            # A model is never surer of a setting that was read than its readings and the baseline allow.
            return _at_least_as_wide(stated, Z_90 * change.sd) if stated else (gain, low, high)
        if stated:
            return stated
        before, after = (
            [seen.value for seen in self.driver.controller.observations if seen.setting == each]
            for each in (start, setting)
        )
        return (fmean(after) / fmean(before) - 1, None, None) if after and any(before) else None

    @property
    def _is_inferred(self) -> bool:
        return self._study.infers and not has_histograms(self._study.ledger.observations())

    def _is_confirmed(self, setting: Setting, by_controller: bool) -> bool:
        """Read more than once, without harm, and so far from the start that chance hardly explains it."""
        evidence = self._study.evidence
        records, change = evidence.at(setting), evidence.measured(setting)
        days = sum(compared.day_share if (compared := evidence.compared(each)) else 1 for each in records)
        if len(records) < 2 or days < _CONFIRMING_DAYS or evidence.harm_of(setting):
            return False
        if not by_controller and self._breaks_a_bound(setting):
            return False
        if change is None or self._breaks_a_bound(self._study.config.start):
            return True
        if change.log > _CONFIRMING_SDS * change.sd:
            return True
        # Many like settings may each have been read only a little. All trials together are free of any choosing.
        together = evidence.measured_trials()
        return bool(together and together.log > _CONFIRMING_SDS * together.sd and change.log > change.sd)

    def _breaks_a_bound(self, setting: Setting) -> bool:
        records = self._study.evidence.at(setting)
        bounds = (bound for bound in self._study.config.bounds if not bound.relative)
        read = (
            (bound, [each.readings[bound.name] for each in records if bound.name in each.readings]) for bound in bounds
        )
        return any(not holds(bound, fmean(values)) for bound, values in read if values)

    def _within_limits(self, setting: Setting, reason: Reason) -> tuple[Setting, Reason]:
        """Any controller leaves a harmful setting, takes small steps, and waits for a reading of the last one."""
        study, running = self._study, self._running
        if harm := study.evidence.harm_of(running):
            if reason.move == "fall back" and not self._is_barred(setting):
                return setting, reason
            return self.recommended, self._figures("fall back", f"Fall back. {harm}", self.recommended)
        if reason.move == "fall back" and not self._is_barred(setting):
            return setting, reason
        if mismatch := study.scope.mismatch:
            return running, Reason(
                "exploit", f"Stalled: {mismatch}, so no change is safe. Start a study with the right names."
            )
        if self._awaits_a_reading():
            return running, self._figures("explore", "Keep this setting until a whole period of it is read.", running)
        wanted = self.recommended if self._is_barred(setting) else setting
        step = within_step(
            wanted, running, cast("Grid", self.driver.task.space), limit := study.step_limit, self._is_barred
        )
        if step == setting:
            return setting, reason
        aim = "the best setting known" if wanted != setting else f"the controller's choice, {format_setting(wanted)}"
        move: Move = "exploit" if step == self.recommended else "explore"
        return step, self._figures(move, f"{move.capitalize()}: a step of at most {limit.most:g} dB to {aim}.", step)

    @cached_property
    def _running(self) -> Setting:
        """What the next step starts from."""
        ledger = self._study.ledger
        return (
            (ledger.deployments or ledger.standing)[-1].setting
            if ledger.deployments or ledger.standing
            else ledger.start
        )

    def _awaits_a_reading(self) -> bool:
        ledger = self._study.ledger
        if not ledger.deployments or not ledger.standing or not self._study.setup.allows(self._running):
            return False
        last = ledger.standing[-1]
        return bool(
            last.source
            and last.at
            and last.setting != self._running
            and seconds(last.at) < seconds(ledger.deployments[-1].at)
        )

    def _is_barred(self, setting: Setting) -> bool:
        """It has done harm, or is new and lies beyond one that has."""
        evidence, start = self._study.evidence, self._study.config.start
        harmful = map(dict, evidence.verdict.harms)
        beyond = not evidence.at(setting) and any(lies_beyond(setting, each, start) for each in harmful)
        return bool(evidence.harm_of(setting)) or beyond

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
            cause = doubt["cause"] if doubt["kind"] == "cells" else ""
            return setting, self._figures("fall back", f"{opening}, and may be a real dip. {cause}".strip(), setting)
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
        move: Move = "exploit" if setting == self.recommended else "explore"
        return setting, self._figures(
            move, f"{move.capitalize()}: the choice of {self._study.config.controller}.", setting
        )

    def _figures(self, move: Move, text: str, setting: Setting) -> Reason:
        said, start = self.driver.predict(setting, self.now), self.driver.predict(self._study.config.start, self.now)
        if not said or not (gains := gains_over(start, said)):
            return Reason(move, f"{text} It states no expected gain and no risk.")
        gain, low, high = gains
        text += f" Expected gain over the start: {gain:+z.1%} (90% interval {low:+z.1%} to {high:+z.1%})."
        return Reason(move, f"{text} Risk of a dip: {said.risk:.1%}.", gain, low, high, said.risk)


def _at_least_as_wide(gains: tuple[float, float, float], log_reach: float) -> tuple[float, float, float]:
    gain, low, high = gains
    return gain, min(low, (1 + gain) * math.exp(-log_reach) - 1), max(high, (1 + gain) * math.exp(log_reach) - 1)


def gains_over(start: Prediction | None, said: Prediction | None) -> tuple[float, float, float] | None:
    """The gain and its interval: as the controller states them, or else over the start's mean."""
    if not said or not start or start.mean <= 0:
        return None
    if said.gain is None or said.gain_low is None or said.gain_high is None:
        return said.mean / start.mean - 1, said.low / start.mean - 1, said.high / start.mean - 1
    return said.gain, said.gain_low, said.gain_high


def _is_dip(record: Record) -> bool:
    return bool(record.doubt and record.doubt["kind"] == "value" and record.doubt["ratio"] < 1)
