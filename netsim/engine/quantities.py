"""Figures of the whole network from the cells' counters. They do not depend on how the counts were split up."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from netsim.cells.histograms import EDGES, counter_name
from netsim.cells.rate_histogram import HISTOGRAM, percentile_bps
from netsim.common.fairness import fair_mean
from netsim.scenario.schema import percentile_of
from netsim.uplink import Counters

_WEIGHTS = {
    "throughput_bps": "samples",
    **dict.fromkeys(("sinr_db", "power_limited_share", "tx_power_dbm"), "transmissions"),
    **dict.fromkeys(("prb_use", "active_ues", "cell_rate_bps", "power_w"), "snapshots"),
}
_PER_PRB = ("iot_db", "interference_dbm")
_LINEAR_MEANS = ("tx_power_dbm", *_PER_PRB)


def joined(parts: Sequence[Counters]) -> Counters:
    """Several reports as one, in which a cell may stand more than once."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def fair_means(counters: Counters, fairness: float) -> dict[str, float]:
    """The objective under each metric; NaN without samples."""
    names = {"rate": "fair_rate_bps", "sinr": "fair_sinr"}
    return {metric: float(fair_mean(counters[name], fairness, counters["samples"])) for metric, name in names.items()}


def load(counters: Counters) -> float:
    """Active UEs a cell."""
    return quantity("active_ues", counters)


def weights(name: str, counters: Counters) -> NDArray:
    """How much stands behind each entry of a counter that is a mean."""
    return counters["prb_use"] * counters["snapshots"] if name in _PER_PRB else counters[_WEIGHTS[name]]


def quantity(name: str, counters: Counters) -> float:
    """A counter that is a mean, or a percentile of the bitrate. It is NaN where nothing was counted."""
    if percent := percentile_of(name):
        histogram = counters[HISTOGRAM].sum(axis=0)
        return percentile_bps(histogram, percent) if histogram.any() else np.nan
    if name in _LINEAR_MEANS:
        return float(10 * np.log10(_mean(10 ** (counters[name] / 10), weights(name, counters))))
    return _mean(counters[name], weights(name, counters))


def signals(counters: Counters) -> dict[str, float]:
    """What the cells tell besides the objective. The last two need a model that counts blocks and files."""
    means = ("active_ues", "prb_use", "power_limited_share", "interference_dbm", "sinr_db")
    losses = counters[counter_name("path_loss_db")].sum(axis=0)
    found = {name: quantity(name, counters) for name in means}
    found |= {f"path_loss_p{percent}_db": _path_loss_db(losses, percent) for percent in (10, 50, 90)}
    found["tx_power_dbm"] = quantity("tx_power_dbm", counters)
    found["energy_nj_per_bit"] = 1e9 * _ratio(quantity("power_w", counters), quantity("cell_rate_bps", counters))
    if "tb_initial" in counters:
        found["bler"] = _ratio(counters["tb_initial_errors"].sum(), counters["tb_initial"].sum())
        found["dropped_share"] = _ratio(counters["dropped_files"].sum(), counters["files"].sum())
    return found


def _path_loss_db(counts: NDArray, percent: int) -> float:
    """Losses are taken to be spread evenly within a bin, and the open bins to be as wide as the others."""
    if not counts.any():
        return np.nan
    edges_db, running = EDGES["path_loss_db"], counts.cumsum()
    rank = running[-1] * percent / 100
    index = np.searchsorted(running, rank)
    return float(edges_db[0] + (edges_db[1] - edges_db[0]) * (index - (running[index] - rank) / counts[index]))


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else np.nan


def _mean(values: NDArray, weights: NDArray) -> float:
    counted = weights > 0
    return _ratio((values[counted] * weights[counted]).sum(), weights[counted].sum())
