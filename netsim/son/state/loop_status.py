"""What the loop shows of itself, and the periods that its guard judges."""

from __future__ import annotations

import math
from typing import Any

from controllers import Setting
from netsim.logbook.timeline import hours_between
from netsim.son.comparing.harm import Z_90
from netsim.son.comparing.periods import Period
from netsim.son.state.answers import LoopStatus
from netsim.son.state.open_study import OpenStudy

UNREADABLE = ("unit", "kpi", "edges", "clock", "date")
"""Doubts under which an observation's figures mean nothing."""
_RECORDS = 4
_IDLE = 3
"""A cell that would have to be silent for so many periods to raise an alarm is just idle at that hour."""


def judged_periods(study: OpenStudy) -> list[tuple[Setting, Period]]:
    """Of the last few days, in the order of time, each with the setting that ran."""
    readable = [each for each in study.ledger.standing if not each.doubt or each.doubt["kind"] not in UNREADABLE]
    found = [(each.setting, period) for each in readable[-_RECORDS:] for period in study.periods(each)]
    return sorted(found, key=lambda each: hours_between(found[0][1].at, each[1].at))


def loop_status(study: OpenStudy) -> LoopStatus:
    loop = study.ledger.loop
    periods = [_shown(each, study.scope.labels) for _, each in judged_periods(study)] if loop.audit else []
    return LoopStatus(
        window=study.window,
        automatic=loop.automatic,
        paused=loop.paused,
        connector=loop.connector,
        approved=loop.approved,
        restoring=loop.restoring,
        left_alone=list(loop.left_alone),
        periods=periods,
        audit=loop.audit,
        proposed=loop.proposed,
        barred=[setting for setting, _ in loop.barred],
        patience_h=loop.patience_h,
    )


def _shown(period: Period, names: list[str]) -> dict[str, Any]:
    sides = {"change": 0, "low": -Z_90 * period.sd, "high": Z_90 * period.sd}
    changes = {name: None if period.log is None else math.expm1(period.log + side) for name, side in sides.items()}
    return {"at": period.at, **changes, "silent": [names[cell] for cell, needed in period.silent if needed < _IDLE]}
