"""A large network's surface, for which most settings meet only the first few scoring snapshots.

One snapshot of a large network holds thousands of UEs, and all settings meet the same ones, so a few snapshots rank
the settings well. The leaders then meet all snapshots, and have the values of a full sweep. So do some witnesses from
further down, which show how far the first estimates err.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.common.progress import Progress, silent
from netsim.scenario.settings import GRID
from netsim.truth.evaluator import scoring_rng
from netsim.truth.sweeps import SweepJob, all_at_once
from netsim.truth.workers import Workers
from netsim.uplink import UplinkModel

FIRST_SAMPLES = 9000
"""Behind every setting. A score from so many has a standard error of about 0.003."""
LEADERS = 24  # with the witnesses, they fill the sweep's lanes twice
WITNESS_SCORES = np.linspace(0.2, 0.9, 8)
TOLERANCE = 0.015
"""The error in a score past which all settings meet all snapshots after all."""


@dataclass(frozen=True)
class ScreenedSurface:
    """The fair mean of the bitrates at each of `GRID.points`."""

    values: Array
    swept: NDArray[np.bool_]
    """Which settings met all snapshots."""
    error: float
    """The most by which the first estimate of a leader's or a witness's score erred; 0 if all settings were swept."""


def screened(job: SweepJob, model: UplinkModel, workers: Workers, progress: Progress) -> ScreenedSurface:
    """On the threads of this process, since so few snapshots are a single batch."""
    first_snapshots = math.ceil(FIRST_SAMPLES / max(model.samples_per_snapshot(job.demand), 1))
    if 2 * first_snapshots <= job.snapshots:
        progress(job.label, 0, job.snapshots)
        first = all_at_once(replace(job, snapshots=first_snapshots), "rate", model, Workers(workers.jobs), silent)
        progress(job.label, first_snapshots, job.snapshots)
        if (surface := _refined(first, job, model, workers.jobs)).error <= TOLERANCE:
            progress(job.label, job.snapshots, job.snapshots)
            return surface
    return ScreenedSurface(all_at_once(job, "rate", model, workers, progress), np.ones(GRID.size, bool), 0.0)


def _refined(first: Array, job: SweepJob, model: UplinkModel, threads: int | None) -> ScreenedSurface:
    """Settings that put every UE at full power have one value, and count as one."""
    levels, rows, level_of = np.unique(first, return_index=True, return_inverse=True)
    leaders = np.arange(len(levels))[-LEADERS:]
    chosen = np.union1d(leaders, levels.searchsorted(WITNESS_SCORES * levels[-1]))
    rng, fairness = scoring_rng(job.scenario.seed, job.demand, 0), job.scenario.objective.fairness
    swept = model.chosen_means(job.demand, job.snapshots, rng, fairness, rows[chosen], threads)
    # The first snapshots' luck is much the same under all settings, so the leaders' is taken out of the others.
    values = levels * swept[-len(leaders) :].sum() / levels[leaders].sum()
    error = float(np.abs(values[chosen] - swept).max() / swept.max())
    values[chosen] = swept
    return ScreenedSurface(values[level_of], np.isin(level_of, chosen), error)
