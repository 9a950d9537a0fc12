"""UEs get contexts, files queue, and both leave. Every queue is bounded: what does not fit is dropped."""

import numpy as np
from numpy.typing import NDArray

from netsim.uplink.simd.jit import inlined, lean
from netsim.uplink.slots.fading import serving_trace
from netsim.uplink.slots.link_adaptation import filter_csi
from netsim.uplink.slots.power_control import update_target_power
from netsim.uplink.slots.state import CSI_RING_SLOTS, Interference, Links, Mac, Statistics, Struct

FULL_BUFFER_BITS = 2**62
RATE_BINS = 0
RANDOM_BITS = 24


@inlined
def random_bits(clock: Struct) -> np.uint64:
    """SplitMix64, seeded by the caller's generator: NumPy's own would cost more than the decoding that it serves."""
    clock.rng_state += np.uint64(0x9E3779B97F4A7C15)
    mixed = (clock.rng_state ^ (clock.rng_state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed >> np.uint64(64 - RANDOM_BITS)


@lean
def admit(
    params: Struct, clock: Struct, links: Links, interference: Interference, mac: Mac, stats: Statistics, ue: int
) -> None:
    """A file arrives, or a UE with a full buffer."""
    cell = links.ues[ue].cell
    cell_state, place = mac.cells[cell], 0
    while place < cell_state.active_ues and not (
        params.ftp3 and mac.contexts[cell, mac.arrival_order[cell, place]].ue == ue
    ):
        place += 1
    if place == cell_state.active_ues < mac.arrival_order.shape[1]:
        cell_state.active_ues += 1
        cell_state.prb_offset_share = random_bits(clock) / 2**RANDOM_BITS
        _set_up_context(params, mac, links.ues[ue], ue, mac.arrival_order[cell, place])
        _copy_gains(links, interference, ue, mac.arrival_order[cell, place])
    depth = mac.file_arrival_slots.shape[2]
    if place == cell_state.active_ues or mac.contexts[cell, mac.arrival_order[cell, place]].queued_files == depth:
        refused = stats.samples[clock.sample_count]
        refused.cell, refused.ue, refused.dropped = cell, ue, True
        clock.sample_count += 1
        return
    context_id = mac.arrival_order[cell, place]
    context, bits = mac.contexts[cell, context_id], params.file_bits or FULL_BUFFER_BITS
    mac.file_arrival_slots[cell, context_id, (context.first_file + context.queued_files) % depth] = clock.slot
    context.queued_files += 1
    context.buffer_bits += bits
    context.unsent_bits += bits


@lean
def _set_up_context(params: Struct, mac: Mac, ue_links: Struct, ue: int, context_id: int) -> None:
    context = mac.contexts[ue_links.cell, context_id]
    context.ue = ue
    context.beam_row = ue_links.beam_row
    context.beam_column = ue_links.beam_column
    context.fading_trace = serving_trace(ue_links.cell, context_id)
    context.snr_at_pcmax = ue_links.snr_at_pcmax
    context.coupling_loss_db = ue_links.coupling_loss_db
    context.open_loop_db = ue_links.open_loop_db
    context.closed_loop_db = 0
    update_target_power(params, context)
    context.sinr_per_snr = 0
    context.olla_factor = 1
    context.mcs = 0
    context.pf_mean_bits = 0
    context.last_scheduled = -1
    context.buffer_bits, context.unsent_bits, context.queued_files, context.first_file = 0, 0, 0, 0
    context.burst_counted_until, context.burst_bits, context.burst_slots = -1, 0, 0
    for age in range(CSI_RING_SLOTS):
        mac.pending_csi[ue_links.cell, context_id, age] = 0
    _flush_harq(mac.harq[ue_links.cell, context_id])


@lean
def _copy_gains(links: Links, interference: Interference, ue: int, context_id: int) -> None:
    """Copy a UE's gains to where the receivers look for them. A far cell receives it through its average beam."""
    serving_cell, far_gains = links.ues[ue].cell, interference.far_gains[links.ues[ue].cell, context_id]
    for cell in range(len(links.neighbour_rank)):
        if len(far_gains):
            far_gains[cell] = links.ues[ue].far_weight * links.far_share[cell] * links.snr_per_gain
        if links.neighbour_rank[cell, serving_cell] >= 0:
            for each in range(links.beam_factors.shape[2]):
                interference.near_gains[cell, links.neighbour_rank[cell, serving_cell], context_id, each] = 0
    for link in range(links.link_cell.shape[1]):
        cell, rows, columns = links.link_cell[ue, link], 0.0, 0.0
        for each in range(links.beam_factors.shape[2]):
            is_row = each < links.beam_rows
            factor = links.beam_factors[ue, link, each] * (links.snr_per_gain if is_row else 1.0)
            rows += factor * links.beam_use[cell, each] * is_row
            columns += factor * links.beam_use[cell, each] * (not is_row)
            if links.neighbour_rank[cell, serving_cell] >= 0:
                interference.near_gains[cell, links.neighbour_rank[cell, serving_cell], context_id, each] = factor
        if links.neighbour_rank[cell, serving_cell] < 0 and cell != serving_cell:
            far_gains[cell] += rows * columns
    for link in range(links.strong_far_spans[ue, 0], links.strong_far_spans[ue, 1]):
        far_gains[links.strong_far_cell[link]] += links.strong_far_gain[link] * links.snr_per_gain


@lean
def _flush_harq(processes: NDArray) -> None:
    for harq_id in range(len(processes)):
        processes[harq_id].transmissions = 0


@lean
def end_slot(params: Struct, clock: Struct, mac: Mac, stats: Statistics) -> None:
    """Close the files that are done or overdue, release idle contexts, and pass on the CSI whose delay is over."""
    csi_index = np.uintp((clock.slot + 1 - params.csi_delay_slots) & (CSI_RING_SLOTS - 1))
    second_ends = (clock.slot + 1) % params.slots_per_second == 0
    for cell in range(len(mac.cells)):
        cell_state, order, kept = mac.cells[cell], mac.arrival_order[cell], np.uintp(0)
        stats.cell_sums[cell].active_ue_slots += cell_state.active_ues
        for place in range(np.uintp(cell_state.active_ues)):
            context_id = order[place]
            context, pending_csi = mac.contexts[cell, context_id], mac.pending_csi[cell, context_id]
            if pending_csi[csi_index] > 0:
                filter_csi(context, pending_csi[csi_index], cell_state.keeps_allocation)
                pending_csi[csi_index] = 0
            if params.file_bits:
                _close_files(params, clock, mac, stats, cell, context_id)
            if second_ends or not context.queued_files:
                count_ue_throughput(params, stats, cell, context)
            if context.queued_files:
                order[place], order[kept] = order[kept], context_id
                kept += np.uintp(1)
        cell_state.active_ues = kept


@lean
def _close_files(params: Struct, clock: Struct, mac: Mac, stats: Statistics, cell: int, context_id: int) -> None:
    context = mac.contexts[cell, context_id]
    while context.queued_files:
        waited = clock.slot + 1 - mac.file_arrival_slots[cell, context_id, context.first_file]
        behind = (context.queued_files - 1) * params.file_bits
        missing = max(context.buffer_bits - behind, 0)
        if missing and waited < params.drop_after_slots:
            return
        if missing:
            _flush_harq(mac.harq[cell, context_id])
            context.buffer_bits = context.unsent_bits = behind
        sample = stats.open_samples[cell, context_id]
        sample.bits, sample.dropped = params.file_bits - missing, missing > 0
        close_sample(clock, stats, cell, context_id, context.ue, waited)
        context.queued_files -= 1
        context.first_file = (context.first_file + 1) % mac.file_arrival_slots.shape[2]


@lean
def close_sample(clock: Struct, stats: Statistics, cell: int, context_id: int, ue: int, slots: int) -> None:
    """Close a context's sample, and begin the next from the spare one, which is all zeros."""
    sample = stats.open_samples[cell, context_id]
    sample.cell, sample.ue, sample.slots = cell, ue, slots
    stats.samples[clock.sample_count] = sample
    stats.open_samples[cell, context_id] = stats.samples[len(stats.samples) - 1]
    clock.sample_count += 1


@lean
def count_ue_throughput(params: Struct, stats: Statistics, cell: int, context: Struct) -> None:
    """One count of DRB.UEThpUlDist (TS 28.552 §5.1.1.3.4), for a UE's bursts in the present second."""
    if context.burst_slots:
        rate_bps, place = context.burst_bits / context.burst_slots * params.slots_per_second, 0
        while rate_bps >= stats.bin_edges[RATE_BINS, place]:
            place += 1
        stats.histograms[RATE_BINS, cell, place] += 1
        context.burst_bits = context.burst_slots = 0
