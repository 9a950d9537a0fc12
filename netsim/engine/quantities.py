"""Figures of the whole network from the cells' counters. They do not depend on how the counts were split up."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from netsim.engine.counters import BINS_PER_DECADE, HISTOGRAM
from netsim.scenario.schema import percentile_of

Counters = Mapping[str, NDArray]


def load(counters: Counters) -> float:
    """Active UEs a cell."""
    return float(counters["samples"].sum() / counters["snapshots"].sum())


def quantity(name: str, counters: Counters) -> float:
    """One of the quantities that a scenario may constrain, from counters that hold at least one sample."""
    if percent := percentile_of(name):
        return _percentile_bps(counters[HISTOGRAM].sum(axis=0), percent)
    if name == "iot_db":
        used = counters["prb_use"] * counters["snapshots"]
        return float(10 * np.log10(_mean(10 ** (counters[name] / 10), used)))
    return _mean(counters[name], counters["snapshots" if name == "prb_use" else "samples"])


def _mean(values: NDArray, weights: NDArray) -> float:
    counted = weights > 0
    return float(np.average(values[counted], weights=weights[counted]))


def _percentile_bps(histogram: NDArray, percent: int) -> float:
    """Within a bin, the logarithms of the bitrates are taken to be spread evenly."""
    running = histogram.cumsum()
    rank = running[-1] * percent / 100
    index = np.searchsorted(running, rank)
    return float(10 ** ((index + 1 - (running[index] - rank) / histogram[index]) / BINS_PER_DECADE))
