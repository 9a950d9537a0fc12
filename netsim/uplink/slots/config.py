"""All that the kernel reads and never changes, made from a network and a scenario's tables."""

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
from netsim.scenario.schema import Slots, Traffic, Uplink
from netsim.uplink import budget
from netsim.uplink.budget import slot_s
from netsim.uplink.demand import peak_factors
from netsim.uplink.slots import fading, link
from netsim.uplink.slots.plug_in import PlugIn, load_plug_in
from netsim.uplink.slots.state import PARAMS, UE, Links

OLLA_STEP_DB = 0.5
MAX_QUEUE = 256
"""The most files that wait in a cell under FTP model 1, and at a UE under model 3."""
MAX_FILES = 5_000_000
MAX_GAIN_BYTES = 2 * 10**9
_SAMPLED_UES = 20_000


@dataclass(frozen=True, eq=False)
class SlotConfig:
    network: Network
    uplink: Uplink
    slots: Slots
    traffic: Traffic
    params: NDArray
    links: Links
    neighbours: NDArray[np.uint32]
    tb_table: NDArray
    taps: NDArray[np.float32]
    tap_phasors: NDArray[np.float32]
    contexts: int
    """In each cell."""
    queue_depth: int
    """The files that a UE context can hold."""
    files_per_slot: float
    """In the whole network; 0 with full buffers."""
    plug_in: PlugIn | None

    @property
    def slot_s(self) -> float:
        return slot_s(self.uplink)

    @property
    def noise_dbm(self) -> NDArray[np.float64]:
        """By cell."""
        return budget.cell_noise_dbm(self.network, self.uplink)


def make_config(
    network: Network, uplink: Uplink, slots: Slots, traffic: Traffic, carrier_ghz: float, seed: int
) -> SlotConfig:
    prbs, cells = uplink.prbs - slots.control_prbs, len(network.cells)
    senders = {"full-buffer": 0, "ftp1": cells, "ftp3": len(network.ues)}[traffic.model]
    contexts, queue_depth = _capacity(traffic, network.ues_per_cell, peak_factors(traffic, network))
    near_cells = min(slots.faded_cells, cells - 1)
    _check_size(cells, contexts, near_cells, network.gains.factors.shape[2])
    links, neighbours = _links(network, uplink, near_cells)
    params = _params(uplink, slots, traffic, carrier_ghz)
    params["max_grants"] = min(slots.ues_per_slot, prbs)
    params["has_far_cells"] = near_cells < cells - 1 or bool(network.gains.far)
    res_per_prb = 12 * (14 - slots.dmrs_symbols)
    tb_table = link.tb_table(link.mcs_table(slots.mcs_table, slots.waveform), prbs, res_per_prb, slots.bler_target)
    turns_per_prb = fading.tap_turns_per_prb(slots.delay_spread_ns * 1e-9, budget.prb_hz(uplink))
    return SlotConfig(
        *(network, uplink, slots, traffic, params, links, neighbours),
        tb_table=tb_table,
        taps=_tap_series(seed, tuple(turns_per_prb), prbs),
        tap_phasors=fading.tap_phasors(turns_per_prb, prbs),
        contexts=contexts,
        queue_depth=queue_depth,
        files_per_slot=senders * traffic.files_per_s * slot_s(uplink),
        plug_in=load_plug_in(slots.scheduler) if ":" in slots.scheduler else None,
    )


@lru_cache(maxsize=2)  # a run and its true values share it
def _tap_series(seed: int, turns_per_prb: tuple[float, ...], prbs: int) -> NDArray[np.float32]:
    return fading.tap_series(generator(seed, Stream.FADING), np.array(turns_per_prb), prbs)


def _capacity(traffic: Traffic, ues_per_cell: NDArray, factors: NDArray) -> tuple[int, int]:
    """The UE contexts of a cell, and the files of a context, at each cell's peak `factors` on its load.

    There is room for all that can arrive before the first file is dropped for its age, up to MAX_QUEUE.
    """

    def room(files_per_s: float) -> int:
        mean = files_per_s * traffic.patience_s
        return min(math.ceil(mean + 6 * math.sqrt(mean) + 6), MAX_QUEUE)

    most, busiest = int(ues_per_cell.max()), (ues_per_cell * factors).max()
    if traffic.model == "ftp1":
        return room(traffic.files_per_s * busiest / ues_per_cell.mean()), 1
    if traffic.model == "ftp3":
        return min(most, room(traffic.files_per_s * busiest)), room(traffic.files_per_s * factors.max())
    return min(most, traffic.peak * max(math.ceil(factors.max()), 1)), 1


def _check_size(cells: int, contexts: int, near_cells: int, factors: int) -> None:
    if (size := 4 * cells * contexts * (cells + near_cells * factors)) > MAX_GAIN_BYTES:
        raise InputError(
            f"the gains of {contexts} active UEs in each of {cells:,} cells would take {size / 1e9:,.1f} GB in the "
            f"slot model, over the limit of {MAX_GAIN_BYTES / 1e9:g} GB; lower the load, the cells or slots.faded_cells"
        )


