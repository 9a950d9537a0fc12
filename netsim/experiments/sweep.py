"""Every setting on the same snapshots."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from controllers import Setting
from netsim.common.progress import Progress, silent
from netsim.experiments.output import Result
from netsim.experiments.poor_twin import warn_of_a_poor_twin
from netsim.parallel.executors import open_executor
from netsim.scenario import Scenario, ScenarioSource, load_scenario
from netsim.scenario.load import given
from netsim.scenario.settings import GRID
from netsim.truth.pareto import pareto_front
from netsim.truth.values import Truth


@dataclass(frozen=True)
class SweepResult(Result):
    """`surface` has a row for each setting, with its `alpha`, `p0_dbm`, `utility`, `rate_bps` and `score`.

    It also has the mean UE power `tx_power_dbm`, `energy_nj_per_bit`, and the 5th percentile `p5_rate_bps`. In the slot
    model, `simulated` is false for a setting that was interpolated.
    """

    FILES = ("surface.csv",)
    scenario: Scenario
    surface: pd.DataFrame
    snapshots: int
    _method: dict[str, float] = field(default_factory=dict, repr=False)

    @property
    def best(self) -> Setting:
        return GRID.setting(GRID.points[self.surface["score"].argmax()])

    def pareto(self, *figures: str) -> pd.DataFrame:
        """The Pareto front: the rows of `surface` that no other row beats in all of these figures.

        Name two or more of `tx_power_dbm`, `energy_nj_per_bit`, `rate_bps` and `p5_rate_bps`. The default is UE power
        and bitrate. The rows are in rising order of the first figure. Constraints are ignored.
        """
        return pareto_front(self.surface, figures or ("tx_power_dbm", "rate_bps"))

    def summary(self) -> dict[str, Any]:
        return {
            "snapshots": self.snapshots,
            **self._method,
            "best": self.best,
            "rate_bps": float(self.surface["rate_bps"].iloc[GRID.index(self.best)]),
            "settings_above_90_percent": int((self.surface["score"] >= 0.9).sum()),
            "settings_below_half": int((self.surface["score"] < 0.5).sum()),
        }

    def _write_tables(self, folder: Path) -> None:
        self.surface.to_csv(folder / "surface.csv", index=False)

    def _page(self) -> str:
        from netsim.experiments.pages.sweep import sweep_page

        return sweep_page(self.scenario, self.summary(), self.surface)


def sweep(
    scenario: ScenarioSource = "paper",
    *,
    snapshots: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> SweepResult:
    """Evaluate all 912 settings, on `jobs` cores (by default all) or a Dask `scheduler`, with the same result."""
    scenario = load_scenario(scenario, given({"objective.scoring_snapshots": snapshots}))
    warn_of_a_poor_twin(scenario)
    with open_executor(jobs, scheduler) as executor:
        truth = Truth(scenario, executor, progress)
        surface = truth.surface()
        surface = surface.assign(**{name: each for name, each in truth.tradeoffs().items() if name not in surface})
        return SweepResult(scenario, surface, truth.snapshots, truth.method())


def sweep_each(
    scenarios: Iterable[ScenarioSource], *, jobs: int | None = None, scheduler: str | None = None
) -> Iterator[SweepResult]:
    """Sweep many scenarios side by side, one on each core or Dask worker, and yield their results in order."""
    with open_executor(jobs, scheduler) as executor:
        yield from executor.map(partial(sweep, jobs=1), map(load_scenario, scenarios))
