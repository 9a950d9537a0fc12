"""A study that has run for some days on a simulated network, for a first look at the console."""

from __future__ import annotations

from datetime import UTC, date, datetime
from pathlib import Path

from netsim.common.errors import InputError
from netsim.common.progress import Progress, silent
from netsim.scenario import load_scenario
from netsim.son.rehearsal import Rehearsal
from netsim.son.study import Study

DAYS = 7
_OUTAGE_DAY = 4


def rehearsed(folder: Path, progress: Progress = silent) -> tuple[Study, Path]:
    """The study, which lacks only yesterday, and yesterday's counter file. On one day many reports were lost."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder; to go on with a demo, use netsim son serve")
    folder.mkdir(parents=True, exist_ok=True)
    days_later = (datetime.now(UTC).date() - date(2025, 1, 1)).days - DAYS
    network = Rehearsal(load_scenario("paper", {"timing.snapshots": 128}), max(days_later, 0))
    study = Study.create(folder / "demo.study")
    for day in range(1, DAYS + 1):
        progress("Simulating days", day - 1, DAYS)
        setting = study.deploy(at=network.begins(day)).deployment.setting
        changes = {"timing.lost_share": 0.5} if day == _OUTAGE_DAY else None
        export = network.export(day, setting, folder, changes=changes)
        if day < DAYS:
            study.step([export])
    return study, export
