"""From the kernel's sums to samples and PM counters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netsim.cells.histograms import EDGES, counter_name
from netsim.cells.rate_histogram import HISTOGRAM, binned_rates
from netsim.common.fairness import fair_means_by_group
from netsim.uplink.seam import LEAST_RATE_BPS, LEAST_SINR, Counters
from netsim.uplink.slots.config import SlotConfig
from netsim.uplink.slots.state import CELL_SUMS, SAMPLE


@dataclass(frozen=True, eq=False)
class SlotBatch:
    """The slots of one snapshot. A sample is a file that ended in them, or a UE with a full buffer."""

    config: SlotConfig
    slots: int
    uplink_slots: int
    cell_sums: NDArray
    histograms: NDArray[np.int64]
    samples: NDArray

    def values(self) -> NDArray:
        return _values(self.samples, self.config.slot_s)

    def columns(self) -> dict[str, NDArray]:
        """Levels are linear means over a sample's transmissions, and blank where it had none."""
        rows, config = self.samples, self.config
        loss_db, transmissions = config.network.coupling_loss_db[rows["ue"]], rows["transmissions"]
        max_power_dbm, noise_dbm = config.uplink.max_power_dbm, config.noise_dbm[rows["cell"]]
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "cell": rows["cell"],
                "ue": rows["ue"],
                "prbs": rows["prbs"] / transmissions,
                "tx_power_dbm": max_power_dbm + _db(rows["tx_power"] / transmissions),
                "sinr_db": _db(rows["signal"] / rows["combined_ipn"]),
                "rate_bps": _rate_bps(rows, config.slot_s),
                "coupling_loss_db": loss_db,
                "headroom_db": rows["headroom_db"] / transmissions,
                "rx_power_dbm": max_power_dbm + _db(rows["tx_power"] / rows["prbs"]) - loss_db,
                "noise_dbm": noise_dbm,
                "interference_dbm": noise_dbm + _db(rows["antenna_ipn"] / rows["prbs"]),
                "energy_nj_per_bit": _energy_nj_per_bit(rows["tx_power"], rows["bits"], config),
                "bler": rows["tb_initial_errors"] / rows["tb_initial"],
                "bits": rows["bits"].astype(np.int64),
                "active_s": rows["slots"] * config.slot_s,
                "dropped": rows["dropped"],
            }


def count(batches: Sequence[SlotBatch], config: SlotConfig, fairness: float, binned: bool) -> Counters:
    cells, rows = len(config.network.cells), joined_samples([each.samples for each in batches])
    sums = {name: sum((each.cell_sums[name] for each in batches), np.zeros(cells)) for name in CELL_SUMS.names or ()}
    slots, uplink_slots = np.sum([(0.0, 0.0), *((each.slots, each.uplink_slots) for each in batches)], axis=0)
    cell, (rates_bps, sinrs) = rows["cell"], _values(rows, config.slot_s)
    samples, transmissions = np.bincount(cell, minlength=cells), sums["transmissions"]
    with np.errstate(divide="ignore", invalid="ignore"):
        iot_db = _db(sums["antenna_ipn"] / sums["prbs"])
        counters = {
            "cell": np.arange(cells),
            "samples": samples,
            "throughput_bps": np.bincount(cell, _rate_bps(rows, config.slot_s), cells) / samples,
            "fair_rate_bps": fair_means_by_group(rates_bps, cell, samples, fairness),
            "sinr_db": sums["sinr_db"] / transmissions,
            "fair_sinr": fair_means_by_group(sinrs, cell, samples, fairness),
            "prb_use": sums["prbs"] / (uplink_slots * (len(config.tb_table) - 1)),
            "power_limited_share": sums["power_limited"] / transmissions,
            "iot_db": iot_db,
            "snapshots": np.full(cells, len(batches)),
            "active_ues": sums["active_ue_slots"] / slots,
            "transmissions": transmissions.astype(np.int64),
            "interference_dbm": config.noise_dbm + iot_db,
            "tx_power_dbm": config.uplink.max_power_dbm + _db(sums["tx_power"] / transmissions),
            "cell_rate_bps": sums["bits"] / (slots * config.slot_s),
            "power_w": sums["tx_power"] / slots * _max_power_w(config),
            "energy_nj_per_bit": _energy_nj_per_bit(sums["tx_power"], sums["bits"], config),
            **_standard_counts(sums, config),
            "files": samples * bool(config.files_per_slot),
            "dropped_files": np.bincount(cell[rows["dropped"]], minlength=cells),
        }
    return (
        counters | _histograms(batches, cells) | ({HISTOGRAM: binned_rates(rates_bps, cell, cells)} if binned else {})
    )


def joined_samples(parts: Sequence[NDArray]) -> NDArray:
    """Most often there is one part, and NumPy is slow to find the common type of structs."""
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, SAMPLE), *parts])


def _standard_counts(sums: dict[str, NDArray], config: SlotConfig) -> Counters:
    """Those of TS 28.552. A full buffer never ends its burst, so all of its time counts."""
    time_s = sums["burst_slots" if config.files_per_slot else "active_ue_slots"] * config.slot_s
    counts = {"thp_volume_bits": "burst_bits", "unrestricted_volume_bits": "last_slot_bits"}
    counts |= {name: name for name in ("tb_initial", "tb_initial_errors", "tb_errors", "tb_residual_errors")}
    rate = {"ue_thp_bps": sums["burst_bits"] / time_s, "thp_time_s": time_s}
    return rate | {name: sums[source].astype(np.int64) for name, source in counts.items()}


def _histograms(batches: Sequence[SlotBatch], cells: int) -> Counters:
    found = {}
    for which, (quantity, edges) in enumerate(EDGES.items()):
        folded = (np.add.reduceat(each.histograms[which], np.arange(len(edges) + 1), axis=1) for each in batches)
        found[counter_name(quantity)] = sum(folded, np.zeros((cells, len(edges) + 1), np.int64))
    return found


def _values(rows: NDArray, slot_s: float) -> NDArray:
    sinrs = rows["signal"] / np.maximum(rows["combined_ipn"], 1e-30)
    return np.stack([np.maximum(_rate_bps(rows, slot_s), LEAST_RATE_BPS), np.maximum(sinrs, LEAST_SINR)])


def _rate_bps(rows: NDArray, slot_s: float) -> NDArray:
    return np.asarray(rows["bits"] * ~rows["dropped"] / (np.maximum(rows["slots"], 1) * slot_s))


def _energy_nj_per_bit(power: NDArray, bits: NDArray, config: SlotConfig) -> NDArray:
    return np.asarray(1e9 * power * _max_power_w(config) * config.slot_s / np.where(bits > 0, bits, np.nan))


def _max_power_w(config: SlotConfig) -> float:
    return float(10 ** ((config.uplink.max_power_dbm - 30) / 10))


def _db(ratio: NDArray) -> NDArray:
    return np.asarray(10 * np.log10(ratio))
