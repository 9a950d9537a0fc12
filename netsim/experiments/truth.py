"""True values of all settings, from snapshots that no controller sees. They serve scoring and priors only."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from controllers import Setting
from controllers.space import Array
from netsim.engine import counters
from netsim.engine.quantities import quantity
from netsim.engine.traffic import load_at, snapshot_times_s
from netsim.errors import InputError
from netsim.experiments.surfaces import Order, swept
from netsim.fairness import fair_mean, utility
from netsim.progress import Progress, silent
from netsim.radio import build_network
from netsim.scenario import Scenario
from netsim.scenario.schema import DAY_S
from netsim.seeds import Stream, generator
from netsim.settings import GRID
from netsim.son.constraints import holds
from netsim.uplink import UplinkModel

_CELL_SNAPSHOTS = 21 * 512
_Mix = tuple[tuple[int, int], ...]  # loads, each with its number of snapshots


class Truth:
    """A scenario's network with its surfaces, each swept when first needed."""

    def __init__(
        self,
        scenario: Scenario,
        threads: int | None = None,
        progress: Progress = silent,
        surfaces: dict[Any, Any] | None = None,
    ) -> None:
        """`surfaces` is where to keep them, and the constrained quantities, if they are to outlive this object."""
        self.scenario = scenario
        self.model = UplinkModel(build_network(scenario), scenario.uplink)
        by_size = min(512, max(16, _CELL_SNAPSHOTS // len(self.model.network.cells)))
        self.snapshots = scenario.objective.scoring_snapshots or by_size
        self._bounds, self._bound_snapshots = scenario.objective.bounds, min(self.snapshots, by_size)
        self._threads, self._progress = threads, progress
        self._kept: dict[Any, Any] = {} if surfaces is None else surfaces

    def values(self, period: int | None = None, metric: str | None = None) -> Array:
        """The objective's fair mean at each of `GRID.points`, in one period or over the traffic's whole cycle."""
        loads = self.loads(period)
        surfaces = [self._swept(load, metric or self.scenario.objective.metric) for load in loads]
        weights = [[times * self.model.samples_per_snapshot(load)] for load, times in loads.items()]
        return fair_mean(surfaces, self.scenario.objective.fairness, weights)

    def score(self, setting: Setting, period: int | None = None) -> float:
        """A setting's true fair mean over the best feasible setting's; 0 if it breaks a constraint."""
        if not self.feasible(setting, period):
            return 0.0
        values = self.values(period)
        return float(values[GRID.index(setting)] / values[self._best_row(values, period)])

    def feasible(self, setting: Setting, period: int | None = None) -> bool:
        return self._feasible(GRID.index(setting), self._mix(period)) if self._bounds else True

    def best(self) -> Setting | None:
        """The best feasible setting over the traffic's cycle, if any is feasible."""
        row = self._best_row(self.values(), None)
        return None if row is None else GRID.setting(GRID.points[row])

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

    def _constrained(self, surface: pd.DataFrame) -> pd.DataFrame:
        mix, rows = self._mix(None), []
        for row in range(GRID.size):
            rows.append(self._quantities(row, mix) | {"feasible": self._feasible(row, mix)})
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
        return next((row for row in np.argsort(-values).tolist() if self._feasible(row, mix)), None)

    def _feasible(self, row: int, mix: _Mix) -> bool:
        quantities = self._quantities(row, mix)
        return all(holds(bound, quantities[bound.name]) for bound in self._bounds)

    def _mix(self, period: int | None) -> _Mix:
        loads = self.loads(period)
        return tuple((load, math.ceil(self._bound_snapshots * loads[load] / loads.total())) for load in sorted(loads))

    def _quantities(self, row: int, mix: _Mix) -> dict[str, float]:
        """What the cells would count of the constrained quantities over many snapshots."""
        if (row, mix) not in self._kept:
            model, power = self.model, self.model.power(*GRID.points[row])
            batches = [model.evaluate(power, model.draw(load, count, self._rng(load))) for load, count in mix]
            counted = counters.count(batches, len(model.network.cells), model.config.prbs, self.scenario.objective)
            self._kept[row, mix] = {bound.name: quantity(bound.name, counted) for bound in self._bounds}
        return dict(self._kept[row, mix])

    def _rng(self, load: int) -> np.random.Generator:
        return generator(self.scenario.seed, Stream.SWEEP, load)

    def _swept(self, load: int, metric: str) -> Array:
        if (load, metric) not in self._kept:
            order = Order(self.scenario, load, metric, self.snapshots)
            self._kept[load, metric] = swept(order, self.model, self._threads, self._progress)
        return np.asarray(self._kept[load, metric])
