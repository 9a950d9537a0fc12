"""What the twins expected of each step before it was taken, against what was then measured."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from controllers import Setting
from netsim.scenario.settings import format_setting
from netsim.son.comparing.comparison import Change
from netsim.son.comparing.evidence import Evidence

_TELLING_SDS, _ALLOWED_SDS, _ALLOWED_SHARE = 2.0, 2.0, 0.3


@dataclass(frozen=True)
class Trial:
    setting: Setting
    expected: float
    """The logarithm of the ratio to the start."""
    measured: Change

    @property
    def was_foretold(self) -> bool:
        leeway = math.hypot(_ALLOWED_SDS * self.measured.sd, _ALLOWED_SHARE * self.expected)
        return abs(self.measured.log - self.expected) <= leeway

    def __str__(self) -> str:
        expected, measured = (f"{math.expm1(each):+z.0%}" for each in (self.expected, self.measured.log))
        return f"At {format_setting(self.setting)} they expected {expected}, and {measured} was measured."


def trials(expectations: Sequence[tuple[Setting, float]], evidence: Evidence) -> list[Trial]:
    """In the order in which they were suggested."""
    read = ((setting, gain, evidence.measured(setting)) for setting, gain in expectations)
    return [Trial(setting, math.log1p(gain), change) for setting, gain, change in read if change]


def have_earned_trust(record: Sequence[Trial]) -> bool:
    """They have foretold every step, and one of those was a change that noise could not have given."""
    telling = any(each.measured.log > _TELLING_SDS * each.measured.sd for each in record)
    return telling and all(each.was_foretold for each in record)
