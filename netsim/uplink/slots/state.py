"""The structs that the kernel works on. A struct travels as one pointer, where an array takes seven words.

Units and abbreviations are those of the package's docstring. An `end_prb` is the first PRB past an allocation.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Struct = Any
"""For annotations: one entry of an array of the dtypes below."""

CSI_RING_SLOTS = 32
"""Measurements wait in a ring of so many slots, which bounds their delay."""


def _struct(**fields: str) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


PARAMS = _struct(
    data_prbs="i4",
    fast_fading="?",
    irc="?",  # otherwise MRC
    dft_s_ofdm="?",  # otherwise CP-OFDM
    has_far_cells="?",
    channel_aware="?",  # proportional fair or a plug-in; otherwise round robin
    max_grants="i4",  # in a slot and cell
    min_snr="f4",  # down to which a UE at Pcmax spreads: inf under `headroom`, and near 0 under `equal`
    csi_delay_slots="i4",
    max_harq_transmissions="i4",
    fixed_mcs="i4",  # -1 for none
    olla_ack_factor="f4",
    olla_nack_factor="f4",
    closed_loop="?",
    tpc_accumulation="?",
    target_sinr_db="f4",
    file_bits="i8",  # 0 for full buffers
    ftp3="?",
    drop_after_slots="i8",
    slots_per_second="i8",
    fading_steps_per_slot="f8",
)
CLOCK = _struct(
    slot="i8",
    uplink_slots="i8",
    harq_id="i4",
    rng_state="u8",  # seeded anew for each call of the kernel
    first_fading_step="i8",
    fading_step="i8",
    known_step="i8",  # of the fading that the schedulers know, after the CSI's delay
    knows_new_fading="?",  # since the last uplink slot
    history_index="i4",  # of the present step in `Channel.gain_history`
    sample_count="i8",
)
UE = _struct(
    cell="i4",
    beam_row="u4",  # the serving beam's two places in `Links.beam_factors`
    beam_column="u4",
    snr_at_pcmax="f4",  # with all of Pcmax in one PRB, before fading
    coupling_loss_db="f4",
    open_loop_db="f4",  # P0 + 10 log10(2^μ) + α PL - Pcmax
    far_weight="f4",
)
CELL = _struct(
    active_ues="i4",
    grant_count="i4",
    first_lane="u4",  # of its grants in `Phy.by_grant`
    interferer_count="u4",
    keeps_allocation="?",
    prb_offset_share="f4",  # of the unused PRBs, the share that lies below the first grant
    noise_dbm="f4",
    recent_ipn="f4",
    allocation_hash="u8",
    rx_beam_hash="u8",
)
UE_CONTEXT = _struct(
    ue="i4",
    beam_row="u4",
    beam_column="u4",
    fading_trace="i4",
    snr_at_pcmax="f4",
    coupling_loss_db="f4",
    open_loop_db="f4",
    closed_loop_db="f4",
    target_prb_power="f4",  # both loops together, before the cap at Pcmax
    max_prbs="i4",
    tpc_sinr_sum_db="f4",
    tpc_sinr_count="i4",
    sinr_per_snr="f4",  # the CSI: effective SINR over faded SNR; 0 until a measurement is old enough
    olla_factor="f4",
    mcs="i4",
    pf_mean_bits="f4",  # in a slot
    scheduling_metric="f8",
    scheduled="?",
    last_scheduled="i8",
    buffer_bits="i8",
    unsent_bits="i8",  # those of the buffer that are in no HARQ process
    queued_files="i4",
    first_file="i4",  # its place in `Mac.file_arrival_slots`
    burst_counted_until="i8",  # -1 between bursts
    burst_bits="i8",  # in the present second
    burst_slots="i8",
)
PRIORITY_ARGUMENTS = {
    "sinr": "f8",
    "mean_bits": "f8",
    "queued_bits": "f8",
    "idle_slots": "f8",
    "delay_slots": "f8",
    "path_loss_db": "f8",
    "ue": "i8",
}
"""What a user's priority function may ask for. The names are public, and docs/guides/plugins.md defines them."""
CANDIDATE = _struct(**PRIORITY_ARGUMENTS, plug_in_address="u8", failed="?")
"""The UE that a plug-in is ranking, or the first on which it failed. The address is 0 without a plug-in."""
HARQ_PROCESS = _struct(payload_bits="i4", mcs="i2", start_prb="i2", prbs="i2", transmissions="i2")
GRANT = _struct(
    context_id="u4",
    start_prb="i4",
    end_prb="i4",
    beam_switch_prb="i4",
    prbs="i4",
    max_prbs="i4",
    inverse_prbs="f4",
    prb_power="f4",
    known_gain="f4",  # the mean |H|² on its PRBs, as the cell last measured it
    retransmission="?",
    power_limited="?",
)
INTERFERER = _struct(trace_offset="u4", power_offset="u4", start_prb="i4", end_prb="i4")
"""A near cell that sends. The offsets are flat indices into `Channel.traces` and a cell's `Interference.near_power`."""
_TRANSMISSION_SUMS = {
    "transmissions": "i8",
    "prbs": "i8",
    "tb_initial": "i8",
    "tb_initial_errors": "i8",
    "bits": "i8",
    "tx_power": "f8",
    "antenna_ipn": "f8",  # summed over PRBs
}
SAMPLE = _struct(
    cell="i4", ue="i4", slots="i8", dropped="?", signal="f8", combined_ipn="f8", headroom_db="f8", **_TRANSMISSION_SUMS
)
"""Sums over the transmissions of one file, or of one UE with a full buffer."""
CELL_SUMS = _struct(
    sinr_db="f8",
    **_TRANSMISSION_SUMS,
    active_ue_slots="i8",
    power_limited="i8",
    tb_errors="i8",
    tb_residual_errors="i8",
    burst_bits="i8",
    burst_slots="i8",
    last_slot_bits="i8",
)


