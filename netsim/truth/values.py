"""True values of all settings, from snapshots that no controller sees. They serve scoring and priors only."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from controllers import Setting
from controllers.space import Array
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean, utility
from netsim.common.progress import Progress, silent
from netsim.engine import quantities
from netsim.engine.traffic import load_at, snapshot_times_s
from netsim.scenario import Scenario, load_scenario
from netsim.scenario.constraints import holds
from netsim.scenario.schema import DAY_S
from netsim.scenario.settings import GRID, by_cluster
from netsim.truth import effort
from netsim.truth.coarse import CoarseSurface
from netsim.truth.episodes import Episodes, Mix
from netsim.truth.one_by_one import closed_loop_sweep, setting_of, slot_sweep
from netsim.truth.surface import Order, Workers, swept
from netsim.uplink import Batch, build_uplink

Kept = TypeVar("Kept")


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
        self.workers, self._progress, self._bounds = workers or Workers(), progress, scenario.objective.bounds
        self.slots: int | None = None
        """In the slot model, those that count towards each simulated setting's true value."""
        self._scored, scored_model, network = scenario, self.model, self.model.network
        if scenario.uplink.model == "slots":
            self.snapshots, each = effort.slot_effort(scenario, network)
            self.slots, self._counted_snapshots = self.snapshots * each, self.snapshots
            if each < scenario.timing.slots // scenario.timing.snapshots:
                self._scored = load_scenario(scenario, {"timing.slots": each * scenario.timing.snapshots})
                scored_model = self.model.of(network, self._scored)
        else:
            usual = effort.usual_snapshots(scenario, len(network.cells))
            self.snapshots = scenario.objective.scoring_snapshots or usual
            self._counted_snapshots = min(self.snapshots, usual)
        self.episodes = Episodes.of(self._scored, scored_model)
        self.cluster_of_cell = self.episodes.cluster_of_cell
        self._kept: dict[Any, Any] = {} if surfaces is None else surfaces

    def values(self, period: int | None = None, metric: str | None = None) -> Array:
        """The objective's fair mean at each of `GRID.points`, in one period or over the traffic's whole cycle."""
        loads = self.loads(period)
        return self._pooled([self._swept(load, metric or self.scenario.objective.metric) for load in loads], loads)

    def value(self, setting: Setting, period: int | None = None, metric: str | None = None) -> float:
        """The same for one setting, which may differ from cluster to cluster."""
        loads = self.loads(period)
        if (row := _row_of(setting)) is not None:
            return float(self.values(period, metric)[row])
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
        return None if row is None else setting_of(row)

    def surface(self) -> pd.DataFrame:
        values = self.values()
        table = pd.DataFrame(GRID.points, columns=list(GRID.names)).astype({"p0_dbm": int})
        table = table.assign(
            utility=utility(values, self.scenario.objective.fairness),
            rate_bps=self.values(metric="rate"),
            score=values / values.max(),
        )
        table = self._constrained(table) if self._bounds else table
        return table.assign(simulated=self.simulated()) if self.slots else table

    def simulated(self) -> NDArray[np.bool_]:
        """In the slot model, the settings whose values are not interpolated under any load."""
        return np.asarray(np.all([self._coarse(self._alone(load)).simulated for load in self.loads()], axis=0))

    def method(self) -> dict[str, float]:
        """For a summary: how far the values rest on simulation in the slot model, or on a mean field in the other."""
        if self.model.far_error_db is not None:
            return {"far_field_error_db": self.model.far_error_db}
        return {"simulated_settings": int(self.simulated().sum()), "scoring_slots": self.slots} if self.slots else {}

    def signals(self, setting: Setting, period: int | None = None) -> dict[str, float]:
        """What `engine.quantities.signals` would read over many snapshots. The setting is always simulated."""
        return quantities.signals(self.episodes.counters(setting, self._mix(period), self.scenario.objective))

    def batches(self, setting: Setting) -> Iterator[Batch]:
        """Up to some thousands of samples under a setting, over the traffic's cycle."""
        loads = self.loads()
        for load, times in loads.items():
            yield from self.episodes.batches(setting, load, math.ceil(min(self.snapshots, 256) * times / loads.total()))

    def rates_bps(self, setting: Setting) -> Array:
        return np.concatenate([batch.values()[0] for batch in self.batches(setting)]).astype(float)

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
            rows.append(self._quantities(setting_of(row), mix) | {"feasible": self._feasible(setting_of(row), mix)})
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
        return next((row for row in np.argsort(-values).tolist() if self._feasible(setting_of(row), mix)), None)

    def _feasible(self, setting: Setting, mix: Mix) -> bool:
        found = self._quantities(setting, mix)
        return all(holds(bound, found[bound.name]) for bound in self._bounds)

    def _mix(self, period: int | None) -> Mix:
        loads, count = self.loads(period), self._counted_snapshots
        return tuple((load, math.ceil(count * loads[load] / loads.total())) for load in sorted(loads))

    def _alone(self, load: int) -> Mix:
        return ((load, self.snapshots),)

    def _quantities(self, setting: Setting, mix: Mix) -> dict[str, float]:
        """What the cells would count of the constrained quantities over many snapshots."""
        if self.slots and (row := _row_of(setting)) is not None:
            return {bound.name: float(self._coarse(mix).figures[bound.name][row]) for bound in self._bounds}
        return {bound.name: self._figures(setting, mix)[bound.name] for bound in self._bounds}

    def _figures(self, setting: Setting, mix: Mix) -> dict[str, float]:
        key = by_cluster(setting).tobytes(), mix
        return self._once(key, lambda: self.episodes.figures(setting, mix, self.scenario.objective))

    def _pooled(self, by_load: ArrayLike, loads: Counter[int]) -> Array:
        weights = [[times * self.model.samples_per_snapshot(load)] for load, times in loads.items()]
        return fair_mean(by_load, self.scenario.objective.fairness, weights)

    def _tried(self, setting: Setting, load: int) -> dict[str, float]:
        if self.slots:
            return self._figures(setting, self._alone(load))
        key, fairness = (by_cluster(setting).tobytes(), load), self.scenario.objective.fairness
        return self._once(key, lambda: self.episodes.value(setting, load, self.snapshots, fairness))

    def _coarse(self, mix: Mix) -> CoarseSurface:
        return self._once(mix, lambda: slot_sweep(self._scored, self.episodes, mix, self.workers, self._progress))

    def _swept(self, load: int, metric: str) -> Array:
        if self.slots:
            return self._coarse(self._alone(load)).figures[metric]
        if self.model.sweeps_at_once:
            order = Order(self.scenario, load, metric, self.snapshots)
            return self._once((load, metric), lambda: swept(order, self.model, self.workers, self._progress))
        sweep = partial(closed_loop_sweep, self.scenario, self.episodes, load, self.snapshots)
        return self._once(load, lambda: sweep(self.workers, self._progress))[metric]

    def _once(self, key: Hashable, compute: Callable[[], Kept]) -> Kept:
        if key not in self._kept:
            self._kept[key] = compute()
        return cast("Kept", self._kept[key])


def _row_of(setting: Setting) -> int | None:
    """Its place in `GRID.points`, unless it differs from cluster to cluster."""
    pairs = by_cluster(setting)
    return int(GRID.indices(pairs[:1])[0]) if (pairs == pairs[0]).all() else None
