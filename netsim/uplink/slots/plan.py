"""From a network and a scenario's tables to all that the kernel reads and never changes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.common.seeds import Stream, generator
from netsim.radio import Network
from netsim.radio.far import FAINT, LOUD, SparseGains
from netsim.scenario.schema import Traffic
from netsim.scenario.uplink import Slots, Uplink
from netsim.uplink import budget
from netsim.uplink.slots import fading, link
from netsim.uplink.slots.state import RULES, UE, Radio

OUTER_STEP_DB = 0.5
MAX_QUEUE = 256
"""The most files that wait in a cell under FTP model 1, and at a UE under model 3."""
MAX_FILES = 5_000_000
MAX_GAIN_BYTES = 2 * 10**9
_SAMPLED_UES = 20_000


@dataclass(frozen=True, eq=False)
class Plan:
    network: Network
    uplink: Uplink
    slots: Slots
    traffic: Traffic
    rules: NDArray
    radio: Radio
    neighbours: NDArray[np.uint32]
    table: NDArray
    taps: NDArray[np.float32]
    steering: NDArray[np.float32]
    seats: int
    """In each cell."""
    depth: int
    """The files that a seat can hold."""
    files_per_slot: float
    """In the whole network; 0 with full buffers."""

    @property
    def slot_s(self) -> float:
        return slot_s(self.uplink)


def slot_s(uplink: Uplink) -> float:
    return 1e-3 / 2.0**uplink.numerology


def make_plan(network: Network, uplink: Uplink, slots: Slots, traffic: Traffic, carrier_ghz: float, seed: int) -> Plan:
    prbs, cells = uplink.prbs - slots.control_prbs, len(network.cells)
    senders = {"full-buffer": 0, "ftp1": cells, "ftp3": len(network.ues)}[traffic.model]
    seats, depth = _capacity(traffic, network.ues_per_cell)
    faded = min(slots.faded_cells, cells - 1)
    _check_size(cells, seats, faded, network.gains.factors.shape[2])
    radio, neighbours = _radio(network, uplink, faded)
    rules = _rules(uplink, slots, traffic, carrier_ghz)
    rules["grants"], rules["has_far"] = min(slots.ues_per_slot, prbs), faded < cells - 1 or bool(network.gains.far)
    elements = 12 * (14 - slots.dmrs_symbols)
    table = link.block_table(link.mcs_table(slots.mcs_table, slots.waveform), prbs, elements, slots.bler_target)
    # The highest MCS that an SINR allows stays the same, and can now be found by steps from the last one.
    table["needed"] = np.minimum.accumulate(table["needed"][:, ::-1], axis=1)[:, ::-1]
    return Plan(
        *(network, uplink, slots, traffic, rules, radio, neighbours),
        table=table,
        taps=_tap_series(seed),
        steering=fading.steering(slots.delay_spread_ns * 1e-9, budget.prb_hz(uplink), prbs),
        seats=seats,
        depth=depth,
        files_per_slot=senders * traffic.files_per_s * slot_s(uplink),
    )


@lru_cache(maxsize=2)  # a run and its true values share it
def _tap_series(seed: int) -> NDArray[np.float32]:
    return fading.tap_series(generator(seed, Stream.FADING))


def _capacity(traffic: Traffic, ues_per_cell: NDArray) -> tuple[int, int]:
    """Seats and their depth: room for all that can arrive before the first is dropped for its age, up to MAX_QUEUE."""

    def room(files_per_s: float) -> int:
        mean = files_per_s * traffic.patience_s
        return min(math.ceil(mean + 6 * math.sqrt(mean) + 6), MAX_QUEUE)

    most = int(ues_per_cell.max())
    if traffic.model == "ftp1":
        return room(traffic.files_per_s * most / ues_per_cell.mean()), 1
    if traffic.model == "ftp3":
        return min(most, room(traffic.files_per_s * most)), room(traffic.files_per_s)
    return min(most, traffic.peak), 1


def _check_size(cells: int, seats: int, faded: int, factors: int) -> None:
    if (size := 4 * cells * seats * (cells + faded * factors)) > MAX_GAIN_BYTES:
        raise InputError(
            f"the gains of {seats} active UEs in each of {cells:,} cells would take {size / 1e9:,.1f} GB in the slot "
            f"model, over the limit of {MAX_GAIN_BYTES / 1e9:g} GB; lower the load, the cells or slots.faded_cells"
        )


def _rules(uplink: Uplink, slots: Slots, traffic: Traffic, carrier_ghz: float) -> NDArray:
    step_db = OUTER_STEP_DB if slots.outer_loop and slots.fixed_mcs is None else 0
    cycles_per_slot = fading.doppler_hz(slots.speed_kmh, carrier_ghz) * slot_s(uplink)
    fields = {
        "prbs": uplink.prbs - slots.control_prbs,
        "antennas": slots.antennas,
        "fades": slots.fading,
        "rejects": slots.receiver == "irc",
        "equalises": slots.waveform == "dft-s-ofdm",
        "fair": slots.scheduler == "proportional-fair",
        "min_snr": {"headroom": np.inf, "equal": 1e-30, "min-snr": 10 ** (uplink.min_snr_db / 10)}[uplink.allocation],
        "delay": slots.csi_delay_slots,
        "attempts": slots.harq_transmissions,
        "fixed_mcs": -1 if slots.fixed_mcs is None else slots.fixed_mcs,
        "on_ack": 10 ** (step_db / 10 * slots.bler_target / (1 - slots.bler_target)),
        "on_nack": 10 ** (-step_db / 10),
        "steers": uplink.closed_loop != "off",
        "accumulates": uplink.closed_loop == "accumulated",
        "target_db": uplink.target_sinr_db,
        "file_bits": 0 if traffic.model == "full-buffer" else 8 * traffic.file_bytes,
        "queues": traffic.model == "ftp3",
        "patience": round(traffic.patience_s / slot_s(uplink)),
        "second": round(1 / slot_s(uplink)),
        "steps_per_slot": cycles_per_slot * fading.STEPS_PER_CYCLE,
        "noise_dbm": budget.noise_dbm(uplink),
    }
    rules = np.zeros(1, RULES)
    for name, value in fields.items():
        rules[name] = value
    return rules


def _radio(network: Network, uplink: Uplink, faded: int) -> tuple[Radio, NDArray[np.uint32]]:
    gains, cells, ues = network.gains, len(network.cells), np.zeros(len(network.ues), UE)
    snr_per_gain = 10 ** ((uplink.max_power_dbm - budget.noise_dbm(uplink)) / 10)
    row, column = np.divmod(network.serving_beam, gains.beam_columns)
    ues["cell"], ues["row"], ues["column"] = network.serving_cell, row, gains.beam_rows + column
    ues["loss_db"], ues["snr"] = network.coupling_loss_db, snr_per_gain * 10 ** (-network.coupling_loss_db / 10)
    beam_use, far_share = np.zeros((cells, gains.factors.shape[2])), np.zeros(cells)
    shares = 1 / network.ues_per_cell[network.serving_cell]
    for part in ("row", "column"):
        np.add.at(beam_use, (network.serving_cell, ues[part]), shares)
    loud = np.zeros((len(ues), 2), np.int64), np.empty(0, np.int32), np.empty(0, np.float32)
    if isinstance(gains, SparseGains) and gains.far:
        ues["far_weight"] = gains.left_out[:, FAINT]
        loud = gains.edges.take([LOUD, FAINT], axis=1), gains.ray_cell, gains.through_mean_beams(beam_use)
        np.add.at(far_share, network.serving_cell, shares * gains.far.share[network.serving_cell, network.serving_beam])
    neighbours, rank = _neighbours(network, faded), np.full((cells, cells), -1, np.int16)
    np.put_along_axis(rank, neighbours, np.arange(faded), axis=1)
    link_cell = np.ascontiguousarray(gains.cell, np.int32)
    radio = Radio(ues, gains.factors, link_cell, *loud, beam_use, far_share, rank, gains.beam_rows, snr_per_gain)
    return radio, neighbours


def _neighbours(network: Network, count: int) -> NDArray[np.uint32]:
    """For each cell, those whose UEs bring it the most power when all arrive equally strong at home."""
    gains, cells, some = network.gains, len(network.cells), slice(None, None, -(-len(network.ues) // _SAMPLED_UES))
    rows, columns = np.split(gains.factors[some], [gains.beam_rows], axis=2)
    heard = rows.mean(axis=2) * columns.mean(axis=2) * 10 ** (network.coupling_loss_db[some, None] / 10)
    pairs = gains.cell[some].astype(np.intp) * cells + network.serving_cell[some, None]
    strength = np.bincount(pairs.ravel(), heard.ravel(), cells * cells).reshape(cells, cells)
    np.fill_diagonal(strength, -1)
    return np.ascontiguousarray(np.argsort(-strength, axis=1, kind="stable")[:, :count], np.uint32)
