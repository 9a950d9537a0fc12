"""Sweeps whose samples are summed before anything is averaged: each UE's own mean, and the trade-offs."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from controllers.space import Array
from netsim.cells.rate_histogram import HISTOGRAM, percentile_bps
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.common.progress import Progress
from netsim.scenario import Scenario
from netsim.scenario.schema import percentile_of
from netsim.truth.evaluator import BATCH_SNAPSHOTS, Evaluator, SnapshotCounts, scoring_rng
from netsim.truth.workers import Workers, kept_model
from netsim.uplink import Counters, Demand, UplinkModel

MAX_UES = 100_000
"""Of a network that is swept by UE: the sums take 7 kB a UE, and are held twice."""
_SETTINGS_AT_ONCE = 57

_Batch = tuple[Demand, int, int]
"""A demand, the number of one of its batches, and the snapshots in it."""


def fair_means_of_ues(
    scenario: Scenario, evaluator: Evaluator, counts: SnapshotCounts, metric: str, workers: Workers, progress: Progress
) -> Array:
    """At every setting, the fair mean of the UEs' own means. Each UE that has a sample counts once."""
    if (ues := len(evaluator.model.network.serving_cell)) > MAX_UES:
        raise InputError(f"objective.per = ue: a sweep takes up to {MAX_UES:,} UEs, and {scenario.name} has {ues:,}")
    sums = _summed(scenario, evaluator, counts, metric, workers, partial(progress, f"Sweeping {scenario.name} by UE"))
    seen, fairness = sums["samples"] > 0, scenario.objective.fairness
    parts = np.split(sums["values"], range(_SETTINGS_AT_ONCE, len(sums["values"]), _SETTINGS_AT_ONCE))
    return np.concatenate([fair_mean(part[:, seen] / sums["samples"][seen], fairness, axis=1) for part in parts])


def tradeoffs(
    scenario: Scenario, evaluator: Evaluator, counts: SnapshotCounts, workers: Workers, progress: Progress
) -> dict[str, Array]:
    """At every setting, UE power, energy a bit, the mean rate, the 5% rate and any percentile that is bounded."""
    sums = _summed(scenario, evaluator, counts, None, workers, partial(progress, "Sweeping power and energy"))
    found = {
        "tx_power_dbm": 10 * np.log10(sums["power_mw"] / sums["samples"]),
        "energy_nj_per_bit": 1e6 * sums["power_mw"] / sums["rate_bps"],
        "throughput_bps": sums["rate_bps"] / sums["samples"],
    }
    for name in {"p5_rate_bps", *(bound.name for bound in scenario.objective.bounds)}:
        if percent := percentile_of(name):
            found[name] = np.array([percentile_bps(histogram, percent) for histogram in sums[HISTOGRAM]])
    return found


def _summed(
    scenario: Scenario,
    evaluator: Evaluator,
    counts: SnapshotCounts,
    by_ue: str | None,
    workers: Workers,
    progress: Callable[[int, int], None],
) -> Counters:
    """The batches are added in order, so it does not matter where they ran."""
    batches = [
        (demand, first // BATCH_SNAPSHOTS, min(BATCH_SNAPSHOTS, count - first))
        for demand, count in counts
        for first in range(0, count, BATCH_SNAPSHOTS)
    ]
    parts: Iterable[Counters] = (
        _batch(scenario, by_ue, evaluator.model_of(batch[0]), workers.jobs, batch) for batch in batches
    )
    if workers.remote:
        parts = workers.map(partial(_batch_on_worker, uuid.uuid4().hex, scenario, by_ue), batches)
    total: Counters = {}
    progress(0, len(batches))
    for done, part in enumerate(parts, 1):
        total = {name: total[name] + sums for name, sums in part.items()} if total else part
        progress(done, len(batches))
    return total


def _batch(scenario: Scenario, by_ue: str | None, model: UplinkModel, threads: int | None, batch: _Batch) -> Counters:
    demand, number, snapshots = batch
    return model.sweep_sums(demand, snapshots, scoring_rng(scenario.seed, demand, number), by_ue, threads)


def _batch_on_worker(token: str, scenario: Scenario, by_ue: str | None, batch: _Batch) -> Counters:
    return _batch(scenario, by_ue, kept_model(token, scenario), 1, batch)
