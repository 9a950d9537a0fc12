"""From samples to each cell's PM counters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from netsim.common.fairness import fair_mean
from netsim.uplink.rate_histogram import HISTOGRAM, binned_rates
from netsim.uplink.seam import Counters
from netsim.uplink.snapshots.samples import Samples


def count(batches: Sequence[Samples], cells: int, prbs: int, fairness: float, binned: bool) -> Counters:
    """Sum up snapshots, of which there may be none, cell by cell."""

    def by_cell(name: str) -> NDArray[np.float64]:
        return np.hstack([np.zeros((cells, 1)), *(snapshot for batch in batches for snapshot in getattr(batch, name))])

    width, sinr, rate_bps = by_cell("prbs"), by_cell("sinr"), by_cell("rate_bps")
    limited = sum((_power_limited(batch, prbs) for batch in batches), np.zeros(cells))
    active = width > 0
    samples, snapshots = active.sum(axis=1), sum(len(batch.ue) for batch in batches)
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
        } | ({HISTOGRAM: binned_rates(rate_bps[active], np.nonzero(active)[0], cells)} if binned else {})


def _power_limited(batch: Samples, prbs: int) -> NDArray:
    """How many UEs of each cell cannot reach their target power on an equal share of its PRBs."""
    share = prbs // np.maximum((batch.ue >= 0).sum(axis=2, keepdims=True), 1)
    return np.asarray(((batch.power >= 1) | (batch.power * share > 1)).sum(axis=(0, 2)))
