"""From a steady state to files and PM counters. Files are drawn; all else is counted at its expected value."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netsim.cells import CellSettings
from netsim.cells.histograms import EDGES, counter_name, histogram
from netsim.cells.rate_histogram import HISTOGRAM, binned_rates
from netsim.common.fairness import fair_means_by_group
from netsim.radio import Network
from netsim.uplink.flows.solver import FlowPhysics, FlowState
from netsim.uplink.seam import LEAST_RATE_BPS, LEAST_SINR, Counters

_LEAST = 1e-30  # keeps the logarithm of a silenced UE's power finite


@dataclass(frozen=True, eq=False)
class Terms:
    """What counting needs to know of the model."""

    network: Network
    physics: FlowPhysics
    noise_mw: NDArray
    snapshot_s: float
    uplink_slots_per_s: float
    slot_s: float
    combining_gain: float
    """Of the receive antennas, which the solver has in its gap."""


@dataclass(frozen=True, eq=False)
class FlowBatch:
    """One snapshot. A sample is a file, which has the mean rate of its UE's uploads unless it is dropped."""

    terms: Terms
    settings: CellSettings
    offered_bps: NDArray
    state: FlowState
    ue: NDArray
    dropped: NDArray

    @classmethod
    def drawn(
        cls, terms: Terms, settings: CellSettings, offered_bps: NDArray, state: FlowState, rng: np.random.Generator
    ) -> FlowBatch:
        """By systematic sampling, so that each UE has its expected files, and each cell its drops, to within one."""
        order, (first_file, first_drop) = np.argsort(terms.network.serving_cell, kind="stable"), rng.random(2)
        files = _whole(offered_bps[order] * terms.snapshot_s / terms.physics.file_bits, first_file)
        ue = np.repeat(order, files)
        return cls(terms, settings, offered_bps, state, ue, _whole(state.dropped_share[ue], first_drop) > 0)

    @property
    def rate_bps(self) -> NDArray:
        return np.asarray(self.state.rate_bps[self.ue] * ~self.dropped)

    def values(self) -> NDArray:
        sinr = self.terms.combining_gain * self.state.sinr[self.ue]
        return np.stack([np.maximum(self.rate_bps, LEAST_RATE_BPS), np.maximum(sinr, LEAST_SINR)])

    def levels(self) -> dict[str, NDArray]:
        """Of each UE's transmissions, by the names of the histograms."""
        network, physics, state = self.terms.network, self.terms.physics, self.state
        cell, loss_db = network.serving_cell, network.coupling_loss_db
        asked_dbm = self.settings.p0_dbm[cell] + self.settings.alpha[cell] * loss_db
        return {
            "headroom_db": physics.max_power_dbm - asked_dbm - _db(state.prbs * physics.constants.p0_factor),
            "sinr_db": _db(np.maximum(self.terms.combining_gain * state.sinr, LEAST_SINR)),
            "interference_dbm": _db(state.interference_mw)[cell],
            "path_loss_db": loss_db,
        }

    def columns(self) -> dict[str, NDArray]:
        state, ue, cell = self.state, self.ue, self.terms.network.serving_cell[self.ue]
        levels = {name: values[ue] for name, values in self.levels().items()}
        power_dbm, loss_db = _db(np.maximum(state.tx_power_mw[ue], _LEAST)), levels.pop("path_loss_db")
        return {
            "cell": cell,
            "ue": ue,
            "prbs": state.prbs[ue],
            "tx_power_dbm": power_dbm,
            "rate_bps": self.rate_bps,
            "coupling_loss_db": loss_db,
            "rx_power_dbm": power_dbm - _db(state.prbs[ue]) - loss_db,
            "noise_dbm": _db(self.terms.noise_mw)[cell],
            **levels,
            "dropped": self.dropped,
        }

    def sums(self) -> dict[str, NDArray]:
        """By cell, over the snapshot."""
        terms, state, levels = self.terms, self.state, self.levels()
        cell, cells = terms.network.serving_cell, len(terms.network.cells)
        sent = state.prb_share * terms.physics.prbs / state.prbs * terms.uplink_slots_per_s * terms.snapshot_s
        by_ue = {
            "transmissions": sent,
            "sinr_db": sent * levels["sinr_db"],
            "power_limited": sent * state.power_limited,
            "tx_power_mw": sent * state.tx_power_mw,
            "active_s": state.time_share * terms.snapshot_s,
            "bits": self.offered_bps * state.carried_share * terms.snapshot_s,
        }
        sums = {name: np.bincount(cell, values, cells) for name, values in by_ue.items()}
        sums |= {counter_name(name): histogram(name, values, cell, cells, sent) for name, values in levels.items()}
        return sums | {"prb_use": state.prb_use, "interference_mw": state.prb_use * state.interference_mw}


