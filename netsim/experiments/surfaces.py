"""One surface: the fair mean of every setting under one load, pooled over any number of snapshots."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from threading import Lock

import numpy as np

from controllers.space import Array
from netsim.experiments.executors import Executor
from netsim.fairness import fair_mean
from netsim.progress import Progress
from netsim.radio import build_network
from netsim.scenario import Scenario, dump_scenario
from netsim.seeds import Stream, generator
from netsim.settings import GRID
from netsim.uplink import UplinkModel

BATCH_SNAPSHOTS = 512  # each batch has its own generator, so this number is part of what a seed means
_KEPT_MODELS = 2  # so that two sweeps can share a worker without building their networks in turn
_models: dict[tuple[str, str], UplinkModel] = {}
_building = Lock()


@dataclass(frozen=True)
class Order:
    """What to sweep."""

    scenario: Scenario
    load: int
    metric: str
    snapshots: int


def scoring_rng(scenario: Scenario, load: int, batch: int) -> np.random.Generator:
    """Draws the snapshots of true values, which no controller sees."""
    return generator(scenario.seed, Stream.SWEEP, load, *([batch] if batch else []))


def swept(order: Order, model: UplinkModel, threads: int | Executor | None, progress: Progress) -> Array:
    """The batches are pooled in order, so the result does not depend on where they ran."""
    executor = threads if isinstance(threads, Executor) else Executor(threads)
    firsts = range(0, order.snapshots, BATCH_SNAPSHOTS)
    if executor.cluster:
        batches = executor.map(partial(_on_worker, executor.token, order), firsts)
    else:  # the kernel lets go of the GIL, so threads do what processes would, without their start-up
        batches = map(partial(_batch, order, model, executor.jobs), firsts)
    fairness, label = order.scenario.objective.fairness, f"Sweeping {order.scenario.name}, K = {order.load}"
    pooled, done = np.ones(GRID.size), 0
    progress(label, done, order.snapshots)
    for means, count in batches:
        pooled = fair_mean([pooled, means], fairness, [[done], [count]])
        done += count
        progress(label, done, order.snapshots)
    return pooled


def _batch(order: Order, model: UplinkModel, threads: int | None, first: int) -> tuple[Array, int]:
    """The fair means over the batch that begins with snapshot `first`, and its size."""
    rng, fairness = scoring_rng(order.scenario, order.load, first // BATCH_SNAPSHOTS), order.scenario.objective.fairness
    count = min(BATCH_SNAPSHOTS, order.snapshots - first)
    parts = model.sweep(order.load, count, rng, fairness, on_sinr=order.metric == "sinr", threads=threads)
    return fair_mean(np.concatenate(list(parts)), fairness), count


def _on_worker(token: str, order: Order, first: int) -> tuple[Array, int]:
    key = token, dump_scenario(order.scenario)
    with _building:
        if key not in _models:
            if len(_models) == _KEPT_MODELS:
                del _models[next(iter(_models))]
            _models[key] = UplinkModel(build_network(order.scenario), order.scenario.uplink)
        model = _models[key]
    return _batch(order, model, 1, first)
