"""A study that has run for some days on a simulated network, for a first look at the console."""

from __future__ import annotations

from datetime import UTC, date, datetime
from pathlib import Path

from netsim.common.errors import InputError
from netsim.common.progress import Progress, silent
from netsim.oss.simulated import SimulatedOss
from netsim.scenario import load_scenario
from netsim.son.study import Study

BASELINE_DAYS, DAYS = 7, 14


def rehearsed(folder: Path, progress: Progress = silent) -> tuple[Study, Path]:
    """The study, which lacks only its last day, and that day's counter file. It begins with a baseline week."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder; to go on with a demo, use netsim son serve")
    weeks_later = ((datetime.now(UTC).date() - date(2025, 1, 1)).days - DAYS) // 7  # whole weeks keep the weekdays
    oss = SimulatedOss(load_scenario("town", {"timing.slots": 12_000}), folder, days_later=7 * max(weeks_later, 0))
    study = Study.create(folder / "demo.study", settings=oss.read())
    for day in range(DAYS):
        progress("Simulating days", day, DAYS)
        if day >= BASELINE_DAYS:
            suggestion = study.step(oss.collect()).suggestion
            oss.write(suggestion.cells)
            study.deploy(suggestion.setting, oss.now)
        for _ in range(24):
            oss.run_hour()
    return study, oss.collect()[0]
