"""True values of all settings, from snapshots that no controller sees. They serve scoring and priors only."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from controllers import Setting
from controllers.space import Array
from netsim.cells import pooling
from netsim.common.clock import DAY_S
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean, utility
from netsim.common.progress import Progress, silent
from netsim.engine.clusters import Clusters
from netsim.engine.conditions import ChangedDemand, sort_key
from netsim.engine.processes import UserProcess
from netsim.engine.timeline import Timeline
from netsim.engine.traffic import demand_cycle, snapshot_times_s, usual_demand_at
from netsim.radio import Network
from netsim.scenario import Scenario, load_scenario
from netsim.scenario.constraints import holds
from netsim.scenario.costs import COSTS, TRADEOFFS, merit
from netsim.scenario.settings import GRID
from netsim.truth import screening, summed, sweeps
from netsim.truth.coarse import CoarseSurface
from netsim.truth.evaluator import Evaluator, SnapshotCounts
from netsim.truth.sweeps import SweepJob, setting_of
from netsim.truth.workers import Workers
from netsim.uplink import Batch, Demand, build_uplink

Kept = TypeVar("Kept")


class Truth:
    """A scenario's network with its surfaces, each swept when first needed."""

    def __init__(
        self,
        scenario: Scenario,
        workers: Workers | None = None,
        progress: Progress = silent,
        surfaces: dict[Any, Any] | None = None,
        network: Network | None = None,
        processes: Sequence[UserProcess] = (),
    ) -> None:
        """`surfaces` is where to keep them, and the constrained quantities, if they are to outlive this object."""
        self.scenario = scenario
        self.model = build_uplink(scenario, network)
        self.workers, self._progress, self._bounds = workers or Workers(), progress, scenario.objective.bounds
        self.clusters = Clusters.of(scenario.control.clusters, self.model.network)
        self.scoring = self.model.scoring(scenario)
        self.snapshots, self._interpolates = self.scoring.snapshots, self.scoring.method == "interpolated"
        self._scored, scored_model = scenario, self.model
        if self.scoring.overrides:
            self._scored = load_scenario(scenario, self.scoring.overrides)
            scored_model = self.model.of(self.model.network, self._scored)
        self.evaluator = Evaluator.of(self._scored, scored_model)
        self._kept: dict[Any, Any] = {} if surfaces is None else surfaces
        self._timeline = Timeline(scenario, self.model, processes)

    @property
    def timeline(self) -> Timeline:
        """The events that the values of periods follow. Those over the traffic's cycle are without events."""
        if self._timeline.scenario is not self.scenario:  # an environment's next episode
            self._timeline = Timeline(self.scenario, self.model)
        return self._timeline

    def values(self, period: int | None = None, metric: str | None = None, *, screen: bool = True) -> Array:
        """The objective's fair mean at each of `GRID.points`, in one period or over the traffic's whole cycle.

        `screen` lets a large network's poorer settings be estimated from a few snapshots, which is enough for scores.
        """
        if counts := self._together(period, metric):
            return self._column(counts, metric or self.scenario.objective.metric)
        demands = self.demands(period)
        return self._pooled(
            [self._swept(demand, metric or self.scenario.objective.metric, screen) for demand in demands], demands
        )

    def value(self, setting: Setting, period: int | None = None, metric: str | None = None) -> float:
        """The same for one setting, which may differ from cluster to cluster."""
        demands = self.demands(period)
        if (row := self._row_of(setting)) is not None:
            return float(self.values(period, metric)[row])
        if counts := self._together(period, metric):
            return self._figures(setting, counts)[metric or self.scenario.objective.metric]
        means = [[self._tried(setting, demand)[metric or self.scenario.objective.metric]] for demand in demands]
        return float(self._pooled(means, demands)[0])

    def score(self, setting: Setting, period: int | None = None) -> float:
        """A setting's true fair mean over that of the best feasible one for all cells; 0 if it breaks a constraint."""
        if not self.feasible(setting, period):
            return 0.0
        values = self.values(period)
        best = self._best_row(values, period)  # clusters may keep constraints that no single setting keeps
        return self.value(setting, period) / float(values.max() if best is None else values[best])

    def feasible(self, setting: Setting, period: int | None = None) -> bool:
        return self._feasible(setting, self._snapshot_counts(period)) if self._bounds else True

    def best(self, period: int | None = None) -> Setting | None:
        """The best feasible setting in a period or over the traffic's cycle, if any is feasible."""
        row = self._best_row(self.values(period), period)
        return None if row is None else setting_of(row)

    def surface(self) -> pd.DataFrame:
        values = self.values(screen=False)
        table = pd.DataFrame(GRID.points, columns=list(GRID.names)).astype({"p0_dbm": int})
        table = table.assign(
            utility=utility(values, self.scenario.objective.fairness),
            rate_bps=self.values(metric="rate", screen=False),
            score=values / values.max(),
        )
        table = self._constrained(table) if self._bounds else table
        return table.assign(simulated=self.simulated()) if self._interpolates else table

    def tradeoffs(self) -> dict[str, Array]:
        """UE power, energy a bit and the 5% rate at each of `GRID.points`, over the traffic's cycle."""
        return {name: self._column(self._snapshot_counts(None), name) for name in TRADEOFFS}

    def simulated(self) -> NDArray[np.bool_]:
        """Of an interpolated surface, the settings that were simulated under every demand."""
        return np.asarray(np.all([self._coarse(self._alone(demand)).simulated for demand in self.demands()], axis=0))

    def is_interpolated(self, setting: Setting, period: int | None = None) -> bool:
        """Whether any part of a setting's value comes from other settings."""
        if not self._interpolates or (row := self._row_of(setting)) is None:
            return False
        together = self._together(period, None)
        parts = [together] if together else [self._alone(demand) for demand in self.demands(period)]
        return not all(self._coarse(counts).simulated[row] for counts in parts)

    def method(self) -> dict[str, float]:
        """For a summary: how far the values rest on a mean field, on screening, or on interpolation."""
        surfaces = [each for each in self._kept.values() if isinstance(each, screening.ScreenedSurface)]
        errors = [surface.error for surface in surfaces if not surface.swept.all()]
        screened = {"screening_error": max(errors)} if errors else {}
        if self.model.far_error_db is not None:
            return {"far_field_error_db": self.model.far_error_db, **screened}
        slots = {"scoring_slots": self.scoring.slots} if self.scoring.slots else {}
        return {"simulated_settings": int(self.simulated().sum()), **slots} if self._interpolates else screened

    def signals(self, setting: Setting, period: int | None = None) -> dict[str, float]:
        """What `cells.pooling.signals` would read over many snapshots. The setting is always simulated."""
        settings, counts = self.clusters.cell_settings(setting), self._snapshot_counts(period)
        return pooling.signals(self.evaluator.counters(settings, counts, self.scenario.objective))

    def batches(self, setting: Setting) -> Iterator[Batch]:
        """Up to some thousands of samples under a setting, over the traffic's cycle."""
        demands, settings = self.demands(), self.clusters.cell_settings(setting)
        for demand, times in demands.items():
            count = math.ceil(min(self.snapshots, 256) * times / demands.total())
            yield from self.evaluator.batches(settings, demand, count)

    def rates_bps(self, setting: Setting) -> Array:
        return np.concatenate([batch.values()[0] for batch in self.batches(setting)]).astype(float)

    def demands(self, period: int | None = None) -> Counter[Demand]:
        """How often each demand occurs among the snapshots of a period, or over the traffic's cycle."""
        if period is not None and self.timeline.eventful:
            return self.timeline.demands(period)
        scenario, network = self.scenario, self.model.network
        is_daily = scenario.traffic.daily_profile and not scenario.traffic.weekly_factors
        if period is None and is_daily and scenario.timing.period_s % DAY_S == 0:
            period = 1  # all periods are alike, and their snapshots may miss some hours
        if period is None:
            return demand_cycle(scenario, network)
        times_s = snapshot_times_s(scenario.timing, period)
        return Counter(usual_demand_at(scenario, network, time_s) for time_s in times_s)

    def _constrained(self, surface: pd.DataFrame) -> pd.DataFrame:
        counts, rows = self._snapshot_counts(None), []
        for row in range(GRID.size):
            rows.append(
                self._quantities(setting_of(row), counts) | {"feasible": self._feasible(setting_of(row), counts)}
            )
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
        counts = self._snapshot_counts(period)
        return next((row for row in np.argsort(-values).tolist() if self._feasible(setting_of(row), counts)), None)

    def _feasible(self, setting: Setting, counts: SnapshotCounts) -> bool:
        found = self._quantities(setting, counts)
        return all(holds(bound, found[bound.name]) for bound in self._bounds)

    def _snapshot_counts(self, period: int | None) -> SnapshotCounts:
        demands, count = self.demands(period), self.scoring.counter_snapshots
        return tuple(
            (demand, math.ceil(count * demands[demand] / demands.total())) for demand in sorted(demands, key=sort_key)
        )

    def _alone(self, demand: Demand) -> SnapshotCounts:
        return ((demand, self.snapshots),)

    def _quantities(self, setting: Setting, counts: SnapshotCounts) -> dict[str, float]:
        """What the cells would count of the constrained quantities over many snapshots."""
        row = self._row_of(setting)
        return {
            name: float(self._column(counts, name)[row])
            if row is not None and self._has_column(name)
            else self._figures(setting, counts)[name]
            for name in (bound.name for bound in self._bounds)
        }

    def _has_column(self, name: str) -> bool:
        """Whether a constrained quantity is taken from a sweep, which pays where most settings must be checked."""
        lowers_cost = self.scenario.objective.metric in COSTS
        if self.scoring.method == "all-at-once":
            return name in COSTS.values() or (lowers_cost and name.endswith("_bps"))
        return self._interpolates or lowers_cost

    def _together(self, period: int | None, metric: str | None) -> SnapshotCounts:
        """The snapshots of a value that cannot be pooled from each demand's own; else none."""
        if (metric or self.scenario.objective.metric) in COSTS:
            return self._snapshot_counts(period)
        if self.scenario.objective.per == "ue" and len(demands := self.demands(period)) > 1:
            return self._snapshot_counts(period) if demands == self.demands(period or 1) else ()
        return ()

    def _column(self, counts: SnapshotCounts, name: str) -> Array:
        """At every setting: a cost, its metric, a constrained quantity, or a fair mean over UEs."""
        if self._interpolates:
            return self._coarse(counts).figures[name]
        scenario, evaluator = self._scored, self.evaluator
        where = self._workers_for(demand for demand, _ in counts), self._progress
        if self.scoring.method == "each-setting":
            return self._once(counts, lambda: sweeps.each_counted(scenario, evaluator, counts, *where))[name]
        if name in ("rate", "sinr"):
            return self._once(
                (counts, name), lambda: summed.fair_means_of_ues(scenario, evaluator, counts, name, *where)
            )
        found = self._once(counts, lambda: summed.tradeoffs(scenario, evaluator, counts, *where))
        return merit(name, found[COSTS[name]]) if name in COSTS else found[name]

    def _figures(self, setting: Setting, counts: SnapshotCounts) -> dict[str, float]:
        key, settings = (self.clusters.pairs(setting).tobytes(), counts), self.clusters.cell_settings(setting)
        return self._once(key, lambda: self.evaluator.figures(settings, counts, self.scenario.objective))

    def _pooled(self, by_demand: ArrayLike, demands: Counter[Demand]) -> Array:
        weights = [
            [times * self.timeline.variants.model(demand).samples_per_snapshot(demand)]
            for demand, times in demands.items()
        ]
        return fair_mean(by_demand, self.scenario.objective.fairness, weights)

    def _tried(self, setting: Setting, demand: Demand) -> dict[str, float]:
        if self._interpolates or self.scenario.objective.per == "ue":
            return self._figures(setting, self._alone(demand))
        key, settings = (self.clusters.pairs(setting).tobytes(), demand), self.clusters.cell_settings(setting)
        fairness = self.scenario.objective.fairness
        return self._once(key, lambda: self.evaluator.value(settings, demand, self.snapshots, fairness))

    def _coarse(self, counts: SnapshotCounts) -> CoarseSurface:
        workers = self._workers_for(demand for demand, _ in counts)
        sweep = partial(sweeps.interpolated, self._scored, self.evaluator, counts, workers, self._progress)
        return self._once(counts, sweep)

    def _swept(self, demand: Demand, metric: str, screen: bool) -> Array:
        if self._interpolates or self.scenario.objective.per == "ue":
            return self._column(self._alone(demand), metric)
        job, where = SweepJob(self._scored, demand, self.snapshots), (self._workers_for([demand]), self._progress)
        if screen and self.scoring.screens and metric == "rate":
            return self._once(
                (demand, "screened"), lambda: screening.screened(job, self.evaluator.model_of(demand), *where)
            ).values
        if self.scoring.method == "all-at-once":
            return self._once(
                (demand, metric), lambda: sweeps.all_at_once(job, metric, self.evaluator.model_of(demand), *where)
            )
        return self._once(demand, lambda: sweeps.each_setting(job, self.evaluator, *where))[metric]

    def _workers_for(self, demands: Iterable[Demand]) -> Workers:
        """Other processes build their model from the scenario, so what events have changed is swept in this one."""
        changed = any(isinstance(demand, ChangedDemand) for demand in demands)
        return Workers(self.workers.jobs) if changed else self.workers

    def _row_of(self, setting: Setting) -> int | None:
        """Its place in `GRID.points`, unless it differs from cluster to cluster."""
        pairs = self.clusters.pairs(setting)
        return int(GRID.indices(pairs[:1])[0]) if (pairs == pairs[0]).all() else None

    def _once(self, key: Hashable, compute: Callable[[], Kept]) -> Kept:
        if key not in self._kept:
            self._kept[key] = compute()
        return cast("Kept", self._kept[key])
