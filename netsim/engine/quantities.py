"""Figures of the whole network from the cells' counters. They do not depend on how the counts were split up."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from netsim.scenario.schema import percentile_of
from netsim.uplink import Counters
from netsim.uplink.rate_histogram import HISTOGRAM, percentile_bps


def load(counters: Counters) -> float:
    """Active UEs a cell."""
    return float(counters["samples"].sum() / counters["snapshots"].sum())


def quantity(name: str, counters: Counters) -> float:
    """One of the quantities that a scenario may constrain, from counters that hold at least one sample."""
    if percent := percentile_of(name):
        return percentile_bps(counters[HISTOGRAM].sum(axis=0), percent)
    if name == "iot_db":
        used = counters["prb_use"] * counters["snapshots"]
        return float(10 * np.log10(_mean(10 ** (counters[name] / 10), used)))
    return _mean(counters[name], counters["snapshots" if name == "prb_use" else "samples"])


def _mean(values: NDArray, weights: NDArray) -> float:
    counted = weights > 0
    return float(np.average(values[counted], weights=weights[counted]))
