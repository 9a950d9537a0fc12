"""A simulated network in the place of a live one: a study sees only its dated counter files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from controllers import Setting
from netsim.experiments.run import run
from netsim.pm import export
from netsim.scenario import ScenarioSource, load_scenario
from netsim.scenario.schema import Timing
from netsim.truth.values import Truth


class Rehearsal:
    """Every day has the same cells and UEs, and its own dates, traffic and fading.

    Day 1 is 1 January 2025, or `days_later`, which changes nothing but the dates.
    """

    def __init__(self, scenario: ScenarioSource = "bursty", days_later: int = 0) -> None:
        self.scenario = load_scenario(scenario)
        self.truth = Truth(self.scenario)
        self._days_later = days_later

    def begins(self, day: int) -> datetime:
        """When a setting must go live for the whole day to be its own."""
        return export.date(self._dated(self.scenario.timing, day))

    def _dated(self, timing: Timing, day: int) -> Timing:
        return timing.model_copy(update={"first_period": day + self._days_later})

    def export(
        self,
        day: int,
        setting: str | Setting,
        folder: str | Path,
        *,
        without: Sequence[str] = (),
        changes: Mapping[str, Any] | None = None,
    ) -> Path:
        """Simulate one day under a setting, and return its file in `folder`/pm.

        `without` has patterns for counters to leave out, and `changes` are scenario keys that hold on that day alone.
        """
        today = load_scenario(self.scenario, changes)
        ran = run(today, controller="fixed", periods=1, start=setting, day=day, pm_xml=True, score=False, jobs=1)
        cells = self.truth.model.network.cell_names
        return export.write(Path(folder), today.name, self._dated(today.timing, day), ran.counters, 1, cells, without)[
            0
        ]

    def score(self, setting: Setting) -> float:
        """The share of the best setting's true fair mean. The first call sweeps the network."""
        return self.truth.score(setting)
