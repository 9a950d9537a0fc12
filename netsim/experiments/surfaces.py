"""One surface: the fair mean of every setting under one load, pooled over any number of snapshots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controllers.space import Array
from netsim.fairness import fair_mean
from netsim.progress import Progress
from netsim.scenario import Scenario
from netsim.seeds import Stream, generator
from netsim.settings import GRID
from netsim.uplink import UplinkModel


@dataclass(frozen=True)
class Order:
    """What to sweep."""

    scenario: Scenario
    load: int
    metric: str
    snapshots: int


def swept(order: Order, model: UplinkModel, threads: int | None, progress: Progress) -> Array:
    scenario, fairness = order.scenario, order.scenario.objective.fairness
    rng, label = generator(scenario.seed, Stream.SWEEP, order.load), f"Sweeping {scenario.name}, K = {order.load}"
    pooled, done = np.ones(GRID.size), 0
    progress(label, done, order.snapshots)
    for batch in model.sweep(
        order.load, order.snapshots, rng, fairness, on_sinr=order.metric == "sinr", threads=threads
    ):
        pooled = fair_mean([pooled, fair_mean(batch, fairness)], fairness, [[done], [len(batch)]])
        done += len(batch)
        progress(label, done, order.snapshots)
    return pooled
