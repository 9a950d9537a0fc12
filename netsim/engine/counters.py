"""Per-cell PM counters: all that a controller may learn about the network."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from netsim.fairness import fair_mean
from netsim.uplink import Samples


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


def count(snapshots: list[Samples], cells: int, prbs: int, fairness: float) -> dict[str, NDArray]:
    """Sum up snapshots, of which there may be none, cell by cell."""

    def by_cell(name: str) -> NDArray[np.float64]:
        return np.hstack([np.zeros((cells, 1)), *(getattr(snapshot, name)[0] for snapshot in snapshots)])

    width, sinr, rate_bps = by_cell("prbs"), by_cell("sinr"), by_cell("rate_bps")
    limited = sum((_power_limited(snapshot, prbs) for snapshot in snapshots), np.zeros(cells))
    active = width > 0
    samples = active.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "cell": np.arange(cells),
            "samples": samples,
            "throughput_bps": rate_bps.sum(axis=1) / samples,
            "fair_rate_bps": fair_mean(rate_bps, fairness, active, axis=1),
            "sinr_db": 10 * np.log10(np.where(active, sinr, 1)).sum(axis=1) / samples,
            "fair_sinr": fair_mean(sinr, fairness, active, axis=1),
            "prb_use": width.sum(axis=1) / np.float64(prbs * len(snapshots)),
            "power_limited_share": limited / samples,
            "iot_db": 10 * np.log10(1 + (by_cell("interference") * width).sum(axis=1) / width.sum(axis=1)),
        }


def _power_limited(snapshot: Samples, prbs: int) -> NDArray:
    """How many UEs of each cell cannot reach their target power on an equal share of its PRBs."""
    power = snapshot.power[0]
    share = prbs // np.maximum((snapshot.ue[0] >= 0).sum(axis=1, keepdims=True), 1)
    return np.asarray(((power >= 1) | (power * share > 1)).sum(axis=1))