class Links(NamedTuple):
    """The coupling gains, which no slot changes."""

    ues: NDArray  # UE, (ues,)
    beam_factors: NDArray  # (ues, links, beam rows + beam columns), as in `Gains`
    link_cell: NDArray  # (ues, links)
    strong_far_spans: NDArray  # (ues, 2): the first of each UE's strong far links, and the one after its last
    strong_far_cell: NDArray  # (strong far links,)
    strong_far_gain: NDArray  # (strong far links,): through the cell's average beam
    beam_use: NDArray  # (cells, beam rows + beam columns): the share of a cell's UEs on each row and column
    far_share: NDArray  # (cells,): of the mean field that stands for the links that the network does not keep
    neighbour_rank: NDArray  # (cells, cells): the second cell's place among the first one's near cells, or -1
    beam_rows: int
    snr_per_gain: float


class Interference(NamedTuple):
    """From the active UEs into other cells, before fading."""

    neighbours: NDArray  # (cells, near cells)
    near_gains: NDArray  # (cells, near cells, contexts, beam rows + beam columns): into a cell, from a neighbour's UE
    near_power: NDArray  # (cells, near cells, padded PRBs)
    near_power_hash: NDArray  # (cells, near cells): of the allocation and beams for which `near_power` holds
    far_gains: NDArray  # (cells, contexts, padded cells): from a UE, into the cells to which its own is not near
    far_power_steps: NDArray  # (PRBs + 1, padded cells): the rise from the PRB before


class Channel(NamedTuple):
    """Fast fading. PRBs are padded with a spare vector, so that a load may start at any PRB."""

    taps: NDArray  # (fading steps, taps, 2)
    tap_phasors: NDArray  # (taps, 2, padded PRBs): relative to the centre of the band
    traces: NDArray  # (traces, 2 x antennas, padded PRBs): H(f) at the present step, real and imaginary parts
    outer_products: NDArray  # like `traces`, of the interfering ones at two antennas: |g0|², |g1|² and g1 g0*
    gain_history: NDArray  # (CSI delay + 1, serving traces, padded PRBs): |H|² summed over the antennas
    history_index: NDArray  # (CSI_RING_SLOTS,): each recent slot's place in `gain_history`


class Mac(NamedTuple):
    """What the cells' schedulers keep from slot to slot."""

    cells: NDArray  # CELL, (cells,)
    contexts: NDArray  # UE_CONTEXT, (cells, contexts)
    arrival_order: NDArray  # (cells, contexts): the ids of the contexts in use, then those of the free ones
    pending_csi: NDArray  # (cells, contexts, CSI_RING_SLOTS): each `sinr_per_snr` that is still too young
    harq: NDArray  # HARQ_PROCESS, (cells, contexts, HARQ processes)
    file_arrival_slots: NDArray  # (cells, contexts, files): a ring
    candidate: NDArray  # CANDIDATE, (1,)
    required_sinr: NDArray  # (PRBs + 1, 2 x lanes): the least at which each MCS or a higher one meets the BLER target


class Phy(NamedTuple):
    """A slot's grants, and the receiver's buffers."""

    grants: NDArray  # GRANT, (cells, max grants + 1), in the order of their PRBs
    soft_sinr: NDArray  # (cells, HARQ processes, padded PRBs): what chase combining has gathered
    interferers: NDArray  # INTERFERER, (cells, near cells + 1)
    sinr: NDArray  # (cells, padded PRBs): of the present transmissions
    by_prb: NDArray  # (rows, padded PRBs): of one cell, with the rows that `receiver` names
    by_grant: NDArray  # (rows, padded grants): of all cells, with the rows that `measurement` names
    covariance: NDArray  # (2 x antennas x (antennas + 1), lanes): for IRC


class Statistics(NamedTuple):
    cell_sums: NDArray  # CELL_SUMS, (cells,)
    histograms: NDArray  # (histograms, cells, bins), in the order of `histograms.EDGES`
    bin_edges: NDArray  # (histograms, bins), padded with inf
    open_samples: NDArray  # SAMPLE, (cells, contexts)
    samples: NDArray  # SAMPLE: zeros, with one to spare
