"""A study that the loop has run for some days on a simulated network, for a first look at the console."""

from __future__ import annotations

from datetime import UTC, date, datetime
from pathlib import Path

from netsim.common.clock import HOUR_S
from netsim.common.errors import InputError
from netsim.common.progress import Progress, silent
from netsim.oss.simulated import SimulatedOss
from netsim.scenario import load_scenario
from netsim.son.study import Study

BASELINE_DAYS, DAYS = 7, 15
_PASS_HOURS = (1, 13)
"""A live loop runs every few minutes. Two passes a day keep the demo short."""
_FAULT = {"at_s": (8 * 24 + 9) * HOUR_S, "duration_s": 5 * HOUR_S, "cells": "S02A", "on": False}
"""A cell fails some hours after the second change, which gives the guard something to undo."""


def rehearsed(folder: Path, progress: Progress = silent) -> tuple[Study, Path]:
    """The study, which lacks only its last hours, and their counter file. It begins with a baseline week."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder; to go on with a demo, use netsim son serve")
    weeks_later = ((datetime.now(UTC).date() - date(2025, 1, 1)).days - DAYS) // 7  # whole weeks keep the weekdays
    scenario = load_scenario("town", {"timing.slots": 12_000, "events": [_FAULT]})
    oss = SimulatedOss(scenario, folder, days_later=7 * max(weeks_later, 0))
    study = Study.create(folder / "demo.study", settings=oss.read())
    for day in range(DAYS):
        progress("Simulating days", day, DAYS)
        for hour in range(24):
            if day >= BASELINE_DAYS and hour in _PASS_HOURS and (day, hour) != (DAYS - 1, _PASS_HOURS[0]):
                study.tick(oss, oss.now)
            oss.run_hour()
    return study, oss.collect()[0]
