"""From samples to each cell's PM counters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.cells.histograms import counter_name, histogram
from netsim.cells.rate_histogram import HISTOGRAM, binned_rates
from netsim.common.fairness import fair_mean
from netsim.radio import Network
from netsim.scenario.schema import Uplink
from netsim.uplink import budget
from netsim.uplink.seam import Counters
from netsim.uplink.snapshots.samples import Samples


class _ByCell(NamedTuple):
    """Fields of `Samples` with a row a cell. Entries without PRBs hold no UE."""

    ue: NDArray
    prbs: NDArray
    requested_power: NDArray
    interference: NDArray
    sinr: NDArray
    rate_bps: NDArray


def count(
    batches: Sequence[Samples], network: Network, config: Uplink, fairness: float, *, binned: bool, histograms: bool
) -> Counters:
    """Sum up snapshots, of which there may be none, cell by cell."""
    cells, noise_dbm = len(network.cells), budget.cell_noise_dbm(network, config)
    rows = _ByCell(*(_by_cell([getattr(batch, name) for batch in batches], cells) for name in _ByCell._fields))
    limited = sum((_power_limited(batch, config.prbs) for batch in batches), np.zeros(cells))
    with np.errstate(divide="ignore", invalid="ignore"):
        counters = _means(rows, limited, sum(len(batch.ue) for batch in batches), config, noise_dbm, fairness)
    active = rows.prbs > 0
    cell = np.repeat(np.arange(cells), counters["samples"])
    quantities = {"path_loss_db": network.coupling_loss_db[rows.ue[active].astype(np.intp)]}
    if histograms:
        quantities |= _link_quantities(_ByCell(*(field[active] for field in rows)), noise_dbm[cell])
    counters |= {counter_name(name): histogram(name, values, cell, cells) for name, values in quantities.items()}
    return counters | ({HISTOGRAM: binned_rates(rows.rate_bps[active], cell, cells)} if binned else {})


def _by_cell(fields: list[NDArray], cells: int) -> NDArray[np.float64]:
    """One empty entry comes first, so that no row is without entries."""
    parts = [np.zeros((cells, 1)), *(field.transpose(1, 0, 2).reshape(cells, -1) for field in fields)]
    return np.ascontiguousarray(np.hstack(parts))


def _means(
    rows: _ByCell, limited: NDArray, snapshots: int, config: Uplink, noise_dbm: NDArray, fairness: float
) -> Counters:
    active = rows.prbs > 0
    samples, prbs, rate_bps = active.sum(axis=1), rows.prbs.sum(axis=1), rows.rate_bps.sum(axis=1)
    power_mw = np.minimum(rows.requested_power * rows.prbs, 1).sum(axis=1) * 10 ** (config.max_power_dbm / 10)
    iot_db = 10 * np.log10(1 + (rows.interference * rows.prbs).sum(axis=1) / prbs)
    return {
        "cell": np.arange(len(samples)),
        "samples": samples,
        "throughput_bps": rate_bps / samples,
        "fair_rate_bps": fair_mean(rows.rate_bps, fairness, active, axis=1),
        "sinr_db": 10 * np.log10(np.where(active, rows.sinr, 1)).sum(axis=1) / samples,
        "fair_sinr": fair_mean(rows.sinr, fairness, active, axis=1),
        "prb_use": prbs / np.float64(config.prbs * snapshots),
        "power_limited_share": limited / samples,
        "iot_db": iot_db,
        "snapshots": np.full(len(samples), snapshots),
        "transmissions": samples.copy(),
        "tx_power_dbm": 10 * np.log10(power_mw / samples),
        "interference_dbm": noise_dbm + iot_db,
        "active_ues": samples / snapshots,
        "cell_rate_bps": rate_bps / snapshots,
        "power_w": 1e-3 * power_mw / snapshots,
        "energy_nj_per_bit": 1e6 * power_mw / rate_bps,
    }


def _link_quantities(sent: _ByCell, noise_dbm: NDArray) -> dict[str, NDArray]:
    return {
        "ue_rate_bps": sent.rate_bps,
        "headroom_db": -10 * np.log10(sent.requested_power * sent.prbs),
        "sinr_db": 10 * np.log10(sent.sinr),
        "interference_dbm": noise_dbm + 10 * np.log10(1 + sent.interference),
    }


def _power_limited(batch: Samples, prbs: int) -> NDArray:
    """How many UEs of each cell cannot reach their target power on an equal share of its PRBs."""
    share = prbs // np.maximum((batch.ue >= 0).sum(axis=2, keepdims=True), 1)
    return np.asarray(((batch.requested_power >= 1) | (batch.requested_power * share > 1)).sum(axis=(0, 2)))
