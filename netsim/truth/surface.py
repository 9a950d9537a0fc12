"""One surface: the fair mean of every setting under one load, pooled over any number of snapshots."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from threading import Lock
from typing import TypeVar

import numpy as np

from controllers.space import Array
from netsim.common.fairness import fair_mean
from netsim.common.progress import Progress
from netsim.common.seeds import Stream, generator
from netsim.scenario import Scenario, dump_scenario
from netsim.scenario.settings import GRID
from netsim.uplink import UplinkModel, build_uplink

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

BATCH_SNAPSHOTS = 512  # each batch has its own generator, so this number is part of what a seed means
_KEPT_MODELS = 2  # so that two sweeps can share a worker without building their networks in turn
_models: dict[tuple[str, str], UplinkModel] = {}
_building = Lock()


@dataclass(frozen=True)
class Workers:
    """Where a sweep runs. This one keeps to `jobs` threads of this process, by default one a core."""

    jobs: int | None = None

    @property
    def remote(self) -> bool:
        """Whether `map` runs on other machines."""
        return False

    @property
    def has_processes(self) -> bool:
        """Whether `map` leaves this process."""
        return False

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        return map(work, items)

    def on_threads(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """The outcomes in order, of work that lets go of the GIL."""
        if self.jobs == 1:
            yield from map(work, items)
            return
        import joblib

        with ThreadPoolExecutor(self.jobs or joblib.cpu_count()) as pool:
            yield from pool.map(work, items)


@dataclass(frozen=True)
class Order:
    """What to sweep."""

    scenario: Scenario
    load: int
    metric: str
    snapshots: int


def scoring_rng(seed: int, load: int, batch: int) -> np.random.Generator:
    """Draws the snapshots of true values, which no controller sees."""
    return generator(seed, Stream.SWEEP, load, *([batch] if batch else []))


def swept(order: Order, model: UplinkModel, workers: Workers, progress: Progress) -> Array:
    """The batches are pooled in order, so the result does not depend on where they ran."""
    firsts = range(0, order.snapshots, BATCH_SNAPSHOTS)
    if workers.remote:
        batches = workers.map(partial(_on_worker, uuid.uuid4().hex, order), firsts)
    else:  # the kernel lets go of the GIL, so threads do what processes would, without their start-up
        batches = map(partial(_batch, order, model, workers.jobs), firsts)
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
    rng, fairness = (
        scoring_rng(order.scenario.seed, order.load, first // BATCH_SNAPSHOTS),
        order.scenario.objective.fairness,
    )
    count = min(BATCH_SNAPSHOTS, order.snapshots - first)
    return model.sweep_means(order.load, count, rng, fairness, order.metric, threads), count


def _on_worker(token: str, order: Order, first: int) -> tuple[Array, int]:
    return _batch(order, kept_model(token, order.scenario), 1, first)


def kept_model(token: str, scenario: Scenario) -> UplinkModel:
    """Workers outlive a sweep, and files change between sweeps, so a model is kept under its sweep's `token`."""
    key = token, dump_scenario(scenario)
    with _building:
        if key not in _models:
            if len(_models) == _KEPT_MODELS:
                del _models[next(iter(_models))]
            _models[key] = build_uplink(scenario)
        return _models[key]
