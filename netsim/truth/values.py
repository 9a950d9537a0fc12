"""True values of all settings, from snapshots that no controller sees. They serve scoring and priors only."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from controllers import Setting
from controllers.space import Array
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean, utility
from netsim.common.progress import Progress, silent
from netsim.engine.clusters import cluster_of_cells
from netsim.engine.quantities import quantity
from netsim.engine.traffic import load_at, snapshot_times_s
from netsim.scenario import Scenario
from netsim.scenario.constraints import holds
from netsim.scenario.schema import DAY_S
from netsim.scenario.settings import GRID, by_cluster
from netsim.truth.episodes import Episodes
from netsim.truth.surface import Order, Workers, swept
from netsim.uplink import build_uplink

_CELL_SNAPSHOTS = 21 * 512
_CLOSED_LOOP_THINNING = 8  # its snapshots run one by one, for each setting apart
_Mix = tuple[tuple[int, int], ...]  # loads, each with its number of snapshots


class Truth:
    """A scenario's network with its surfaces, each swept when first needed."""

    def __init__(
        self,
        scenario: Scenario,
        workers: Workers | None = None,
        progress: Progress = silent,
        surfaces: dict[Any, Any] | None = None,
    ) -> None:
        """`surfaces` is where to keep them, and the constrained quantities, if they are to outlive this object."""
        self.scenario = scenario
        self.model = build_uplink(scenario)
        self.cluster_of_cell = cluster_of_cells(scenario.control.clusters, self.model.network)
        self.episodes = Episodes(self.model, self.cluster_of_cell, scenario.seed)
        by_size = min(512, _CELL_SNAPSHOTS // len(self.model.network.cells))
        if not self.model.sweeps_at_once:
            warm_up = scenario.objective.warm_up_snapshots
            self.episodes = replace(self.episodes, length=max(scenario.timing.snapshots, warm_up), warm_up=warm_up)
            by_size //= _CLOSED_LOOP_THINNING
        by_size = max(16, by_size)
        self.snapshots = scenario.objective.scoring_snapshots or by_size
        self._bounds, self._bound_snapshots = scenario.objective.bounds, min(self.snapshots, by_size)
        self._workers, self._progress = workers or Workers(), progress
        self._kept: dict[Any, Any] = {} if surfaces is None else surfaces

    def values(self, period: int | None = None, metric: str | None = None) -> Array:
        """The objective's fair mean at each of `GRID.points`, in one period or over the traffic's whole cycle."""
        loads = self.loads(period)
        return self._pooled([self._swept(load, metric or self.scenario.objective.metric) for load in loads], loads)

    def value(self, setting: Setting, period: int | None = None, metric: str | None = None) -> float:
        """The same for one setting, which may differ from cluster to cluster."""
        loads, pairs = self.loads(period), by_cluster(setting)
        if (pairs == pairs[0]).all():
            return float(self.values(period, metric)[GRID.indices(pairs[:1])[0]])
        means = [[self._tried(setting, load)[metric or self.scenario.objective.metric]] for load in loads]
        return float(self._pooled(means, loads)[0])

    def score(self, setting: Setting, period: int | None = None) -> float:
        """A setting's true fair mean over that of the best feasible one for all cells; 0 if it breaks a constraint."""
        if not self.feasible(setting, period):
            return 0.0
        values = self.values(period)
        best = self._best_row(values, period)  # clusters may keep constraints that no single setting keeps
        return self.value(setting, period) / float(values.max() if best is None else values[best])

    def feasible(self, setting: Setting, period: int | None = None) -> bool:
        return self._feasible(setting, self._mix(period)) if self._bounds else True

    def best(self) -> Setting | None:
        """The best feasible setting over the traffic's cycle, if any is feasible."""
        row = self._best_row(self.values(), None)
        return None if row is None else _setting(row)

    def surface(self) -> pd.DataFrame:
        values = self.values()
        table = pd.DataFrame(GRID.points, columns=list(GRID.names)).astype({"p0_dbm": int})
        table = table.assign(
            utility=utility(values, self.scenario.objective.fairness),
            rate_bps=self.values(metric="rate"),
            score=values / values.max(),
        )
        return self._constrained(table) if self._bounds else table

    def rates_bps(self, setting: Setting) -> Array:
        """Some thousands of UE bitrates under a setting, over the traffic's cycle."""
        loads = self.loads()
        rates = []
        for load, times in loads.items():
            count = math.ceil(min(self.snapshots, 256) * times / loads.total())
            rates += [batch.values()[0] for batch in self.episodes.batches(setting, load, count)]
        return np.concatenate(rates).astype(float)

    def loads(self, period: int | None = None) -> Counter[int]:
        """How often each load occurs among the snapshots of a period, or over the traffic's cycle."""
        traffic, timing, seed = self.scenario.traffic, self.scenario.timing, self.scenario.seed
        if period is None and traffic.daily_profile and timing.period_s % DAY_S == 0:
            period = 1  # all periods are alike, and their snapshots may miss some hours
        loads: Iterable[int] = traffic.daily_profile or traffic.active_ues
        if period is not None:
            loads = (load_at(traffic, timing, seed, time_s) for time_s in snapshot_times_s(timing, period))
        return Counter(loads)

    def _constrained(self, surface: pd.DataFrame) -> pd.DataFrame:
        mix, rows = self._mix(None), []
        for row in range(GRID.size):
            rows.append(self._quantities(_setting(row), mix) | {"feasible": self._feasible(_setting(row), mix)})
            self._progress("Checking constraints", row + 1, GRID.size)
        table = surface.join(pd.DataFrame(rows))
        if not table["feasible"].any():
            raise InputError(
                f"objective.constraints: no setting keeps {' and '.join(self.scenario.objective.constraints)}"
            )
        scores = table["score"] * table["feasible"]
        return table.assign(score=scores / scores.max())

    def _best_row(self, values: Array, period: int | None) -> int | None:
        """From the top down, since a setting's quantities cost far more than its place in a sweep."""
        if not self._bounds:
            return int(values.argmax())
        mix = self._mix(period)
        return next((row for row in np.argsort(-values).tolist() if self._feasible(_setting(row), mix)), None)

    def _feasible(self, setting: Setting, mix: _Mix) -> bool:
        quantities = self._quantities(setting, mix)
        return all(holds(bound, quantities[bound.name]) for bound in self._bounds)

    def _mix(self, period: int | None) -> _Mix:
        loads = self.loads(period)
        return tuple((load, math.ceil(self._bound_snapshots * loads[load] / loads.total())) for load in sorted(loads))

    def _quantities(self, setting: Setting, mix: _Mix) -> dict[str, float]:
        """What the cells would count of the constrained quantities over many snapshots."""
        objective, key = self.scenario.objective, (by_cluster(setting).tobytes(), mix)
        if key not in self._kept:
            batches = [batch for load, count in mix for batch in self.episodes.batches(setting, load, count)]
            counted = self.model.count(batches, objective.fairness, binned=objective.bounds_a_percentile)
            self._kept[key] = {bound.name: quantity(bound.name, counted) for bound in self._bounds}
        return dict(self._kept[key])

    def _pooled(self, by_load: ArrayLike, loads: Counter[int]) -> Array:
        weights = [[times * self.model.samples_per_snapshot(load)] for load, times in loads.items()]
        return fair_mean(by_load, self.scenario.objective.fairness, weights)

    def _tried(self, setting: Setting, load: int) -> dict[str, float]:
        key = by_cluster(setting).tobytes(), load
        if key not in self._kept:
            self._kept[key] = self.episodes.value(setting, load, self.snapshots, self.scenario.objective.fairness)
        return dict(self._kept[key])

    def _tried_all(self, load: int, metric: str) -> Array:
        values = np.empty(GRID.size)
        for row in range(GRID.size):
            values[row] = self._tried(_setting(row), load)[metric]
            self._progress(f"Sweeping {self.scenario.name} in closed loop, K = {load}", row + 1, GRID.size)
        return values

    def _swept(self, load: int, metric: str) -> Array:
        if (load, metric) not in self._kept and not self.model.sweeps_at_once:
            self._kept[load, metric] = self._tried_all(load, metric)
        if (load, metric) not in self._kept:
            order = Order(self.scenario, load, metric, self.snapshots)
            self._kept[load, metric] = swept(order, self.model, self._workers, self._progress)
        return np.asarray(self._kept[load, metric])


def _setting(row: int) -> Setting:
    return GRID.setting(GRID.points[row])
