"""What a reading at a setting can be expected to be, by the trusted readings alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from controllers import Setting, Situation
from netsim.logbook.ledger import Record
from netsim.scenario.settings import TYPICAL_LOSS_DB
from netsim.son.definition.scales import TYPICAL_OFFSET_DB, point_of
from netsim.son.state.open_study import OpenStudy

_RECENT, _LEAST_REPEATS = 7, 4
_MARGIN, _LEAST_MARGIN = 0.45, 0.25
"""In the logarithm. Operators' days differ by up to 12%, so two days by 17%."""
_SPREAD_DB = 30.0
"""How far the path loss of a weak UE lies from the typical one."""


@dataclass(frozen=True)
class Expectation:
    reference: Record
    """The latest reading at the nearest setting."""
    value: float
    """What that setting usually reads."""
    margin: float
    """How far ordinary days and the context can move the logarithm."""
    slack: float
    """How much further the change of setting can: a bitrate never changes faster than the power does."""

    def explains(self, ratio: float) -> bool:
        return ratio > 0 and abs(math.log(ratio)) <= self.margin + self.slack


def expectation(trusted: Sequence[Record], new: Record) -> Expectation | None:
    positive = [each for each in trusted if each.counted > 0]
    if not positive:
        return None
    nearest = min(reversed(positive), key=lambda each: _distance_db(each.setting, new.setting))
    value = median([each.counted for each in positive if each.setting == nearest.setting][-_RECENT:])
    shared = nearest.context.keys() & new.context.keys()
    load = sum(abs(math.asinh(new.context[name]) - math.asinh(nearest.context[name])) for name in shared)
    slack = _distance_db(nearest.setting, new.setting) * math.log(10) / 10
    return Expectation(nearest, value, _day_margin(positive) + load, slack)


def beyond_model(study: OpenStudy, trusted: Sequence[Record], new: Record, expected: Expectation) -> bool:
    """Whether a rise at a new setting is far more than the controller thought possible."""
    rise = new.counted / expected.value
    if not expected.slack or rise <= math.exp(expected.margin) or not study.setup.allows(new.setting):
        return False
    if not study.setup.allows(expected.reference.setting):
        return False
    driver, now = study.driver(trusted), Situation(len(trusted) + 1, new.context)
    here, there = driver.predict(new.setting, now), driver.predict(expected.reference.setting, now)
    return bool(here and there and there.mean > 0 and rise > max(here.high / there.mean, 1) * math.exp(expected.margin))


def _distance_db(one: Setting, other: Setting) -> float:
    alpha, p0_db, *scales = (point_of(one) - point_of(other)).tolist()
    offsets_db = TYPICAL_OFFSET_DB * sum(map(abs, scales))
    return float(abs(p0_db + TYPICAL_LOSS_DB * alpha) + _SPREAD_DB * abs(alpha) + offsets_db)


def _day_margin(records: Sequence[Record]) -> float:
    """Narrower or wider than usual, once repeats show how much this network's days differ."""
    last: dict[tuple[float, ...], float] = {}
    steps = []
    for record in records[-4 * _RECENT :]:
        place = tuple(record.setting.values())
        steps += [abs(math.log(record.counted / last[place]))] if place in last else []
        last[place] = record.counted
    return max(_LEAST_MARGIN, 5 * median(steps)) if len(steps) >= _LEAST_REPEATS else _MARGIN
