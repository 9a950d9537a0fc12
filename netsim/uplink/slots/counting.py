"""From the kernel's sums to samples and PM counters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netsim.cells.histograms import EDGES, counter_name
from netsim.cells.rate_histogram import HISTOGRAM, binned_rates
from netsim.common.fairness import fair_mean
from netsim.uplink import budget
from netsim.uplink.seam import LEAST_RATE_BPS, LEAST_SINR, Counters
from netsim.uplink.slots.plan import Plan
from netsim.uplink.slots.state import SAMPLE, TALLY


@dataclass(frozen=True, eq=False)
class Stint:
    """The slots of one snapshot. A sample is a file that ended in them, or a UE with a full buffer."""

    plan: Plan
    slots: int
    uplink_slots: int
    tally: NDArray
    bins: NDArray[np.int64]
    samples: NDArray

    def values(self) -> NDArray:
        return _values(self.samples, self.plan.slot_s)

    def columns(self) -> dict[str, NDArray]:
        """Levels are linear means over a sample's transmissions, and blank where it had none."""
        rows, plan = self.samples, self.plan
        loss_db, sent = plan.network.coupling_loss_db[rows["ue"]], rows["sent"]
        max_power_dbm, noise_dbm = plan.uplink.max_power_dbm, budget.noise_dbm(plan.uplink)
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "cell": rows["cell"],
                "ue": rows["ue"],
                "prbs": rows["prbs"] / sent,
                "tx_power_dbm": max_power_dbm + _db(rows["power"] / sent),
                "sinr_db": _db(rows["signal"] / rows["heard"]),
                "rate_bps": _rate_bps(rows, plan.slot_s),
                "coupling_loss_db": loss_db,
                "headroom_db": rows["headroom_db"] / sent,
                "rx_power_dbm": max_power_dbm + _db(rows["power"] / rows["prbs"]) - loss_db,
                "noise_dbm": np.full(len(rows), noise_dbm),
                "interference_dbm": noise_dbm + _db(rows["interference"] / rows["prbs"]),
                "energy_nj_per_bit": _energy_nj_per_bit(rows["power"], rows["bits"], plan),
                "bler": rows["first_errors"] / rows["firsts"],
                "bits": rows["bits"].astype(np.int64),
                "active_s": rows["slots"] * plan.slot_s,
                "dropped": rows["dropped"],
            }


def count(stints: Sequence[Stint], plan: Plan, fairness: float, binned: bool) -> Counters:
    cells, rows = len(plan.network.cells), np.concatenate([np.empty(0, SAMPLE), *(each.samples for each in stints)])
    sums = {name: sum((each.tally[name] for each in stints), np.zeros(cells)) for name in TALLY.names or ()}
    slots, uplink_slots = np.sum([(0.0, 0.0), *((each.slots, each.uplink_slots) for each in stints)], axis=0)
    cell, (rates_bps, sinrs) = rows["cell"], _values(rows, plan.slot_s)
    samples, sent = np.bincount(cell, minlength=cells), sums["sent"]
    with np.errstate(divide="ignore", invalid="ignore"):
        iot_db = _db(sums["interference"] / sums["prbs"])
        counters = {
            "cell": np.arange(cells),
            "samples": samples,
            "throughput_bps": np.bincount(cell, _rate_bps(rows, plan.slot_s), cells) / samples,
            "fair_rate_bps": _fair_means(rates_bps, cell, samples, fairness),
            "sinr_db": sums["sinr_db"] / sent,
            "fair_sinr": _fair_means(sinrs, cell, samples, fairness),
            "prb_use": sums["prbs"] / (uplink_slots * (len(plan.table) - 1)),
            "power_limited_share": sums["short"] / sent,
            "iot_db": iot_db,
            "snapshots": np.full(cells, len(stints)),
            "active_ues": sums["seat_slots"] / slots,
            "transmissions": sent.astype(np.int64),
            "interference_dbm": budget.noise_dbm(plan.uplink) + iot_db,
            "tx_power_dbm": plan.uplink.max_power_dbm + _db(sums["power"] / sent),
            "cell_rate_bps": sums["bits"] / (slots * plan.slot_s),
            "power_w": sums["power"] / slots * _max_power_w(plan),
            "energy_nj_per_bit": _energy_nj_per_bit(sums["power"], sums["bits"], plan),
            **_standard_counts(sums, plan),
            "files": samples * bool(plan.files_per_slot),
            "dropped_files": np.bincount(cell[rows["dropped"]], minlength=cells),
        }
    return counters | _histograms(stints, cells) | ({HISTOGRAM: binned_rates(rates_bps, cell, cells)} if binned else {})


def _standard_counts(sums: dict[str, NDArray], plan: Plan) -> Counters:
    """Those of TS 28.552. A full buffer never ends its burst, so all of its time counts."""
    time_s = sums["burst_slots" if plan.files_per_slot else "seat_slots"] * plan.slot_s
    counts = {
        "thp_volume_bits": "burst_bits",
        "unrestricted_volume_bits": "last_bits",
        "tb_initial": "firsts",
        "tb_initial_errors": "first_errors",
        "tb_errors": "errors",
        "tb_residual_errors": "lost",
    }
    rate = {"ue_thp_bps": sums["burst_bits"] / time_s, "thp_time_s": time_s}
    return rate | {name: sums[source].astype(np.int64) for name, source in counts.items()}


def _histograms(stints: Sequence[Stint], cells: int) -> Counters:
    found = {}
    for which, (quantity, edges) in enumerate(EDGES.items()):
        folded = (np.add.reduceat(each.bins[which], np.arange(len(edges) + 1), axis=1) for each in stints)
        found[counter_name(quantity)] = sum(folded, np.zeros((cells, len(edges) + 1), np.int64))
    return found


def _fair_means(values: NDArray, cell: NDArray, samples: NDArray, fairness: float) -> NDArray:
    table, filled = np.ones((len(samples), max(samples.max(), 1))), np.arange(max(samples.max(), 1)) < samples[:, None]
    table[filled] = values[np.argsort(cell, kind="stable")]
    return fair_mean(table, fairness, filled, axis=1)


def _values(rows: NDArray, slot_s: float) -> NDArray:
    sinrs = rows["signal"] / np.maximum(rows["heard"], 1e-30)
    return np.stack([np.maximum(_rate_bps(rows, slot_s), LEAST_RATE_BPS), np.maximum(sinrs, LEAST_SINR)])


def _rate_bps(rows: NDArray, slot_s: float) -> NDArray:
    return np.asarray(rows["bits"] * ~rows["dropped"] / (np.maximum(rows["slots"], 1) * slot_s))


def _energy_nj_per_bit(power: NDArray, bits: NDArray, plan: Plan) -> NDArray:
    return np.asarray(1e9 * power * _max_power_w(plan) * plan.slot_s / np.where(bits > 0, bits, np.nan))


def _max_power_w(plan: Plan) -> float:
    return float(10 ** ((plan.uplink.max_power_dbm - 30) / 10))


def _db(ratio: NDArray) -> NDArray:
    return np.asarray(10 * np.log10(ratio))
