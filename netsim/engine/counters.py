"""Per-cell PM counters: all that a controller may learn about the network."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from netsim.fairness import fair_mean
from netsim.scenario.schema import Objective, percentile_of
from netsim.uplink import Samples

HISTOGRAM = "rate_histogram"
"""The one counter with a row a cell: samples by bitrate, from 1 bit/s to 10 Gbit/s. The end bins take all beyond."""
BINS_PER_DECADE = 40
_BINS = 10 * BINS_PER_DECADE


@dataclass(frozen=True)
class Report:
    """What some cells counted over a stretch of time under one setting."""

    period: int
    """The sampling period whose setting was in force."""
    start_s: int
    end_s: int
    counters: dict[str, NDArray]
    """One entry a cell in each, `cell` among them. Means over no samples are NaN."""

    def of_cells(self, chosen: NDArray[np.bool_]) -> Report:
        return replace(self, counters={name: values[chosen] for name, values in self.counters.items()})

    def without_histogram(self) -> Report:
        return replace(self, counters={name: values for name, values in self.counters.items() if name != HISTOGRAM})


def count(batches: list[Samples], cells: int, prbs: int, objective: Objective) -> dict[str, NDArray]:
    """Sum up snapshots, of which there may be none, cell by cell. The histogram is kept if a constraint needs it."""

    def by_cell(name: str) -> NDArray[np.float64]:
        return np.hstack([np.zeros((cells, 1)), *(snapshot for batch in batches for snapshot in getattr(batch, name))])

    width, sinr, rate_bps = by_cell("prbs"), by_cell("sinr"), by_cell("rate_bps")
    limited = sum((_power_limited(batch, prbs) for batch in batches), np.zeros(cells))
    active = width > 0
    samples, snapshots, fairness = active.sum(axis=1), sum(len(batch.ue) for batch in batches), objective.fairness
    binned = any(percentile_of(constraint.name) for constraint in objective.bounds)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "cell": np.arange(cells),
            "samples": samples,
            "throughput_bps": rate_bps.sum(axis=1) / samples,
            "fair_rate_bps": fair_mean(rate_bps, fairness, active, axis=1),
            "sinr_db": 10 * np.log10(np.where(active, sinr, 1)).sum(axis=1) / samples,
            "fair_sinr": fair_mean(sinr, fairness, active, axis=1),
            "prb_use": width.sum(axis=1) / np.float64(prbs * snapshots),
            "power_limited_share": limited / samples,
            "iot_db": 10 * np.log10(1 + (by_cell("interference") * width).sum(axis=1) / width.sum(axis=1)),
            "snapshots": np.full(cells, snapshots),
        } | ({HISTOGRAM: _histogram(rate_bps, active)} if binned else {})


def _histogram(rate_bps: NDArray, active: NDArray[np.bool_]) -> NDArray:
    bins = np.clip(BINS_PER_DECADE * np.log10(rate_bps[active]), 0, _BINS - 1).astype(np.intp)
    return np.bincount(np.nonzero(active)[0] * _BINS + bins, minlength=len(active) * _BINS).reshape(-1, _BINS)


def _power_limited(batch: Samples, prbs: int) -> NDArray:
    """How many UEs of each cell cannot reach their target power on an equal share of its PRBs."""
    share = prbs // np.maximum((batch.ue >= 0).sum(axis=2, keepdims=True), 1)
    return np.asarray(((batch.power >= 1) | (batch.power * share > 1)).sum(axis=(0, 2)))
