"""True values of all settings, from snapshots that no controller sees. They serve scoring and priors only."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from controllers import Setting
from controllers.space import Array
from netsim.engine.traffic import load_at, snapshot_times_s
from netsim.fairness import fair_mean, utility
from netsim.progress import Progress, silent
from netsim.radio import build_network
from netsim.scenario import Scenario
from netsim.scenario.schema import DAY_S
from netsim.seeds import Stream, generator
from netsim.settings import GRID
from netsim.uplink import UplinkModel

_CELL_SNAPSHOTS = 21 * 512


class Truth:
    """A scenario's network with its surfaces, each swept when first needed."""

    def __init__(
        self,
        scenario: Scenario,
        threads: int | None = None,
        progress: Progress = silent,
        surfaces: dict[tuple[int, str], Array] | None = None,
    ) -> None:
        """`surfaces` is where to keep them by load and metric, if they are to outlive this object."""
        self.scenario = scenario
        self.model = UplinkModel(build_network(scenario), scenario.uplink)
        by_size = min(512, max(16, _CELL_SNAPSHOTS // len(self.model.network.cells)))
        self.snapshots = scenario.objective.scoring_snapshots or by_size
        self._threads, self._progress = threads, progress
        self._by_load = {} if surfaces is None else surfaces

    def values(self, period: int | None = None, metric: str | None = None) -> Array:
        """The objective's fair mean at each of `GRID.points`, in one period or over the traffic's whole cycle."""
        loads = self.loads(period)
        surfaces = [self._swept(load, metric or self.scenario.objective.metric) for load in loads]
        weights = [[times * self.model.samples_per_snapshot(load)] for load, times in loads.items()]
        return fair_mean(surfaces, self.scenario.objective.fairness, weights)

    def score(self, setting: Setting, period: int | None = None) -> float:
        """A setting's true fair mean over the best setting's."""
        values = self.values(period)
        return float(values[GRID.index(setting)] / values.max())

    def surface(self) -> pd.DataFrame:
        values = self.values()
        table = pd.DataFrame(GRID.points, columns=list(GRID.names)).astype({"p0_dbm": int})
        return table.assign(
            utility=utility(values, self.scenario.objective.fairness),
            rate_bps=self.values(metric="rate"),
            score=values / values.max(),
        )

    def rates_bps(self, setting: Setting) -> Array:
        """Some thousands of UE bitrates under a setting, over the traffic's cycle."""
        loads, power = self.loads(), self.model.power(setting["alpha"], setting["p0_dbm"])
        rates = []
        for load, times in loads.items():
            count = math.ceil(min(self.snapshots, 256) * times / loads.total())
            samples = self.model.evaluate(power, self.model.draw(load, count, self._rng(load)))
            rates.append(samples.rate_bps[samples.ue >= 0])
        return np.concatenate(rates).astype(float)

    def loads(self, period: int | None = None) -> Counter[int]:
        """How often each load occurs among the snapshots of a period, or over the traffic's cycle."""
        traffic = self.scenario.traffic
        if period is None and traffic.daily_profile and self.scenario.timing.period_s % DAY_S == 0:
            period = 1  # all periods are alike, and their snapshots may miss some hours
        loads: Iterable[int] = traffic.daily_profile or traffic.active_ues
        if period is not None:
            loads = (load_at(self.scenario, time_s) for time_s in snapshot_times_s(self.scenario, period))
        return Counter(loads)

    def _rng(self, load: int) -> np.random.Generator:
        return generator(self.scenario.seed, Stream.SWEEP, load)

    def _swept(self, load: int, metric: str) -> Array:
        if (load, metric) not in self._by_load:
            fairness, label = self.scenario.objective.fairness, f"Sweeping {self.scenario.name}, K = {load}"
            batches = self.model.sweep(
                load, self.snapshots, self._rng(load), fairness, on_sinr=metric == "sinr", threads=self._threads
            )
            pooled, done = np.ones(GRID.size), 0
            self._progress(label, done, self.snapshots)
            for batch in batches:
                pooled = fair_mean([pooled, fair_mean(batch, fairness)], fairness, [[done], [len(batch)]])
                done += len(batch)
                self._progress(label, done, self.snapshots)
            self._by_load[load, metric] = pooled
        return self._by_load[load, metric]
