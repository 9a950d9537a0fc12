"""A figure with the data that it shows, and the sizes of the experiments behind it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import netsim


@dataclass(frozen=True)
class Exhibit:
    title: str
    caption: str
    figure: Figure
    data: pd.DataFrame
    wide: bool = False


@dataclass(frozen=True)
class Plan:
    seed: int = 0
    runs: int = 24
    periods: int = 40
    dynamic_periods: int = 60
    scoring_snapshots: int | None = None
    jobs: int | None = None
    careful: bool = True
    """The controllers' option of that name; without it they are the algorithms as printed."""

    def scenario(self, overrides: dict[str, Any] | None = None, name: str = "paper") -> netsim.Scenario:
        sizes = {"objective.scoring_snapshots": self.scoring_snapshots, "control.periods": self.periods}
        return netsim.load_scenario(name, sizes | (overrides or {}), seed=self.seed)
