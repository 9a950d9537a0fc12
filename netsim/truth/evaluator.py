"""One setting on the scoring snapshots, run as the engine would run it: for what a model cannot sweep at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice

import numpy as np
from numpy.typing import NDArray

from netsim.cells import CellSettings, CounterTable, pooling
from netsim.cells.counters import joined
from netsim.common.fairness import fair_mean
from netsim.common.seeds import Stream, generator
from netsim.engine.conditions import ChangedDemand, Variants
from netsim.scenario import Scenario
from netsim.scenario.costs import COSTS, TRADEOFFS
from netsim.scenario.schema import Objective
from netsim.uplink import Batch, Counters, Demand, UplinkModel, UplinkState

SnapshotCounts = tuple[tuple[Demand, int], ...]
"""Demands, each with its number of snapshots."""

BATCH_SNAPSHOTS = 512  # each batch has its own generator, so this number is part of what a seed means
_BATCH_SAMPLES = 200_000
_COUNTED_AT_ONCE = 512


def scoring_rng(seed: int, demand: Demand, batch: int) -> np.random.Generator:
    """Draws the snapshots of true values, which no controller sees."""
    return generator(seed, Stream.SWEEP, demand.peak, *([batch] if batch else []))


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Every setting meets the same snapshots, which in a model without state are those of the sweep."""

    model: UplinkModel
    seed: int
    length: int = BATCH_SNAPSHOTS
    """The snapshots that count, before the network starts from rest again."""
    warm_up: int = 0
    """The snapshots that pass unscored before those."""
    variants: Variants | None = None
    """Serves the demands that events have changed."""

    @classmethod
    def of(cls, scenario: Scenario, model: UplinkModel) -> Evaluator:
        """A closed loop drifts, so it restarts after a period. Other runs are long, since queues start slowly."""
        evaluator = cls(model, scenario.seed, variants=Variants(scenario, model))
        if scenario.uplink.closed_loop == "off":
            return evaluator
        warm_up = scenario.objective.warm_up_snapshots
        return replace(evaluator, length=max(scenario.timing.snapshots, warm_up), warm_up=warm_up)

    def model_of(self, demand: Demand) -> UplinkModel:
        return self.variants.model(demand) if self.variants and isinstance(demand, ChangedDemand) else self.model

    def batches(self, settings: CellSettings, demand: Demand, count: int) -> Iterator[Batch]:
        for done in range(0, count, self.length):
            rng, uplink = scoring_rng(self.seed, demand, done // self.length), self.model_of(demand).start()
            uplink.apply(settings)
            for _ in self._advanced(uplink, demand, self.warm_up, rng):
                pass
            yield from self._advanced(uplink, demand, min(self.length, count - done), rng)

    def value(self, settings: CellSettings, demand: Demand, count: int, fairness: float) -> dict[str, float]:
        """The fair mean of each metric."""
        pooled, done = np.ones(2), 0
        for values in _gathered(self.batches(settings, demand, count)):
            pooled = fair_mean([pooled, fair_mean(values, fairness, axis=1)], fairness, [[done], [values.shape[1]]])
            done += values.shape[1]
        return dict(zip(("rate", "sinr"), pooled.tolist(), strict=True))

    def counters(self, settings: CellSettings, counts: SnapshotCounts, objective: Objective) -> CounterTable:
        """What the cells would report."""
        tables = []
        for model, alike in groupby(counts, lambda each: self.model_of(each[0])):
            own = tuple(alike)
            batches = (batch for demand, count in own for batch in self.batches(settings, demand, count))
            while part := list(islice(batches, _COUNTED_AT_ONCE)):
                table, demand = model.table(_counted(model, part, objective)), own[0][0]
                tables.append(
                    table.where(np.array(demand.conditions.on)) if isinstance(demand, ChangedDemand) else table
                )
        return joined(tables)

    def figures(self, settings: CellSettings, counts: SnapshotCounts, objective: Objective) -> dict[str, float]:
        """The value of each metric, the trade-offs and the constrained quantities, as the cells would count them."""
        counters = self.counters(settings, counts, objective)
        has_costs = objective.metric in COSTS or all(name in counters for name in COSTS.values())
        names = (*(TRADEOFFS if has_costs else ()), *(bound.name for bound in objective.bounds))
        metrics = (pooling.objectives if has_costs else pooling.fair_means)(counters, objective.fairness)
        return metrics | {name: pooling.quantity(name, counters) for name in names}

    def _advanced(self, uplink: UplinkState, demand: Demand, count: int, rng: np.random.Generator) -> Iterator[Batch]:
        size = max(1, _BATCH_SAMPLES // (max(demand.peak, 1) * len(self.model.network.cells)))
        for done in range(0, count, size):
            yield from uplink.advance(demand, min(size, count - done), rng)


def _counted(model: UplinkModel, batches: list[Batch], objective: Objective) -> Counters:
    counters = model.count(batches, objective.fairness, binned=True)
    return counters | model.count_ues(batches) if objective.per == "ue" else counters


def _gathered(batches: Iterator[Batch]) -> Iterator[NDArray]:
    """The batches' values, in blocks that are worth a call of NumPy and still bound the memory."""
    waiting: list[NDArray] = []
    size = 0
    for batch in batches:
        waiting.append(batch.values())
        if (size := size + waiting[-1].shape[1]) >= _BATCH_SAMPLES // 2:
            yield np.hstack(waiting)
            waiting, size = [], 0
    if size:
        yield np.hstack(waiting)
