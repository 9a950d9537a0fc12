"""The three ways to sweep the grid, one for each `Scoring.method`, on threads, processes or a cluster."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from controllers import Setting
from controllers.space import Array
from netsim.cells import CellSettings
from netsim.cells.offsets import with_offsets
from netsim.common.errors import InputError
from netsim.common.fairness import fair_mean
from netsim.common.progress import Progress
from netsim.radio import Network
from netsim.radio.network import own_settings
from netsim.scenario import Scenario
from netsim.scenario.settings import GRID
from netsim.truth.coarse import MOST_SETTINGS, CoarseSurface, Figures, coarse_surface
from netsim.truth.evaluator import BATCH_SNAPSHOTS, Evaluator, SnapshotCounts, scoring_rng
from netsim.truth.workers import Workers, kept_model
from netsim.uplink import Demand, UplinkModel

Outcome = TypeVar("Outcome")

_ROWS_A_JOB = 19
_WORTH_PROCESSES = 1000  # cells times snapshots of a setting; below that the sweep ends before workers have started


def setting_of(row: int) -> Setting:
    return GRID.setting(GRID.points[row])


def common_settings(network: Network, row: int) -> CellSettings:
    """A row of `GRID.points` in every cell, but for the cells' own offsets."""
    return with_offsets(CellSettings.common(network.cell_names, setting_of(row)), own_settings(network))


@dataclass(frozen=True)
class SweepJob:
    """What to sweep."""

    scenario: Scenario
    demand: Demand
    snapshots: int

    @property
    def label(self) -> str:
        return _label(self.scenario, [self.demand])


def all_at_once(job: SweepJob, metric: str, model: UplinkModel, workers: Workers, progress: Progress) -> Array:
    """One metric at every setting. The batches are pooled in order, so it does not matter where they ran."""
    firsts = range(0, job.snapshots, BATCH_SNAPSHOTS)
    if workers.remote:
        batches = workers.map(partial(_batch_on_worker, uuid.uuid4().hex, job, metric), firsts)
    else:  # the kernel lets go of the GIL, so threads do what processes would, without their start-up
        batches = map(partial(_batch, job, metric, model, workers.jobs), firsts)
    pooled, done = np.ones(GRID.size), 0
    progress(job.label, done, job.snapshots)
    for means, count in batches:
        pooled = fair_mean([pooled, means], job.scenario.objective.fairness, [[done], [count]])
        done += count
        progress(job.label, done, job.snapshots)
    return pooled


def each_setting(job: SweepJob, evaluator: Evaluator, workers: Workers, progress: Progress) -> dict[str, Array]:
    """Each metric at every setting. Python may run between snapshots, as in a closed loop, so only processes help."""
    return _each_row(job, partial(_values, job), evaluator, workers, progress)


def each_counted(
    scenario: Scenario, evaluator: Evaluator, counts: SnapshotCounts, workers: Workers, progress: Progress
) -> dict[str, Array]:
    """As `each_setting`, for all the figures that come from the cells' counters."""
    job = SweepJob(scenario, counts[-1][0], sum(count for _, count in counts))
    return _each_row(job, partial(_counted, scenario, counts), evaluator, workers, progress)


def _each_row(
    job: SweepJob,
    work: Callable[[Evaluator, int], list[dict[str, float]]],
    evaluator: Evaluator,
    workers: Workers,
    progress: Progress,
) -> dict[str, Array]:
    firsts = range(0, GRID.size, _ROWS_A_JOB)
    large = len(evaluator.model.network.cells) * (job.snapshots + evaluator.warm_up) >= _WORTH_PROCESSES
    rows = work(evaluator, 0)  # compiles once for all workers of this machine
    parts: Iterator[list[dict[str, float]]] = map(partial(work, evaluator), firsts[1:])
    if workers.remote or (workers.has_processes and large):
        parts = workers.map(partial(_on_worker, uuid.uuid4().hex, job.scenario, work), firsts[1:])
    for part in parts:
        rows += part
        progress(job.label, len(rows), GRID.size)
    return {metric: np.array([row[metric] for row in rows]) for metric in rows[0]}


def interpolated(
    scenario: Scenario, evaluator: Evaluator, counts: SnapshotCounts, workers: Workers, progress: Progress
) -> CoarseSurface:
    """Some tens of settings, on threads: a model whose settings are so costly must let go of the GIL."""
    label = _label(scenario, [demand for demand, _ in counts])
    work, seen = partial(_figures, scenario, counts), list[Figures]()
    remotely = partial(_on_worker, uuid.uuid4().hex, scenario, work)

    def outcomes(rows: list[int]) -> Iterator[Figures]:
        if workers.remote:
            yield from workers.map(remotely, rows)
            return
        if not seen:  # compile on this thread, where Ctrl-C reaches
            yield work(evaluator, rows.pop(0))
        yield from workers.on_threads(partial(work, evaluator), rows)

    def simulate(rows: list[int]) -> list[Figures]:
        first = len(seen)
        for figures in outcomes(rows):
            seen.append(figures)
            progress(label, len(seen), MOST_SETTINGS)
        if all(np.isnan(figures["rate"]) for figures in seen):
            raise InputError(
                f"no file ends while {scenario.name} is swept; raise objective.scoring_snapshots or traffic.files_per_s"
            )
        return seen[first:]

    progress(label, 0, MOST_SETTINGS)
    surface = coarse_surface(scenario, evaluator.model.network.coupling_loss_db, simulate)
    progress(label, MOST_SETTINGS, MOST_SETTINGS)
    return surface


def _label(scenario: Scenario, demands: list[Demand]) -> str:
    loads = f", K = {', '.join(str(demand.peak) for demand in demands)}"
    return f"Sweeping {scenario.name}{loads if scenario.traffic.model == 'full-buffer' else ''}"


def _batch(job: SweepJob, metric: str, model: UplinkModel, threads: int | None, first: int) -> tuple[Array, int]:
    """The fair means over the batch that begins with snapshot `first`, and its size."""
    rng = scoring_rng(job.scenario.seed, job.demand, first // BATCH_SNAPSHOTS)
    count = min(BATCH_SNAPSHOTS, job.snapshots - first)
    return model.sweep_means(job.demand, count, rng, job.scenario.objective.fairness, metric, threads), count


def _batch_on_worker(token: str, job: SweepJob, metric: str, first: int) -> tuple[Array, int]:
    return _batch(job, metric, kept_model(token, job.scenario), 1, first)


def _figures(scenario: Scenario, counts: SnapshotCounts, evaluator: Evaluator, row: int) -> Figures:
    return evaluator.figures(common_settings(evaluator.model.network, row), counts, scenario.objective)


def _counted(scenario: Scenario, counts: SnapshotCounts, evaluator: Evaluator, first: int) -> list[dict[str, float]]:
    return [dict(_figures(scenario, counts, evaluator, row)) for row in range(GRID.size)[first : first + _ROWS_A_JOB]]


def _values(job: SweepJob, evaluator: Evaluator, first: int) -> list[dict[str, float]]:
    settings = (common_settings(evaluator.model.network, row) for row in range(GRID.size)[first : first + _ROWS_A_JOB])
    return [evaluator.value(each, job.demand, job.snapshots, job.scenario.objective.fairness) for each in settings]


def _on_worker(token: str, scenario: Scenario, work: Callable[[Evaluator, int], Outcome], row: int) -> Outcome:
    return work(Evaluator.of(scenario, kept_model(token, scenario)), row)
