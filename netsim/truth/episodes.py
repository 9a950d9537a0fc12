"""One setting on the scoring snapshots, run as the engine would run it: for what a model cannot sweep at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from controllers import Setting
from netsim.common.fairness import fair_mean
from netsim.engine import quantities
from netsim.engine.clusters import cluster_of_cells
from netsim.scenario import Scenario
from netsim.scenario.schema import Objective
from netsim.truth.surface import BATCH_SNAPSHOTS, scoring_rng
from netsim.uplink import Air, Batch, Counters, UplinkModel

Mix = tuple[tuple[int, int], ...]
"""Loads, each with its number of snapshots."""

_BATCH_SAMPLES = 200_000
_COUNTED_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Episodes:
    """Every setting meets the same snapshots, which in a model without state are those of the sweep."""

    model: UplinkModel
    cluster_of_cell: NDArray[np.intp]
    seed: int
    length: int = BATCH_SNAPSHOTS
    """The snapshots that count, before the network starts from rest again."""
    warm_up: int = 0
    """The snapshots that pass unscored before those."""

    @classmethod
    def of(cls, scenario: Scenario, model: UplinkModel) -> Episodes:
        """A closed loop drifts, so its episodes are as long as a period. Others are long, since queues start slowly."""
        episodes = cls(model, cluster_of_cells(scenario.control.clusters, model.network), scenario.seed)
        if scenario.uplink.closed_loop == "off":
            return episodes
        warm_up = scenario.objective.warm_up_snapshots
        return replace(episodes, length=max(scenario.timing.snapshots, warm_up), warm_up=warm_up)

    def batches(self, setting: Setting, load: int, count: int) -> Iterator[Batch]:
        for done in range(0, count, self.length):
            rng, air = scoring_rng(self.seed, load, done // self.length), self.model.start(self.cluster_of_cell)
            air.apply(setting)
            for _ in self._advanced(air, load, self.warm_up, rng):
                pass
            yield from self._advanced(air, load, min(self.length, count - done), rng)

    def value(self, setting: Setting, load: int, count: int, fairness: float) -> dict[str, float]:
        """The fair mean of each metric."""
        pooled, done = np.ones(2), 0
        for values in _gathered(self.batches(setting, load, count)):
            pooled = fair_mean([pooled, fair_mean(values, fairness, axis=1)], fairness, [[done], [values.shape[1]]])
            done += values.shape[1]
        return dict(zip(("rate", "sinr"), pooled.tolist(), strict=True))

    def counters(self, setting: Setting, mix: Mix, objective: Objective) -> Counters:
        """What the cells would report."""
        batches = (batch for load, count in mix for batch in self.batches(setting, load, count))
        parts = iter(lambda: list(islice(batches, _COUNTED_AT_ONCE)), [])
        binned = objective.bounds_a_percentile
        return quantities.joined([self.model.count(part, objective.fairness, binned=binned) for part in parts])

    def figures(self, setting: Setting, mix: Mix, objective: Objective) -> dict[str, float]:
        """The fair mean of each metric and the constrained quantities, as a controller would be told them."""
        counters = self.counters(setting, mix, objective)
        bounded = {bound.name: quantities.quantity(bound.name, counters) for bound in objective.bounds}
        return quantities.fair_means(counters, objective.fairness) | bounded

    def _advanced(self, air: Air, load: int, count: int, rng: np.random.Generator) -> Iterator[Batch]:
        size = max(1, _BATCH_SAMPLES // (load * len(self.cluster_of_cell)))
        for done in range(0, count, size):
            yield from air.advance(load, min(size, count - done), rng)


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