def count(batches: Sequence[FlowBatch], terms: Terms, fairness: float, binned: bool) -> Counters:
    cells = len(terms.network.cells)
    sums: dict[str, NDArray] = defaultdict(lambda: np.zeros(cells))
    sums |= {counter_name(name): np.zeros((cells, len(edges) + 1)) for name, edges in EDGES.items()}
    for batch in batches:
        for name, values in batch.sums().items():
            sums[name] += values
    with np.errstate(divide="ignore", invalid="ignore"):
        return _over_time(sums, terms, len(batches)) | _of_files(batches, terms.network, fairness, binned)


def _of_files(batches: Sequence[FlowBatch], network: Network, fairness: float, binned: bool) -> Counters:
    cells = len(network.cells)
    cell = network.serving_cell[np.concatenate([np.empty(0, int), *(batch.ue for batch in batches)])]
    dropped = np.concatenate([np.empty(0, bool), *(batch.dropped for batch in batches)])
    rates_bps, sinrs = np.hstack([np.empty((2, 0)), *(batch.values() for batch in batches)])
    files = np.bincount(cell, minlength=cells)
    return {
        "samples": files,
        "throughput_bps": np.bincount(cell, rates_bps * ~dropped, cells) / files,
        "fair_rate_bps": fair_means_by_group(rates_bps, cell, files, fairness),
        "fair_sinr": fair_means_by_group(sinrs, cell, files, fairness),
        "files": files.copy(),
        "dropped_files": np.bincount(cell[dropped], minlength=cells),
        counter_name("ue_rate_bps"): histogram("ue_rate_bps", rates_bps, cell, cells),
    } | ({HISTOGRAM: binned_rates(rates_bps, cell, cells)} if binned else {})


def _over_time(sums: dict[str, NDArray], terms: Terms, snapshots: int) -> Counters:
    cells, sent, bits = len(terms.network.cells), sums["transmissions"], sums["bits"]
    time_s, energy_j = snapshots * terms.snapshot_s, 1e-3 * sums["tx_power_mw"] * terms.slot_s
    interference_mw = sums["interference_mw"] / sums["prb_use"]
    return {
        "cell": np.arange(cells),
        "snapshots": np.full(cells, snapshots),
        "transmissions": np.ceil(sent).astype(np.int64),
        "sinr_db": sums["sinr_db"] / sent,
        "power_limited_share": sums["power_limited"] / sent,
        "tx_power_dbm": _db(np.maximum(sums["tx_power_mw"] / sent, _LEAST)),
        "iot_db": _db(interference_mw / terms.noise_mw),
        "interference_dbm": _db(interference_mw),
        "prb_use": sums["prb_use"] / snapshots,
        "active_ues": sums["active_s"] / time_s,
        "cell_rate_bps": bits / time_s,
        "power_w": energy_j / time_s,
        "energy_nj_per_bit": 1e9 * energy_j / np.where(bits > 0, bits, np.nan),
        "ue_thp_bps": bits / sums["active_s"],
        "thp_time_s": sums["active_s"],
        "thp_volume_bits": np.rint(bits).astype(np.int64),
    } | {name: np.rint(sums[name]).astype(np.int64) for name in map(counter_name, EDGES)}


def _whole(amounts: NDArray, offset: float) -> NDArray:
    """Whole numbers whose running sum follows that of `amounts`."""
    return np.diff((amounts.cumsum() + offset).astype(np.int64), prepend=0)


def _db(ratio: NDArray) -> NDArray:
    return np.asarray(10 * np.log10(ratio))