def _params(uplink: Uplink, slots: Slots, traffic: Traffic, carrier_ghz: float) -> NDArray:
    step_db = OLLA_STEP_DB if slots.outer_loop and slots.fixed_mcs is None else 0
    cycles_per_slot = fading.doppler_hz(slots.speed_kmh, carrier_ghz) * slot_s(uplink)
    fields = {
        "data_prbs": uplink.prbs - slots.control_prbs,
        "fast_fading": slots.fading,
        "irc": slots.receiver == "irc",
        "dft_s_ofdm": slots.waveform == "dft-s-ofdm",
        "channel_aware": slots.scheduler != "round-robin",
        "min_snr": {"headroom": np.inf, "equal": 1e-30, "min-snr": 10 ** (uplink.min_snr_db / 10)}[uplink.allocation],
        "csi_delay_slots": slots.csi_delay_slots,
        "max_harq_transmissions": slots.harq_transmissions,
        "fixed_mcs": -1 if slots.fixed_mcs is None else slots.fixed_mcs,
        "olla_ack_factor": 10 ** (step_db / 10 * slots.bler_target / (1 - slots.bler_target)),
        "olla_nack_factor": 10 ** (-step_db / 10),
        "closed_loop": uplink.closed_loop != "off",
        "tpc_accumulation": uplink.closed_loop == "accumulated",
        "target_sinr_db": uplink.target_sinr_db,
        "file_bits": 0 if traffic.model == "full-buffer" else 8 * traffic.file_bytes,
        "ftp3": traffic.model == "ftp3",
        "drop_after_slots": round(traffic.patience_s / slot_s(uplink)),
        "slots_per_second": round(1 / slot_s(uplink)),
        "fading_steps_per_slot": cycles_per_slot * fading.STEPS_PER_CYCLE,
    }
    params = np.zeros(1, PARAMS)
    for name, value in fields.items():
        params[name] = value
    return params


def _links(network: Network, uplink: Uplink, near_cells: int) -> tuple[Links, NDArray[np.uint32]]:
    gains, cells, ues = network.gains, len(network.cells), np.zeros(len(network.ues), UE)
    snr_per_gain = 10 ** ((uplink.max_power_dbm - budget.noise_dbm(uplink)) / 10)
    row, column = np.divmod(network.serving_beam, gains.beam_columns)
    ues["cell"], ues["beam_row"], ues["beam_column"] = network.serving_cell, row, gains.beam_rows + column
    ues["coupling_loss_db"] = network.coupling_loss_db
    serving_gain = budget.over_rise(network, 10 ** (-network.coupling_loss_db / 10), network.serving_cell)
    ues["snr_at_pcmax"] = snr_per_gain * serving_gain
    beam_use, far_share = np.zeros((cells, gains.factors.shape[2])), np.zeros(cells)
    shares = 1 / network.ues_per_cell[network.serving_cell]
    for part in ("beam_row", "beam_column"):
        np.add.at(beam_use, (network.serving_cell, ues[part]), shares)
    strong_far = np.zeros((len(ues), 2), np.int64), np.empty(0, np.int32), np.empty(0, np.float32)
    if isinstance(gains, SparseGains) and gains.far:
        ues["far_weight"] = gains.left_out[:, FAINT]
        far_gain = budget.over_rise(network, gains.through_mean_beams(beam_use), gains.ray_cell)
        strong_far = gains.edges.take([LOUD, FAINT], axis=1), gains.ray_cell, far_gain
        np.add.at(far_share, network.serving_cell, shares * gains.far.share[network.serving_cell, network.serving_beam])
    neighbours, rank = _neighbours(network, near_cells), np.full((cells, cells), -1, np.int16)
    np.put_along_axis(rank, neighbours, np.arange(near_cells), axis=1)
    link_cell = np.ascontiguousarray(gains.cell, np.int32)
    factors, far_share = budget.factors_over_rise(network), budget.over_rise(network, far_share, np.arange(cells))
    links = Links(ues, factors, link_cell, *strong_far, beam_use, far_share, rank, gains.beam_rows, snr_per_gain)
    return links, neighbours


def _neighbours(network: Network, count: int) -> NDArray[np.uint32]:
    """For each cell, those whose UEs bring it the most power when all arrive equally strong at their own cells."""
    gains, cells, some = network.gains, len(network.cells), slice(None, None, -(-len(network.ues) // _SAMPLED_UES))
    rows, columns = np.split(gains.factors[some], [gains.beam_rows], axis=2)
    received = rows.mean(axis=2) * columns.mean(axis=2) * 10 ** (network.coupling_loss_db[some, None] / 10)
    pairs = gains.cell[some].astype(np.intp) * cells + network.serving_cell[some, None]
    strength = np.bincount(pairs.ravel(), received.ravel(), cells * cells).reshape(cells, cells)
    np.fill_diagonal(strength, -1)
    return np.ascontiguousarray(np.argsort(-strength, axis=1, kind="stable")[:, :count], np.uint32)
